//! What each noise stage and each transform must declare. Nothing here has a default, and [`Data`](super::Data) changes in
//! no other way, so a stage that leaves a declaration out does not compile.

use nalgebra::DMatrix;

use super::noise::Unmodelled;
use super::truth::Bound;
use crate::engine::{Flow, RunResult};
use crate::signal::{RankEffect, Segment};

/// A function that gives the second segment's new values, by a transform that it fits to the first.
pub(crate) type FittedMap = Box<dyn Fn(&Segment, &Segment) -> RunResult<DMatrix<f64>> + Send + Sync>;

/// What a stage does to the noise, the rank, the noise-free signal and the Cramér-Rao bound. A noise stage gives a
/// [`NoiseTerm`](super::NoiseTerm) and [`Untouched`] in place of the two effects of a transform.
#[derive(Clone, Copy)]
pub(crate) struct Effects<Noise = NoiseEffect, Signal = SignalEffect> {
    pub(crate) noise: Noise,
    pub(crate) rank: RankEffect,
    pub(crate) signal: Signal,
    /// Whether a bound that held for the stage's input holds for its result.
    pub(crate) bound: Bound,
}

/// How well the noise model describes the noise once both have been through a transform.
#[derive(Clone, Copy)]
pub(crate) enum NoiseEffect {
    /// The model describes the noise as well as it did before.
    Follows,
    /// The transform gives the noise a property that the model lacks. A threshold taken from the model gets a warning.
    FollowsExcept(Unmodelled),
}

/// What a transform does to the noise-free signal and to the true sources.
#[derive(Clone, Copy)]
pub(crate) enum SignalEffect {
    /// They go through the same transform as the data.
    Follows,
    /// The same, but the transform was built from the noise-free signal. The errors are then marked `oracle`.
    FollowsAsOracle,
    /// The transform is fitted to each noisy segment, and the noise-free signal goes through what was fitted there.
    /// Only what keeps the signal's own time courses then counts as signal.
    FollowsFitted(Flow<FittedMap>),
}

/// What a noise stage does to the noise-free signal.
pub(crate) struct Untouched;
