//! The reference of data's electrodes.
//!
//! A potential is known only against another one. Whatever reference data has, taking out the electrodes' mean leaves
//! exactly what can be measured. So every stage that weighs the channels does that first, and no result depends on the
//! reference.

use super::projectors::projected;
use super::{Bound, Data, Layout, MappedChannels, Projectors};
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

/// The projectors that are applied again with the average reference. One of the coils alone that has lost some of its
/// `channels` is not: its pattern is already gone, and what is left of it would only take signal away.
fn due_with_the_reference(
    mut all: Vec<Projector>,
    electrodes: &[String],
    channels: &[String],
) -> Vec<Projector> {
    let parts = |projector: &Projector, among: &[String]| {
        patterns_of(std::slice::from_ref(projector), among).iter().filter(|&&weight| weight != 0.0).count()
    };
    let whole = |projector: &Projector| projector.0.iter().filter(|(_, weight)| *weight != 0.0).count();
    let mixes =
        |projector: &Projector| (1..parts(projector, channels)).contains(&parts(projector, electrodes));
    if !all.iter().any(mixes) {
        all.retain(|one| parts(one, electrodes) > 0 || parts(one, channels) == whole(one));
    }
    all
}

impl Data {
    /// The data with its electrodes against their mean. Data without electrodes stays as it is.
    pub(crate) fn average_referenced(self, build: &mut Build) -> Option<Self> {
        let layout = &self.layout;
        let electrodes = layout.channels.sensors().electrode_rows();
        if electrodes.is_empty() || layout.channels.are_average_referenced() || !layout.channels.are_sensors()
        {
            return Some(self);
        } else if electrodes.len() == 1 {
            let message = "the data has only one electrode, but a potential can be measured only between two";
            return build.refuse("data", message, "keep more electrodes, or none");
        }
        let pattern = common_mode(layout.channels.sensors());
        let names: Vec<String> = pattern.0.iter().map(|(name, _)| name.clone()).collect();
        let is_uneven = |projector: &&Projector| {
            let weights = patterns_of(std::slice::from_ref(projector), &names);
            weights.max() - weights.min() >= EVEN * weights.amax()
        };
        let earlier = layout.channels.projectors();
        let stated = earlier.stated.iter().filter(is_uneven).cloned().chain([pattern]).collect();
        let all = Projectors { stated, computed: earlier.computed };
        let channels = layout.channels.names();
        let due = move |projectors| due_with_the_reference(projectors, &names, &channels);
        Some(projected(build, self, (all, Bound::Valid), MappedChannels::AverageReferenced, due))
    }

    /// Other data that a stage learns from, with the average reference if `layout` has it.
    pub(crate) fn referenced_like(self, build: &mut Build, layout: &Layout) -> Option<Self> {
        if layout.channels.are_average_referenced() { self.average_referenced(build) } else { Some(self) }
    }
}
