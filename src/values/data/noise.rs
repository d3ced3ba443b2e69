//! The description of the noise on data: the steps that made it, in order.
//!
//! Every check of the noise is a question to these steps. The same step also changes the covariances that estimators get
//! in a run, in [`Step::apply`], so the two cannot disagree.

use std::sync::Arc;

use nalgebra::DMatrix;

use crate::engine::Flow;
use crate::forward::ChannelKind;
use crate::framework::Build;
use crate::signal::{
    BaselineEstimate, Covariance, Measurement, NoiseModel, RankEffect, TemporalCovariance, TimeMap,
    TimeWhitener, Whitened,
};
use crate::stats::Independence;

#[derive(Clone, Default)]
pub(crate) struct Noise {
    steps: Vec<(Step, RankEffect)>,
}

/// Noise that a stage adds. It is independent of all other noise.
#[derive(Clone)]
pub(crate) struct NoiseTerm {
    pub(crate) origin: NoiseOrigin,
    pub(crate) between_channels: Flow<Covariance>,
    /// The covariance between a trial's samples, with unit variance at each. None stands for independent samples.
    pub(crate) in_time: Option<TemporalCovariance>,
}

#[derive(Clone, PartialEq)]
pub(crate) enum NoiseOrigin {
    /// Each sensor of these types makes noise of its own.
    Sensors(Vec<ChannelKind>),
    /// The noise comes from outside the sensors, and so lies in a few directions only.
    Interference,
    /// Interference that comes in bursts, such as a heartbeat.
    Artefact,
    /// The noise is Gaussian, with a covariance from a file.
    StoredCovariance,
    /// The noise was recorded, so that its correlation in time is not known for each direction.
    /// It has the stretches from which each realization draws, unless the data itself is the recording.
    Recording(Option<Stretches>),
    /// The noise has the level 0, or no sensor sees it.
    Silent,
}

/// The stretches of a recording that one trial can get.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Stretches {
    /// The number of samples at which one can start.
    pub(crate) starts: usize,
    /// The number of samples in each.
    pub(crate) samples: usize,
    /// The number of successive samples that are worth one independent sample.
    pub(crate) correlated: f64,
}

/// A property of the noise that its model lacks. Of several, a warning names the last in this list.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Unmodelled {
    Bursts,
    HeadPose,
    ChoiceOfChannels,
}

impl Unmodelled {
    /// The end of the sentence "`auto` does not know".
    pub(super) fn words(self) -> &'static str {
        match self {
            Self::Bursts => "that an artefact comes in bursts",
            Self::HeadPose => "how the noise changes with the head position",
            Self::ChoiceOfChannels => "that these channels were chosen by their noise",
        }
    }
}

/// How the noise of a Fourier transform's phasors is correlated.
#[derive(Clone, Copy)]
pub(crate) enum PhasorNoise {
    /// There is one phasor, whose two parts have nearly independent and equal noise. The bound allows for the rest.
    White,
    /// The window holds whole cycles of each frequency, so the phasors are independent if the samples were.
    AsTheSamples,
    /// The frequencies leak into each other.
    Correlated,
}

/// One thing that has happened to the noise.
#[derive(Clone)]
pub(super) enum Step {
    /// The data was read from a file, with or without a covariance of its noise.
    Read {
        has_covariance: bool,
    },
    /// A term was added to data with this number of channels.
    Added(NoiseTerm, usize),
    AcrossChannels(Flow<DMatrix<f64>>),
    /// A filter or a baseline correction has mixed the samples.
    Filtered(Arc<dyn TimeMap>),
    /// One window was kept.
    Cut(Arc<dyn TimeMap>),
    /// Each trial is now the mean of `each` trials.
    Averaged {
        each: usize,
        overlaps: bool,
    },
    Fourier(Flow<Arc<dyn TimeMap>>, PhasorNoise),
    /// A phasor was projected on a phase that the data chose.
    OnePhase,
    /// The data, whose whitened `model` this is, was whitened along time by its known spectrum or by an estimate.
    WhitenedInTime {
        whitener: Flow<TimeWhitener>,
        model: Flow<Whitened>,
        is_estimated: bool,
    },
    /// The step before has given the noise a property that the model lacks.
    Unmodelled(Unmodelled),
    /// An estimator weights the channels by the covariance of a baseline.
    AssumedBaseline(Flow<BaselineEstimate>),
}

impl Step {
    /// The measurement after this step. `first_sample` is the number of the first sample then, if the data has one window.
    fn apply(
        self,
        build: &mut Build,
        before: Flow<Measurement>,
        rank: RankEffect,
        first_sample: Option<usize>,
    ) -> Flow<Measurement> {
        let with = move |before: &Measurement, noise: NoiseModel| {
            before.with_noise(noise.starting_at(first_sample)).declaring(rank, None)
        };
        match self {
            Self::Read { .. } | Self::Unmodelled(_) => before,
            Self::Added(NoiseTerm { between_channels, in_time, .. }, _) => {
                build.derive((before, between_channels), move |(before, covariance)| {
                    Ok(with(&before, before.noise.plus((*covariance).clone(), in_time.clone())))
                })
            }
            Self::AcrossChannels(map) => build.derive((before, map), move |(before, map)| {
                Ok(before.transformed(&map).declaring(rank, Some(&map)))
            }),
            Self::Filtered(map) | Self::Cut(map) => {
                build.derive(before, move |before| Ok(with(&before, before.noise.along_time(&map))))
            }
            Self::Averaged { each, .. } => {
                build.derive(before, move |before| Ok(with(&before, before.noise.averaged(each as f64))))
            }
            Self::Fourier(map, _) => build
                .derive((before, map), move |(before, map)| Ok(with(&before, before.noise.along_time(&map)))),
            Self::OnePhase => {
                build.derive(before, move |before| Ok(with(&before, before.noise.in_any_sum())))
            }
            Self::WhitenedInTime { whitener, model, .. } => {
                build.derive((before, whitener, model), move |(before, whitener, model)| {
                    let noise = match whitener.is_exact() && model.has_one_colour() {
                        true => before.noise.made_white(),
                        false => before.noise.along_time(&(whitener as Arc<dyn TimeMap>)),
                    };
                    Ok(with(&before, noise))
                })
            }
            Self::AssumedBaseline(estimate) => {
                build.derive((before, estimate), |(before, estimate)| Ok(before.assuming_baseline(estimate)))
            }
        }
    }
}

impl Noise {
    /// Adds a step, and gives the measurement that follows from it.
    pub(super) fn push(
        &mut self,
        build: &mut Build,
        (step, rank): (Step, RankEffect),
        before: Flow<Measurement>,
        first_sample: Option<usize>,
    ) -> Flow<Measurement> {
        let is_read = self.steps().any(|step| matches!(step, Step::Read { .. }));
        self.steps.push((step.clone(), rank));
        match step {
            // A recording's model has no covariance in time. The whitener keeps the variance, so that model still holds.
            Step::WhitenedInTime { .. } if is_read => before,
            _ => step.apply(build, before, rank, first_sample),
        }
    }

    fn steps(&self) -> impl DoubleEndedIterator<Item = &Step> {
        self.steps.iter().map(|(step, _)| step)
    }

    /// Whether the channels of this type have noise of their own, of a known size.
    pub(crate) fn is_on(&self, kind: ChannelKind) -> bool {
        self.steps().any(|step| step.is_sensor_noise_on(kind))
    }

    /// Whether any type of channel has noise of its own, of a known size.
    pub(crate) fn is_on_sensors(&self) -> bool {
        ChannelKind::ALL.into_iter().any(|kind| self.is_on(kind))
    }

    /// The number of maps across the channels that the data has been through.
    pub(super) fn channel_maps(&self) -> usize {
        self.steps().filter(|step| matches!(step, Step::AcrossChannels(_))).count()
    }

    /// Where the covariance that the data carries comes from, as the methods paragraph's phrases name it.
    pub(crate) fn covariance_origin(&self) -> &'static str {
        let read = self.steps().find_map(|step| match step {
            Step::Read { has_covariance } => Some(*has_covariance),
            _ => None,
        });
        let is_added = self
            .steps()
            .any(|step| matches!(step, Step::Added(term, _) if term.origin != NoiseOrigin::Silent));
        match (read, is_added) {
            (Some(true), false) => "file",
            (Some(true), true) => "file_and_added",
            (Some(false), false) => "none",
            (Some(false), true) => "added",
            (None, false) => "noise_free",
            (None, true) if self.is_recorded() => "noise_recording",
            (None, true) if self.is_compensated_for_movement() => "at_mean_position",
            (None, true) => "exact",
        }
    }

    pub(crate) fn is_compensated_for_movement(&self) -> bool {
        self.steps().any(|step| matches!(step, Step::Unmodelled(Unmodelled::HeadPose)))
    }

    pub(crate) fn has_interference(&self) -> bool {
        self.steps().any(Step::is_interference)
    }

    pub(super) fn has_stored_covariance(&self) -> bool {
        self.steps().any(|step| step.origin() == Some(&NoiseOrigin::StoredCovariance))
    }

    /// Whether some of the noise was recorded, and no baseline tells how it is correlated in time.
    pub(super) fn is_recorded(&self) -> bool {
        let mut since_baseline =
            self.steps().rev().take_while(|step| !matches!(step, Step::AssumedBaseline(_)));
        since_baseline.any(|step| matches!(step.origin(), Some(NoiseOrigin::Recording(_))))
    }

    /// How many independent realizations the recorded noise holds, for windows that reach over `extent` samples.
    pub(super) fn independence(&self, extent: usize) -> Independence {
        let mut independence = Independence::default();
        let mut is_mixed_in_time = false;
        for step in self.steps().rev() {
            is_mixed_in_time |=
                matches!(step, Step::Filtered(_) | Step::Fourier(..) | Step::WhitenedInTime { .. });
            if let Some(NoiseOrigin::Recording(Some(stretches))) = step.origin() {
                let used = if is_mixed_in_time { stretches.samples } else { extent };
                let held = 1.0 + (stretches.starts - 1) as f64 / stretches.correlated.max(used as f64);
                independence = independence.with(Independence(Some(held)));
            }
        }
        independence
    }

    /// Whether the noise is not independent and alike from sample to sample.
    pub(crate) fn is_coloured(&self) -> bool {
        let (mut is_present, mut is_coloured) = (false, false);
        for step in self.steps() {
            is_present |= step.is_interference()
                || ChannelKind::ALL.into_iter().any(|kind| step.is_sensor_noise_on(kind));
            is_coloured = match step {
                Step::Read { .. } | Step::Fourier(_, PhasorNoise::Correlated) => true,
                Step::Fourier(_, PhasorNoise::White) => false,
                Step::Added(term, _) => is_coloured || term.in_time.is_some(),
                Step::Filtered(_) => is_coloured || is_present,
                Step::WhitenedInTime { is_estimated, .. } => is_coloured || *is_estimated,
                Step::Fourier(_, PhasorNoise::AsTheSamples)
                | Step::AcrossChannels(_)
                | Step::Cut(_)
                | Step::Averaged { .. }
                | Step::OnePhase
                | Step::Unmodelled(_)
                | Step::AssumedBaseline(_) => is_coloured,
            };
        }
        is_coloured
    }

    /// Whether the trials are means of overlapping blocks, so that their noise is not independent.
    pub(crate) fn has_overlapping_trials(&self) -> bool {
        let latest = self.steps().rfind(|step| matches!(step, Step::Averaged { .. }));
        matches!(latest, Some(Step::Averaged { overlaps: true, .. }))
    }

    pub(super) fn unmodelled(&self) -> Option<Unmodelled> {
        let of_step = |step: &Step| match step {
            Step::Unmodelled(property) => Some(*property),
            _ => (step.origin() == Some(&NoiseOrigin::Artefact)).then_some(Unmodelled::Bursts),
        };
        self.steps().filter_map(of_step).max()
    }

    /// The most directions that signal space separation has left, if it has been applied.
    pub(crate) fn separated_rank(&self) -> Option<usize> {
        let limit = |(_, rank): &(Step, RankEffect)| {
            if let RankEffect::AtMost(most) = rank { Some(*most) } else { None }
        };
        self.steps.iter().rev().find_map(limit)
    }

    /// Whether a file or signal space separation may have taken more directions away than a few projectors do.
    pub(crate) fn may_lack_many_directions(&self) -> bool {
        self.steps.iter().any(|step| match step {
            (Step::Read { .. }, _) | (_, RankEffect::AtMost(_)) => true,
            (Step::Added(term, channels), RankEffect::Adds(rank)) => {
                term.origin.is_a_file() && rank != channels
            }
            _ => false,
        })
    }
}

impl NoiseOrigin {
    fn is_a_file(&self) -> bool {
        matches!(self, Self::StoredCovariance | Self::Recording(_))
    }
}

impl Step {
    fn origin(&self) -> Option<&NoiseOrigin> {
        match self {
            Self::Read { .. } => Some(&NoiseOrigin::Recording(None)),
            Self::Added(term, _) => Some(&term.origin),
            _ => None,
        }
    }

    fn is_interference(&self) -> bool {
        matches!(self.origin(), Some(NoiseOrigin::Interference | NoiseOrigin::Artefact))
    }

    fn is_sensor_noise_on(&self, kind: ChannelKind) -> bool {
        match self {
            Self::Read { has_covariance } => *has_covariance,
            Self::Added(NoiseTerm { origin: NoiseOrigin::Sensors(kinds), .. }, _) => kinds.contains(&kind),
            Self::Added(term, _) => term.origin.is_a_file(),
            Self::AssumedBaseline(_) => true,
            _ => false,
        }
    }
}
