//! The rows of data.

use std::sync::Arc;

use crate::engine::Flow;
use crate::forward::{ChannelIndex, Sensors};
use crate::signal::Projector;

#[derive(Clone)]
pub(crate) struct Channels {
    sensors: Arc<Sensors>,
    basis: Basis,
    projectors: Projectors,
}

/// What the rows hold.
#[derive(Clone, Copy, PartialEq)]
enum Basis {
    /// Each row is what its sensor reads.
    Sensors,
    /// Each row has its sensor's name, but a linear map has been applied.
    Mapped,
    /// The same, and the last thing done to the rows was to take out the mean of the electrodes.
    AverageReferenced,
    /// The rows are field gradients. The value is their number, unless each realization has its own.
    Gradients(Option<usize>),
}

/// The patterns that have been projected out of data.
#[derive(Clone, Default)]
pub(crate) struct Projectors {
    /// The patterns that are known before the run.
    pub(crate) stated: Arc<[Projector]>,
    /// The patterns that are computed from data.
    pub(crate) computed: Option<Flow<Vec<Projector>>>,
}

/// The rows that a map across the channels gives.
#[derive(Clone)]
pub(crate) enum MappedChannels {
    /// One for each of the same sensors.
    Same,
    /// One for each of these sensors.
    Only(Vec<ChannelIndex>),
    /// One for each of the same sensors, from which just these patterns are now absent.
    Without(Projectors),
    /// The same, and the mean of the electrodes is among the patterns.
    AverageReferenced(Projectors),
    /// Field gradients, with their number unless each realization has its own.
    Gradients(Option<usize>),
}

impl Channels {
    pub(super) fn of(sensors: Arc<Sensors>) -> Self {
        Self { sensors, basis: Basis::Sensors, projectors: Projectors::default() }
    }

    pub(super) fn apply(&mut self, mapped: MappedChannels) {
        self.basis = Basis::Mapped;
        match mapped {
            MappedChannels::Same => {}
            MappedChannels::Only(kept) => self.sensors = self.sensors.select(&kept).into(),
            MappedChannels::Without(projectors) => self.projectors = projectors,
            MappedChannels::AverageReferenced(projectors) => {
                (self.projectors, self.basis) = (projectors, Basis::AverageReferenced)
            }
            MappedChannels::Gradients(count) => self.basis = Basis::Gradients(count),
        }
    }

    /// Notes that noise has been added, whose mean over the electrodes is not zero.
    pub(super) fn add_noise(&mut self) {
        if self.basis == Basis::AverageReferenced {
            self.basis = Basis::Mapped;
        }
    }

    /// The sensors that have been picked.
    pub(crate) fn sensors(&self) -> &Arc<Sensors> {
        &self.sensors
    }

    pub(crate) fn projectors(&self) -> &Projectors {
        &self.projectors
    }

    /// Whether there is a row for each sensor, as against field gradients.
    pub(crate) fn are_sensors(&self) -> bool {
        !matches!(self.basis, Basis::Gradients(_))
    }

    /// Whether any linear map has been applied, be it only to pick some sensors.
    pub(crate) fn are_transformed(&self) -> bool {
        self.basis != Basis::Sensors
    }

    pub(crate) fn are_average_referenced(&self) -> bool {
        self.basis == Basis::AverageReferenced
    }

    /// The number of rows, unless each realization has its own.
    pub(crate) fn count(&self) -> Option<usize> {
        if let Basis::Gradients(count) = self.basis { count } else { Some(self.sensors.count()) }
    }

    /// The rows' names. There are at least as many as there are rows.
    pub(crate) fn names(&self) -> Vec<String> {
        match self.are_sensors() {
            true => self.sensors.names(),
            false => (1..=self.sensors.count()).map(|number| format!("G{number}")).collect(),
        }
    }
}
