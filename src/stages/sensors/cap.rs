//! The keys that spread sites evenly over a cap.

use std::f64::consts::PI;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::forward::spread_over_cap;
use crate::framework::Build;
use crate::framework::parameters::{Angle, Direction, Positive};
use crate::geometry::Vec3;

/// The rounding error allowed in an angle, in radians, so that 180 deg passes.
const ANGLE_SLACK: f64 = 1e-9;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Cap {
    /// The number of sensor positions. They are named `S001`, `S002` and so on, from the cap's axis outward.
    #[schemars(range(min = 1, max = 5000))]
    pub(super) count: usize,
    /// The largest angle between a sensor position and the cap's axis, seen from the centre. 90 deg is a hemisphere.
    #[schemars(extend("default" = "110 deg"))]
    coverage: Positive<Angle>,
    /// The direction from the centre to the middle of the cap.
    #[schemars(extend("default" = [0, 0, 1]))]
    pub(super) axis: Direction,
}

impl Cap {
    /// The direction from the centre to each site.
    pub(super) fn directions(&self, build: &mut Build) -> Option<Vec<Vec3>> {
        if self.coverage.si() > PI + ANGLE_SLACK {
            return build.refuse(
                "coverage",
                "`coverage` is more than 180 deg",
                "180 deg covers the whole sphere",
            );
        }
        Some(self.spread(self.count))
    }

    /// Spreads `count` directions over the same cap.
    pub(super) fn spread(&self, count: usize) -> Vec<Vec3> {
        spread_over_cap(self.axis.unit(), self.coverage.si(), count).collect()
    }
}
