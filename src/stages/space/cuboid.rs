use schemars::JsonSchema;
use serde::Deserialize;

use super::lattice::Lattice;
use crate::framework::parameters::{Length, NotNegative};
use crate::framework::{Build, Stage};
use crate::geometry::Vec3;
use crate::values::Space;

/// A grid of source points in a box whose edges are parallel to x, y and z.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Cuboid {
    /// The distance from the first point to the last, along each axis.
    size: [NotNegative<Length>; 3],
    /// The number of points along each axis, both ends included. Give this or `spacing`.
    points: Option<[u32; 3]>,
    #[serde(flatten)]
    lattice: Lattice,
}

impl Stage for Cuboid {
    const TYPE: &'static str = "space.box";
    const METHOD: &'static str = "a grid in a box of {size:box} centred at {center}{>lattice}";
    type Product = Space;

    fn build(self, build: &mut Build) -> Option<Space> {
        self.lattice.build(
            build,
            [Vec3::x(), Vec3::y(), Vec3::z()],
            &self.size,
            self.points.as_ref().map(|points| &points[..]),
        )
    }
}
