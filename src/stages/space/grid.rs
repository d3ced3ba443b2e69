use schemars::JsonSchema;
use serde::Deserialize;

use super::{COUNT_SLACK, LENGTH_SLACK, checked_counts, inside};
use crate::forward::SourceSpace;
use crate::framework::parameters::{Direction, Input, Length, NotNegative, Positive};
use crate::framework::{Build, Stage};
use crate::geometry::Vec3;
use crate::values::{Framed, Head, Space};

/// A volume source space: a cubic grid that fills the head model, with a point at its centre.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Grid {
    /// The head model to fill.
    head: Input<Head>,
    /// The distance between points along each axis.
    spacing: Positive<Length>,
    /// The minimum distance from a source point to the surface of the head model.
    #[schemars(extend("default" = "5 mm"))]
    margin: NotNegative<Length>,
    /// The minimum distance from a source point to the centre of the head model.
    #[schemars(extend("default" = 0))]
    center_margin: NotNegative<Length>,
    /// A fixed orientation for every source point. By default the source space has no orientations.
    orientation: Option<Direction>,
}

impl Stage for Grid {
    const TYPE: &'static str = "space.grid";
    const METHOD: &'static str = "a cubic grid[ of {#points:point}] with a spacing of {spacing}, filling {head} to {margin} below \
        its surface[, leaving out the innermost {center_margin!}]{>oriented}";
    type Product = Space;

    fn build(self, build: &mut Build) -> Option<Space> {
        let (center, radius) = build.input(&self.head).conductor.extent();
        let spacing = self.spacing.si();
        let counts =
            checked_counts(build, "spacing", [2.0 * (radius / spacing + COUNT_SLACK).floor() + 1.0; 3])?;
        if counts == [1; 3] {
            build.warn(
                "spacing",
                "the grid has only its centre point, because `spacing` exceeds the head model's radius",
                "check the unit",
            );
        }
        let steps = [0, 1, 2].map(|axis| Vec3::ith(axis, spacing));
        let points = SourceSpace::lattice(center, steps, counts, self.orientation.map(Direction::unit));
        let points =
            points.filter(|point| (point.position - center).norm() >= self.center_margin.si() - LENGTH_SLACK);
        inside(
            build,
            SourceSpace::of(points.collect()),
            Framed::default(),
            Some(&self.head),
            self.margin.si(),
        )
    }
}
