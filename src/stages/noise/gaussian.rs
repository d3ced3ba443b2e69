//! Draws Gaussian noise with a given covariance between channels and a given spectrum.

use nalgebra::DMatrix;

use crate::engine::{Flow, Random};
use crate::framework::Build;
use crate::linalg::{Panels, product};
use crate::signal::{Colour, Covariance, RankEffect, add_white_noise};
use crate::values::Data;
use crate::values::data::{Bound, Effects, NoiseOrigin, NoiseTerm, Untouched};

/// The number of samples that are mixed in one product. With fewer, reading the factor takes longer than multiplying by it.
const SAMPLES_TOGETHER: usize = 32;

/// Gaussian noise, independent between trials.
pub(super) struct Gaussian {
    pub(super) origin: NoiseOrigin,
    pub(super) covariance: Flow<Covariance>,
    /// The highest rank that the covariance can have.
    pub(super) rank: usize,
    /// The spectrum. Without one, the noise is white.
    pub(super) colour: Option<Colour>,
}

/// The map that turns independent draws into noise of a given covariance.
enum Mixing {
    Deviations(Vec<f64>),
    Factor(DMatrix<f64>),
    /// The factor's rows, packed for realizations that have so few samples that they are mixed together.
    Shared(Panels<f64>),
}

impl Gaussian {
    pub(super) fn add_to(self, build: &mut Build, data: Data) -> Data {
        let Self { origin, covariance, rank, colour } = self;
        let time = &data.layout().time;
        let (trials, samples) = (time.trials(), time.spans()[0].len());
        let together =
            if build.varies(covariance) { 1 } else { SAMPLES_TOGETHER / (trials * samples).max(1) };
        let mixing = build.derive(covariance, move |covariance| {
            Ok(match &*covariance {
                full @ Covariance::Full(_) if together > 1 => {
                    Mixing::Shared(Panels::of(&full.factor().transpose(), 1.0))
                }
                full @ Covariance::Full(_) => Mixing::Factor(full.factor()),
                diagonal => Mixing::Deviations(diagonal.deviations()),
            })
        });
        let in_time = colour.as_ref().map(|colour| colour.covariance(samples));
        let effects = Effects {
            noise: NoiseTerm { origin, between_channels: covariance, in_time },
            rank: RankEffect::Adds(rank),
            signal: Untouched,
            bound: Bound::Valid,
        };
        data.with_noise(build, effects, mixing, move |mixing, segment, random, at| {
            let values = &mut segment.values;
            let channels = values.nrows();
            let draws = |random: &mut Random| unit_draws(channels, samples, trials, colour.as_ref(), random);
            match &*mixing {
                Mixing::Deviations(deviations) if colour.is_none() => {
                    add_white_noise(values, deviations, random)
                }
                Mixing::Deviations(deviations) => {
                    *values += draws(random).map_with_location(|row, _, draw| draw * deviations[row])
                }
                Mixing::Factor(factor) => *values += product(factor, &draws(random)),
                Mixing::Shared(factor) => {
                    let mix = |each: Vec<Random>| {
                        let each = each.into_iter().map(|mut random| draws(&mut random));
                        factor.times(&each.collect::<Vec<_>>(), 1.0)
                    };
                    *values += at.draw_ahead(together, random, mix)
                }
            }
        })
    }
}

/// Independent draws of unit variance for each channel of each trial, with this colour along time.
fn unit_draws(
    channels: usize,
    samples: usize,
    trials: usize,
    colour: Option<&Colour>,
    random: &mut Random,
) -> DMatrix<f64> {
    let mut draws = DMatrix::zeros(channels, trials * samples);
    match colour {
        Some(colour) => (0..trials).for_each(|trial| {
            draws.columns_mut(trial * samples, samples).copy_from(&colour.draw(channels, samples, random))
        }),
        None => add_white_noise(&mut draws, &vec![1.0; channels], random),
    }
    draws
}

/// The colour whose power is 1/f^`exponent` above `knee`, in Hz, and flat below it. It is None if that is white.
pub(super) fn power_law(
    build: &mut Build,
    data: &Data,
    samples: usize,
    exponent: f64,
    knee: f64,
) -> Option<Colour> {
    let rate = data.layout().time.timing().rate;
    if samples == 1 {
        build.idle(
            &["exponent", "knee"],
            "on a single sample",
            "remove it, or give the sources more `samples`",
        );
    } else if exponent == 0.0 {
        build.idle(&["knee"], "with `exponent: 0`, which is white noise", "remove it, or raise `exponent`");
    } else if knee >= rate / 2.0 {
        build.idle(&["exponent"], "with a `knee` at or above the Nyquist frequency", "lower `knee`");
    }
    (exponent > 0.0 && samples > 1)
        .then(|| Colour::new(samples, |cycles| (cycles * rate / knee).max(1.0).powf(-exponent)))
}
