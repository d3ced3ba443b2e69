//! The checks of electrodes against a head's scalp.

use crate::forward::Scalp;
use crate::framework::Build;
use crate::framework::parameters::mm;
use crate::geometry::Vec3;
use crate::values::{Array, Head};

/// Digitized electrodes lie about 5 mm from the scalp, or from a sphere that is fitted to it. If half of them are
/// farther than this, in metres, they are in another unit or frame.
const FARTHEST_MEDIAN: f64 = 0.018;
/// A greater median than this, in metres, is a poor registration.
const POOR_MEDIAN: f64 = 0.011;
/// No part of a real scalp under a cap is farther than this, in metres, from its sphere.
const FARTHEST: f64 = 0.03;

/// How far each of some electrodes lies from a scalp.
pub(crate) struct Gaps(pub(crate) Vec<f64>);

impl Gaps {
    /// There is at least one position.
    pub(crate) fn new(scalp: &dyn Scalp, positions: &[Vec3]) -> Self {
        Self(positions.iter().map(|position| (scalp.nearest(position) - position).norm()).collect())
    }

    pub(crate) fn median(&self) -> f64 {
        *self.0.clone().select_nth_unstable_by(self.0.len() / 2, f64::total_cmp).1
    }

    /// The index of the electrode that lies farthest.
    pub(crate) fn farthest(&self) -> usize {
        (0..self.0.len()).max_by(|&a, &b| self.0[a].total_cmp(&self.0[b])).unwrap_or(0)
    }

    pub(crate) fn are_plausible(&self) -> bool {
        self.median() <= FARTHEST_MEDIAN
    }

    /// Refuses the electrodes of `stage` if they are far from the scalp of `head`, and warns if some are.
    pub(crate) fn check(
        &self,
        build: &mut Build,
        [stage, head]: [&str; 2],
        names: &[String],
        remedy: &str,
    ) -> Option<()> {
        let half =
            format!("half of the electrodes lie {} or more from the scalp of `{head}`", mm(self.median()));
        let farthest = self.farthest();
        if !self.are_plausible() {
            build.fault_in(stage, "", half, remedy);
            return None;
        } else if self.median() > POOR_MEDIAN {
            build.warn_in(
                stage,
                "",
                half,
                format!("they are projected onto the nearest point of the scalp; {remedy}"),
            );
        } else if self.0[farthest] > FARTHEST {
            let message = format!(
                "the electrode `{}` lies {} from the scalp of `{head}`",
                names[farthest],
                mm(self.0[farthest])
            );
            build.warn_in(
                stage,
                "",
                message,
                "it is projected onto the nearest point of the scalp; check its position, or leave it out",
            );
        }
        Some(())
    }
}

impl Head {
    /// The scalp. A head without one is refused as the parameter `key`.
    pub(crate) fn scalp(&self, build: &mut Build, key: &str) -> Option<&dyn Scalp> {
        self.conductor.scalp().or_else(|| {
            build.refuse(
                key,
                format!("the head model `{}` has no scalp, so it cannot compute EEG potentials", self.stage),
                "use `head.sphere` with `shells`, `head.bem` with `layers`, or `head.voxels` with tissue around the brain",
            )
        })
    }

    /// Refuses an array with electrodes, unless the head gives their potentials.
    pub(crate) fn check_electrodes(&self, build: &mut Build, array: &Array) -> Option<()> {
        let electrodes = array.sensors.channels.iter().filter(|channel| channel.is_electrode());
        let (names, positions): (Vec<_>, Vec<_>) =
            electrodes.map(|electrode| (electrode.name.clone(), electrode.position)).unzip();
        if names.is_empty() || self.table().is_some() {
            return Some(());
        }
        let gaps = Gaps::new(self.scalp(build, "")?, &positions);
        gaps.check(
            build,
            [&array.stage, &self.stage],
            &names,
            "check the unit and the coordinate frame of both",
        )
    }
}
