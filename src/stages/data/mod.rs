//! Sensor data, as it passes from a simulation through noise and transforms to an estimator.

mod simulate;

use std::ops::Range;
use std::sync::Arc;

pub(super) use simulate::Simulate;

use super::build::Product;
use super::head::Placement;
use super::{Build, Role};
use crate::engine::Flow;
use crate::forward::{ChannelType, Sensors};
use crate::signal::{Dipole, Element, Measurement, Segment, Timing, Whitened};

#[derive(Clone)]
pub(super) struct Data {
    pub(super) layout: Layout,
    pub(super) measurement: Flow<Measurement>,
    pub(super) segments: Flow<Vec<Segment>>,
    pub(super) truth: Truth,
}

impl Product for Data {
    const ROLE: Role = Role::Data;
}

/// What is known of data before it is computed.
#[derive(Clone)]
pub(super) struct Layout {
    pub(super) placement: Placement,
    pub(super) sensors: Arc<Sensors>,
    pub(super) timing: Timing,
    pub(super) channels: Channels,
    /// The windows that the pipeline states, with samples numbered as in the whole recording.
    pub(super) spans: Vec<Range<usize>>,
    /// The segments are not those windows, but events that each realization finds in them.
    pub(super) is_cut_by_data: bool,
    /// The channel types that have noise on them.
    pub(super) noisy: Vec<ChannelType>,
}

#[derive(Clone, Copy)]
pub(super) enum Channels {
    Sensors,
    /// With their number, unless each realization has its own.
    Gradients(Option<usize>),
}

impl Layout {
    pub(super) fn channel_count(&self) -> Option<usize> {
        match self.channels {
            Channels::Sensors => Some(self.sensors.count()),
            Channels::Gradients(count) => count,
        }
    }

    /// At least one for each channel.
    pub(super) fn channel_names(&self) -> Vec<String> {
        match self.channels {
            Channels::Sensors => self.sensors.channels.iter().map(|channel| channel.name.clone()).collect(),
            Channels::Gradients(_) => (1..=self.sensors.count()).map(|number| format!("G{number}")).collect(),
        }
    }
}

/// What made the data. It goes to the evaluation, and no estimator is handed it.
#[derive(Clone)]
pub(super) struct Truth {
    pub(super) names: Arc<[String]>,
    /// Over the whole recording.
    pub(super) sources: Flow<Vec<Dipole>>,
    /// For each source its small dipoles; none for a point.
    pub(super) elements: Arc<[Vec<Element>]>,
    /// The samples of each segment.
    pub(super) spans: Flow<Vec<Range<usize>>>,
    /// The segments without their noise.
    pub(super) clean: Flow<Vec<Segment>>,
    /// Whether the Cramér-Rao bound of the data's model holds for the data.
    pub(super) has_bound: bool,
    /// A transform was built from the truth, and so passes some of it on.
    pub(super) is_leaked: bool,
}

/// Each of these refuses what it cannot take as the stage's parameter `data`.
impl Data {
    /// The samples of data that is in one piece.
    pub(super) fn whole_span(&self, build: &mut Build) -> Option<Range<usize>> {
        match &self.layout.spans[..] {
            [span] if !self.layout.is_cut_by_data => Some(span.clone()),
            _ => build.refuse(
                "data",
                "this stage needs data in one piece, but it is partitioned",
                "put it before the partition",
            ),
        }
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
        }
    }

    pub(super) fn whitened(&self, build: &mut Build) -> Flow<Whitened> {
        self.check_weights(build);
        let measurement = self.measurement;
        build.derive(&[measurement.id()], move |at| Ok(at.get(measurement)?.whitened()))
    }
}
