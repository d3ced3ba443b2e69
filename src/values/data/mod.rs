//! Sensor data, as it passes from a simulation or a file through noise and transforms to an estimator.

mod changes;
mod companion;
mod electrodes;
mod layout;
mod projectors;

pub(crate) use companion::{Companion, CompanionChoice};
pub(crate) use electrodes::common_mode;
pub(crate) use layout::{Channels, HeadMovement, Layout};
pub(crate) use projectors::{concerns, without, without_computed};

use std::ops::Range;
use std::sync::Arc;

use super::sources::Places;
use crate::engine::Flow;
use crate::forward::{Forward, Sensors, SourceSpace};
use crate::framework::{Build, Product};
use crate::signal::{Dipole, Element, Measurement, Segment, Whitened};
use crate::spec::Role;

#[derive(Clone)]
pub(crate) struct Data {
    pub(crate) layout: Layout,
    pub(crate) measurement: Flow<Measurement>,
    pub(crate) segments: Flow<Vec<Segment>>,
    /// What made the data. It is None for a recording.
    pub(crate) truth: Option<Truth>,
}

impl Product for Data {
    const ROLE: Role = Role { name: "data", noun: "data" };
}

/// What made the data. It goes to the evaluation, and no estimator is handed it.
#[derive(Clone)]
pub(crate) struct Truth {
    pub(crate) names: Arc<[String]>,
    /// The true sources, over the whole recording.
    pub(crate) sources: Flow<Vec<Dipole>>,
    /// How many trials lie side by side in the sources' moments. It is 1 if all trials repeat the first.
    pub(crate) trials: usize,
    /// The small dipoles of each source. A point source has none.
    pub(crate) elements: Flow<Vec<Vec<Element>>>,
    /// The space that the sources lie on, if they were put on one.
    pub(crate) space: Option<Arc<SourceSpace>>,
    /// Some places that the sources take: all of stated point sources, or a few draws of random ones.
    pub(crate) places: Places,
    /// The head under the sensors as they really are, if those have errors that the data's model lacks.
    pub(crate) perturbed: Option<Flow<Forward>>,
    /// The samples of each segment.
    pub(crate) spans: Flow<Vec<Range<usize>>>,
    /// The segments without their noise.
    pub(crate) clean: Flow<Vec<Segment>>,
    /// Whether the Cramér-Rao bound of the data's model holds for the data.
    pub(crate) has_bound: bool,
    /// Whether a transform was built from the truth, and so passes some of it on.
    pub(crate) is_leaked: bool,
}

impl Data {
    /// The forward model through which real fields reach the sensors.
    pub(crate) fn actual_forward(&self) -> Flow<Forward> {
        self.truth.as_ref().and_then(|truth| truth.perturbed).unwrap_or(self.layout.placement.forward)
    }
}

/// Each of these refuses what it cannot take as the stage's parameter `data`.
impl Data {
    /// The samples of real data that is in one piece.
    pub(crate) fn whole_span(&self, build: &mut Build) -> Option<Range<usize>> {
        match self.layout.frequencies {
            None => self.one_piece(build),
            Some(_) => build.refuse(
                "data",
                "this stage needs samples in time, but the data is complex",
                "put it before `transform.fourier`",
            ),
        }
    }

    /// The frequencies of complex data, which is the parameter `key`.
    pub(crate) fn frequencies(&self, build: &mut Build, key: &str) -> Option<Arc<[f64]>> {
        self.layout.frequencies.clone().or_else(|| {
            build.refuse(key, "this stage needs complex data", "put `transform.fourier` before it")
        })
    }

    /// The columns of data that is in one piece.
    pub(crate) fn one_piece(&self, build: &mut Build) -> Option<Range<usize>> {
        match &self.layout.spans[..] {
            _ if self.layout.time_whitener.is_some() => build.refuse(
                "data",
                "this stage needs samples in time, but the data is whitened along time",
                "put it before `transform.whiten_time`",
            ),
            [span] if !self.layout.is_cut_by_data => Some(span.clone()),
            _ => build.refuse(
                "data",
                "this stage needs data in one piece, but it is partitioned",
                "put it before the partition",
            ),
        }
    }

    /// The samples of one trial in one piece.
    pub(crate) fn single_trial(&self, build: &mut Build) -> Option<Range<usize>> {
        match self.layout.trials {
            1 => self.whole_span(build),
            trials => build.refuse(
                "data",
                format!("this stage needs one trial, but the data has {trials}"),
                "put `transform.average` before it",
            ),
        }
    }

    /// Refuses a recording as the parameter `key`.
    pub(crate) fn truth(&self, build: &mut Build, key: &str, remedy: &str) -> Option<&Truth> {
        self.truth
            .as_ref()
            .or_else(|| build.refuse(key, "this needs the true sources, and a recording has none", remedy))
    }

    /// How many realizations of `flow` are worth writing: a recording with nothing drawn on it has only one.
    pub(crate) fn rows_of<T>(&self, build: &Build, flow: Flow<T>) -> usize {
        if self.truth.is_none() && !build.varies(flow) { 1 } else { usize::MAX }
    }

    /// The data's sensors, as long as its channels are still theirs.
    pub(crate) fn sensor_channels(&self, build: &mut Build) -> Option<&Arc<Sensors>> {
        match self.layout.channels {
            Channels::Sensors => Some(&self.layout.sensors),
            Channels::Gradients(_) => build.refuse(
                "data",
                "this stage needs the sensors' own channels, but gets field gradients",
                "put it before that transform",
            ),
        }
    }

    /// The data as a stage takes it that weighs the channels by their noise.
    pub(crate) fn for_weighting(self, build: &mut Build) -> Option<Self> {
        self.check_weights(build);
        self.average_referenced(build)
    }

    /// All channels must have some noise, or none.
    fn check_weights(&self, build: &mut Build) {
        let noisy = &self.layout.noisy;
        let mut types = self.layout.sensors.kinds();
        if types.clone().any(|of| noisy.contains(&of))
            && let Some(exact) = types.find(|of| !noisy.contains(of))
        {
            let message = format!(
                "the `{}` channels have no noise and the others have, so they cannot be weighted",
                exact.name()
            );
            build.fault("data", message, "give every channel type some noise, or none");
        } else if self.layout.has_interference && !self.layout.sensors.kinds().any(|of| noisy.contains(&of)) {
            build.fault(
                "data",
                "the noise lies in a few directions only, so the channels cannot be weighted",
                "add the sensors' own noise, as with `noise.white`",
            );
        }
    }

    /// The model of data that is [`Self::for_weighting`].
    pub(crate) fn whitened(&self, build: &mut Build) -> Flow<Whitened> {
        let measurement = self.measurement;
        build.derive(&[measurement.id()], move |at| Ok(at.get(measurement)?.whitened()))
    }
}
