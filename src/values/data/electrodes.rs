//! The reference of data's electrodes.
//!
//! A potential is known only against another one. Whatever reference data has, taking out the electrodes' mean leaves
//! exactly what can be measured. So every stage that weighs the channels does that first, and no result depends on the
//! reference.

use super::{Channels, Data, Layout, concerns, without};
use crate::forward::Sensors;
use crate::framework::Build;
use crate::signal::{Projector, patterns_of};

/// A pattern whose weights differ by less than this share of their size is the same on all electrodes.
const EVEN: f64 = 1e-6;

/// The pattern that is the same on all electrodes.
pub(crate) fn common_mode(sensors: &Sensors) -> Projector {
    Projector(
        sensors.electrode_rows().into_iter().map(|row| (sensors.channels[row].name.clone(), 1.0)).collect(),
    )
}

impl Data {
    /// The data with its electrodes against their mean. Data without electrodes stays as it is.
    pub(crate) fn average_referenced(mut self, build: &mut Build) -> Option<Self> {
        let layout = &self.layout;
        let electrodes = layout.sensors.electrode_rows();
        if electrodes.is_empty()
            || layout.is_average_referenced
            || !matches!(layout.channels, Channels::Sensors)
        {
            return Some(self);
        } else if electrodes.len() == 1 {
            let message = "the data has one electrode, and a potential can be measured only between two";
            return build.refuse("data", message, "keep more electrodes, or none");
        }
        let pattern = common_mode(&layout.sensors);
        let names: Vec<String> = pattern.0.iter().map(|(name, _)| name.clone()).collect();
        let is_uneven = |projector: &&Projector| {
            let weights = patterns_of(std::slice::from_ref(projector), &names);
            weights.max() - weights.min() >= EVEN * weights.amax()
        };
        self.layout.projectors = layout.projectors.iter().filter(is_uneven).cloned().collect();
        let mut referenced = without(build, self, &[pattern]);
        referenced.layout.is_average_referenced = true;
        Some(referenced)
    }

    /// Other data that a stage learns from, with the average reference if the layout `own` has it.
    pub(crate) fn referenced_like(self, build: &mut Build, own: &Layout) -> Option<Self> {
        if own.is_average_referenced { self.average_referenced(build) } else { Some(self) }
    }

    /// The data once some channels have been dropped. If no electrode is left, only what coils can see is visible.
    pub(crate) fn seen_by_its_channels(mut self, build: &mut Build) -> Self {
        let all = &self.layout.placement.array.sensors;
        let [coils, electrodes] = [all.magnetic_rows(), all.electrode_rows()]
            .map(|rows| Vec::from_iter(rows.into_iter().map(|row| all.channels[row].name.clone())));
        let mixes = |own: &[Projector]| concerns(own, &coils) && concerns(own, &electrodes);
        if electrodes.is_empty()
            || self.layout.sensors.has_electrodes()
            || self.layout.projectors.chunks(1).any(mixes)
        {
            return self;
        }
        self.layout.placement = self.layout.placement.for_coils(build);
        let before = self.measurement;
        let forward = self.layout.placement.forward;
        self.measurement = build.derive(&[before.id(), forward.id()], move |at| {
            Ok(at.get(before)?.with_forward(at.get(forward)?))
        });
        self
    }
}
