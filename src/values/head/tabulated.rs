//! The checks for a head whose lead field comes from a file, and is known only at that file's points and sensors.

use crate::framework::Build;
use crate::framework::parameters::mm;
use crate::geometry::Vec3;
use crate::values::{Array, Head};

/// A channel this near to its place in the file, in metres, is the same one.
const SAME_CHANNEL: f64 = 2e-4;

impl Head {
    /// Refuses the parameter `key`, which needs the field anywhere in the head, if the head does not have it. `what`
    /// names the need at the start of a sentence.
    pub(crate) fn need_any_position(&self, build: &mut Build, key: &str, what: &str) {
        if self.table().is_some() {
            build.fault(
                key,
                format!(
                    "{what} needs the forward solution between the source points of the precomputed lead field `{}`",
                    self.stage
                ),
                "use only the lead field's own source points, or a head model that can be evaluated \
                 anywhere, such as `head.bem`",
            );
        }
    }

    /// Refuses the positions that `stage` gives, unless the head has the field at each of them.
    pub(crate) fn check_on_table(
        &self,
        build: &mut Build,
        stage: &str,
        positions: impl Iterator<Item = Vec3>,
    ) {
        let Some(table) = self.table() else { return };
        if let Some(farthest) = positions.filter_map(|position| table.miss(&position)).reduce(f64::max) {
            let message = format!(
                "some positions lie between the source points of the lead field `{}`, up to {} from the nearest",
                self.stage,
                mm(farthest)
            );
            let remedy = "use the source points that it was computed for, which `space.file` can read, and no `jitter`";
            build.fault_in(stage, "", message, remedy);
        }
    }

    /// Refuses the stage if the head's lead field has fixed orientations, and some of these `dipoles` do not keep to them.
    /// Each is a position with its orientation, or with None if it may have any.
    pub(crate) fn check_orientations(
        &self,
        build: &mut Build,
        mut dipoles: impl Iterator<Item = (Vec3, Option<Vec3>)>,
    ) {
        if self.table().is_some_and(|table| dipoles.any(|(position, along)| !table.knows(&position, along))) {
            build.fault(
                "",
                format!(
                    "the lead field `{}` has fixed orientations, but this stage needs other orientations",
                    self.stage
                ),
                "use only the orientations of its source points, or save it with free orientations",
            );
        }
    }

    /// Refuses sensors other than those that the lead field was computed for.
    pub(crate) fn check_table_sensors(&self, build: &mut Build, array: &Array) -> Option<()> {
        let Some(table) = self.table() else { return Some(()) };
        let difference = array.sensors.channels.iter().find_map(|channel| {
            let name = &channel.name;
            let Some(known) = table.channel(name) else { return Some(format!("it has no channel `{name}`")) };
            let gap = (known.position - channel.position).norm();
            // A table of sensors does not say which grade its recording has.
            match channel.grade.filter(|&grade| grade != known.grade.unwrap_or(0)) {
                Some(grade) => Some(format!(
                    "it has CTF compensation grade {}, but the sensors have grade {grade}",
                    known.grade.unwrap_or(0)
                )),
                None => (gap > SAME_CHANNEL)
                    .then(|| format!("its channel `{name}` is {} from the sensor of that name", mm(gap))),
            }
        });
        let difference = difference
            .or(array.is_perturbed().then(|| "the sensors are perturbed in each realization".into()));
        difference.map_or(Some(()), |difference| {
            build.refuse(
                "",
                format!(
                    "the lead field `{}` was computed for other sensors than `{}`: {difference}",
                    self.stage, array.stage
                ),
                match array.sensors.has_electrodes() {
                    true => "give the sensors that it was computed for, in the same position; a FIF file's EEG is read with `channels`",
                    false => "give the sensors that it was computed for, in the same position and with the \
                        same compensation grade",
                },
            )
        })
    }
}
