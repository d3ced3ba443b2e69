//! Sensor data, as it passes from a simulation or a file through noise and transforms to an estimator.

mod changes;
mod file;
mod layout;
mod simulate;

use std::ops::Range;
use std::sync::Arc;

pub(super) use file::File;
pub(super) use layout::{Channels, Layout};
pub(super) use simulate::Simulate;

use super::build::Product;
use super::{Build, Role};
use crate::engine::Flow;
use crate::forward::{Forward, Sensors, Vec3};
use crate::signal::{Dipole, Element, Measurement, Segment, Whitened};

#[derive(Clone)]
pub(super) struct Data {
    pub(super) layout: Layout,
    pub(super) measurement: Flow<Measurement>,
    pub(super) segments: Flow<Vec<Segment>>,
    /// None for a recording.
    pub(super) truth: Option<Truth>,
}

impl Product for Data {
    const ROLE: Role = Role::Data;
}

/// What made the data. It goes to the evaluation, and no estimator is handed it.
#[derive(Clone)]
pub(super) struct Truth {
    pub(super) names: Arc<[String]>,
    /// Over one trial of the whole recording.
    pub(super) sources: Flow<Vec<Dipole>>,
    /// For each source its small dipoles; none for a point.
    pub(super) elements: Arc<[Vec<Element>]>,
    /// Some places that the sources take: all of stated point sources, or a few draws of random ones.
    pub(super) places: Places,
    /// The head under the sensors as they really are, if those have errors that the data's model lacks.
    pub(super) perturbed: Option<Flow<Forward>>,
    /// The samples of each segment.
    pub(super) spans: Flow<Vec<Range<usize>>>,
    /// The segments without their noise.
    pub(super) clean: Flow<Vec<Segment>>,
    /// Whether the Cramér-Rao bound of the data's model holds for the data.
    pub(super) has_bound: bool,
    /// A transform was built from the truth, and so passes some of it on.
    pub(super) is_leaked: bool,
}

/// Gives places on demand, since drawing them would slow the checks of a large sweep.
pub(super) type Places = Arc<dyn Fn() -> Vec<Vec3> + Send + Sync>;

impl Data {
    /// The forward model through which real fields reach the sensors.
    pub(super) fn actual_forward(&self) -> Flow<Forward> {
        self.truth.as_ref().and_then(|truth| truth.perturbed).unwrap_or(self.layout.placement.forward)
    }
}

/// Each of these refuses what it cannot take as the stage's parameter `data`.
impl Data {
    /// The samples of real data that is in one piece.
    pub(super) fn whole_span(&self, build: &mut Build) -> Option<Range<usize>> {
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
    pub(super) fn frequencies(&self, build: &mut Build, key: &str) -> Option<Arc<[f64]>> {
        self.layout.frequencies.clone().or_else(|| {
            build.refuse(key, "this stage needs complex data", "put `transform.fourier` before it")
        })
    }

    /// The columns of data that is in one piece.
    pub(super) fn one_piece(&self, build: &mut Build) -> Option<Range<usize>> {
        match &self.layout.spans[..] {
            [span] if !self.layout.is_cut_by_data => Some(span.clone()),
            _ => build.refuse(
                "data",
                "this stage needs data in one piece, but it is partitioned",
                "put it before the partition",
            ),
        }
    }

    /// The samples of one trial in one piece.
    pub(super) fn single_trial(&self, build: &mut Build) -> Option<Range<usize>> {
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
    pub(super) fn truth(&self, build: &mut Build, key: &str, remedy: &str) -> Option<&Truth> {
        self.truth
            .as_ref()
            .or_else(|| build.refuse(key, "this needs the true sources, and a recording has none", remedy))
    }

    /// How many realizations of `flow` are worth writing: a recording with nothing drawn on it has only one.
    pub(super) fn rows_of<T>(&self, build: &Build, flow: Flow<T>) -> usize {
        if self.truth.is_none() && !build.varies(flow) { 1 } else { usize::MAX }
    }

    /// The sensors of data whose channels they still are.
    pub(super) fn sensor_channels(&self, build: &mut Build) -> Option<&Arc<Sensors>> {
        match self.layout.channels {
            Channels::Sensors => Some(&self.layout.sensors),
            Channels::Gradients(_) => build.refuse(
                "data",
                "this stage needs the sensors' own channels, but gets field gradients",
                "put it before that transform",
            ),
        }
    }

    /// Channels are weighted by their noise, so all must have some, or none.
    pub(super) fn check_weights(&self, build: &mut Build) {
        let (noisy, mut types) = (&self.layout.noisy, self.layout.sensors.types());
        if types.clone().any(|of| noisy.contains(&of))
            && let Some(exact) = types.find(|of| !noisy.contains(of))
        {
            let message = format!(
                "the `{}` channels have no noise and the others have, so they cannot be weighted",
                exact.name()
            );
            build.fault("data", message, "give every channel type some noise, or none");
        } else if self.layout.has_interference && !self.layout.sensors.types().any(|of| noisy.contains(&of)) {
            build.fault(
                "data",
                "the noise lies in a few directions only, so the channels cannot be weighted",
                "add the sensors' own noise, as with `noise.white`",
            );
        }
    }

    pub(super) fn whitened(&self, build: &mut Build) -> Flow<Whitened> {
        self.check_weights(build);
        let measurement = self.measurement;
        build.derive(&[measurement.id()], move |at| Ok(at.get(measurement)?.whitened()))
    }
}
