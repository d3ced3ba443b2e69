//! Sensor data, as it passes from a simulation or a file through noise and transforms to an estimator.

mod auxiliary;
mod channels;
mod effects;
mod fitted;
mod layout;
mod noise;
mod pending;
mod picking;
mod projectors;
mod reference;
mod requirements;
mod time_axis;
mod transform;
mod truth;

pub(crate) use auxiliary::{AuxiliaryChoice, AuxiliaryData, AuxiliaryValues};
pub(crate) use channels::{Channels, MappedChannels, Projectors};
pub(crate) use effects::{Effects, FittedMap, NoiseEffect, SignalEffect, Untouched};
pub(crate) use layout::Layout;
pub(crate) use noise::{Noise, NoiseOrigin, NoiseTerm, PhasorNoise, Stretches, Unmodelled};
pub(crate) use pending::without_stored;
pub(crate) use projectors::{concerns, without, without_computed};
pub(crate) use reference::common_mode;
pub(crate) use time_axis::{HeadMovement, TimeAxis};
pub(crate) use transform::{SegmentMap, Transform};
pub(crate) use truth::{Bound, NoBound, Truth};

use std::sync::Arc;

use nalgebra::DMatrix;

use self::noise::Step;
use self::pending::Pending;
use super::Placement;
use super::sensors::channel_types;
use crate::engine::{At, Flow, Needs, NodeId, Random};
use crate::forward::Forward;
use crate::framework::{Build, Facts, Product};
use crate::signal::{Covariance, DataSubspace, Measurement, RankEffect, Segment};
use crate::spec::Role;

/// The fields are private, so that a stage changes data only by [`Self::with_noise`] and [`Self::transformed`], which
/// take its declared [`Effects`].
#[derive(Clone)]
pub(crate) struct Data {
    layout: Layout,
    measurement: Flow<Measurement>,
    segments: Flow<Vec<Segment>>,
    truth: Option<Truth>,
    /// The nodes that have drawn the data's noise.
    noise_draws: Vec<NodeId>,
    /// What is known of the projectors for coils that its file had not yet applied, if there are any.
    pending: Option<Pending>,
}

impl Product for Data {
    const ROLE: Role = Role { name: "data", noun: "data" };

    fn facts(&self) -> Facts {
        let count = ("channels".into(), self.layout.channels.count().into());
        [vec![count], channel_types(self.layout.channels.sensors())].concat()
    }
}

/// What the files of a recording tell of its noise.
pub(crate) struct RecordedNoise {
    /// The covariance of one single trial, with its rank.
    pub(crate) covariance: Option<Arc<(Covariance, usize)>>,
    /// The number of independent samples from which the covariance was estimated.
    pub(crate) estimated_from: Option<f64>,
    /// The directions that the values have, if they lack some.
    pub(crate) subspace: Option<DataSubspace>,
}

impl Data {
    /// The noise-free data of a simulation. `placement` is the model that estimators assume.
    pub(crate) fn simulated(build: &mut Build, placement: Placement, time: TimeAxis, truth: Truth) -> Self {
        let measurement = build.derive(placement.forward, |forward| Ok(Measurement::noiseless(forward)));
        let layout = Layout::new(placement, time);
        let segments = build.declare_memory(truth.clean, layout.bytes(), 0.0);
        Self { layout, measurement, segments, truth: Some(truth), noise_draws: Vec::new(), pending: None }
    }

    /// A recording. The `values` are channels by samples, with the trials side by side.
    pub(crate) fn recorded(
        build: &mut Build,
        placement: Placement,
        time: TimeAxis,
        values: DMatrix<f64>,
        noise: RecordedNoise,
    ) -> Self {
        let (trials, trials_averaged) = (time.trials(), time.trials_averaged());
        let has_covariance = noise.covariance.is_some();
        let measurement = build.derive(placement.forward, move |forward| {
            let noiseless = Measurement::noiseless(forward);
            let (model, rank) = match noise.covariance.as_deref() {
                Some((covariance, rank)) => (
                    noiseless.noise.plus(covariance.scaled(trials_averaged.recip()), None),
                    RankEffect::Adds(*rank),
                ),
                None => (noiseless.noise.clone(), RankEffect::Kept),
            };
            let model = model.within(noise.subspace.clone()).estimated_from(noise.estimated_from);
            Ok(noiseless.with_noise(model).declaring(rank, None))
        });
        let layout = Layout::new(placement, time);
        let segments = build.derive((), move |()| Ok(vec![Segment::new(values.clone(), trials)]));
        build.declare_memory(segments, layout.bytes(), 0.0);
        let mut data =
            Self { layout, measurement, segments, truth: None, noise_draws: Vec::new(), pending: None };
        data.push_noise(build, Step::Read { has_covariance }, RankEffect::Kept);
        data
    }

    /// The data, which must be in one piece, with more noise. `draw` adds one realization of it to the segment.
    pub(crate) fn with_noise<N: Needs>(
        mut self,
        build: &mut Build,
        effects: Effects<NoiseTerm, Untouched>,
        needs: N,
        draw: impl Fn(N::Values, &mut Segment, &mut Random, &At) + Send + Sync + 'static,
    ) -> Self {
        let Effects { noise, rank, signal: Untouched, bound } = effects;
        self.segments = build.draw((self.segments, needs), move |(segments, values), random, at| {
            let mut segments = segments.to_vec();
            draw(values, &mut segments[0], random, at);
            Ok(segments)
        });
        build.declare_memory(self.segments, self.layout.bytes(), 0.0);
        self.follow_unprojected(|_| None);
        self.noise_draws.push(self.segments.id());
        self.layout.channels.add_noise();
        self.push_noise(build, Step::Added(noise, self.layout.channels.sensors().count()), rank);
        self.truth.iter_mut().for_each(|truth| truth.bound = truth.bound.then(bound));
        self
    }

    fn push_noise(&mut self, build: &mut Build, step: Step, rank: RankEffect) {
        self.measurement = self.layout.push_noise(build, (step, rank), self.measurement);
    }

    /// The same data, with its segments kept in the cache.
    pub(crate) fn cached(self, build: &mut Build) -> Self {
        Self { segments: build.store(self.segments, |segments| Ok(segments.to_vec())), ..self }
    }

    pub(crate) fn layout(&self) -> &Layout {
        &self.layout
    }

    pub(crate) fn measurement(&self) -> Flow<Measurement> {
        self.measurement
    }

    pub(crate) fn segments(&self) -> Flow<Vec<Segment>> {
        self.segments
    }

    /// What made the data. It is None for a recording.
    pub(crate) fn truth(&self) -> Option<&Truth> {
        self.truth.as_ref()
    }

    /// The forward model through which real fields reach the sensors.
    pub(crate) fn actual_forward(&self) -> Flow<Forward> {
        self.truth().and_then(|truth| truth.perturbed).unwrap_or(self.layout.placement.forward)
    }
}
