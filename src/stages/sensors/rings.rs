use std::f64::consts::PI;

use schemars::JsonSchema;
use serde::Deserialize;

use super::coil::{CoilChoice, Shape};
use crate::forward;
use crate::framework::parameters::{Angle, Arc, Direction, Length, Position, Positive};
use crate::framework::{Build, Stage};
use crate::values::sensors::OwnCoils;
use crate::values::{Array, Framed};

/// The rounding error allowed in an angle, in radians, so that a ring at 180 deg is always refused.
const ANGLE_SLACK: f64 = 1e-9;

/// A cap of MEG sensors in concentric rings on a sphere.
///
/// One sensor lies on the axis, and the k-th ring around it has 6k sensors, so three rings give 37 and five give 91.
/// They are named `S001`, `S002` and so on, from the axis outward. Each coil's normal is radial, and its x axis is
/// tangential and points away from the cap's axis.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Rings {
    /// The radius of the sphere that the sensors lie on.
    radius: Positive<Length>,
    /// The number of rings around the central sensor.
    #[schemars(range(max = 50))]
    rings: u32,
    /// The distance between rings: an angle seen from the centre, or an arc length on the sphere.
    spacing: Positive<Arc>,
    /// The centre of the sphere that the sensors lie on.
    #[schemars(extend("default" = [0, 0, 0]))]
    center: Position,
    /// The direction from the centre to the central sensor.
    #[schemars(extend("default" = [0, 0, 1]))]
    axis: Direction,
    /// The coil of every channel: a `shape`, or one of MNE's coil type numbers.
    #[schemars(extend("default" = {"shape": "point"}))]
    coil: CoilChoice,
    #[serde(flatten)]
    own_coils: OwnCoils,
    /// The angle by which each coil's normal is tilted from the radial direction, away from the cap's axis.
    #[schemars(extend("default" = 0))]
    tilt: Angle,
    /// The angle by which each coil is rotated about its normal. For pairs of planar gradiometers, join two arrays with
    /// 0 and 90 deg.
    #[schemars(extend("default" = 0))]
    twist: Angle,
}

impl Stage for Rings {
    const TYPE: &'static str = "sensors.rings";
    const METHOD: &'static str = "a cap of [{#channels} ]{>coil} in {rings:ring} around a central sensor, {spacing} apart on a \
        sphere of radius {radius}{>cap}[, tilted by {tilt!}][, rotated about their normals by {twist!}]";
    type Product = Array;

    fn build(self, build: &mut Build) -> Option<Array> {
        let spacing = match *self.spacing {
            Arc::Angle(angle) => angle,
            Arc::Length(length) => length / self.radius.si(),
        };
        let reach = spacing * f64::from(self.rings);
        if reach > PI - ANGLE_SLACK {
            let message = format!(
                "the last ring would lie {:.1} deg from the axis, but must lie at less than 180 deg",
                reach.to_degrees()
            );
            return build.refuse("spacing", message, "use fewer rings or a smaller spacing");
        }
        if matches!(
            self.coil,
            CoilChoice::Shape(Shape::Point | Shape::Magnetometer { .. } | Shape::AxialGradiometer { .. })
        ) {
            build.idle(&["twist"], "on a rotationally symmetric coil", "remove it");
        }
        let rings = forward::Rings {
            center: self.center.si(),
            axis: self.axis.unit(),
            radius: self.radius.si(),
            rings: self.rings,
            spacing,
            tilt: self.tilt.si(),
            twist: self.twist.si(),
            coil: self.coil.for_all(build, &self.own_coils)?,
        };
        Some(Array::new(build, rings.sensors(), Framed::default()))
    }
}
