use schemars::JsonSchema;
use serde::Deserialize;

use super::lattice::Lattice;
use crate::framework::parameters::{Direction, Length, NotNegative};
use crate::framework::{Build, Stage};
use crate::geometry::tangents;
use crate::values::Space;

/// A rectangular grid of source points in a plane.
///
/// The first side is parallel to the projection of the x axis onto the plane, or to that of the y axis if the normal is
/// within 26 deg of x.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Plane {
    /// The distance from the first point to the last, along each side.
    size: [NotNegative<Length>; 2],
    /// The number of points along each side, both ends included. Give this or `spacing`.
    points: Option<[u32; 2]>,
    /// The direction perpendicular to the plane.
    #[schemars(extend("default" = [0, 0, 1]))]
    normal: Direction,
    #[serde(flatten)]
    lattice: Lattice,
}

impl Stage for Plane {
    const TYPE: &'static str = "space.plane";
    const METHOD: &'static str =
        "a planar grid of {size:box} centred at {center}, normal to {normal}{>lattice}";
    type Product = Space;

    fn build(self, build: &mut Build) -> Option<Space> {
        let [first, second] = tangents(&self.normal.unit());
        self.lattice.build(
            build,
            [first, second, self.normal.unit()],
            &self.size,
            self.points.as_ref().map(|points| &points[..]),
        )
    }
}
