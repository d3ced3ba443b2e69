//! What a box and a plane have in common.

use schemars::JsonSchema;
use serde::Deserialize;

use super::{COUNT_SLACK, checked_counts, inside};
use crate::forward::SourceSpace;
use crate::framework::Build;
use crate::framework::parameters::{Direction, Input, Length, NotNegative, Position, Positive};
use crate::geometry::Vec3;
use crate::values::{Framed, Head, Space};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Lattice {
    /// The centre of the grid.
    center: Position,
    /// The distance between neighbouring points. The grid has as many points as fit within `size`. Give this or
    /// `points`.
    spacing: Option<Positive<Length>>,
    /// A fixed orientation for every source point. By default the source space has no orientations.
    orientation: Option<Direction>,
    /// A head model. Source points outside it are excluded.
    head: Option<Input<Head>>,
}

impl Lattice {
    /// Makes the lattice's space. `size` and `points` have one entry for each of the first `axes`.
    pub(super) fn build(
        &self,
        build: &mut Build,
        axes: [Vec3; 3],
        size: &[NotNegative<Length>],
        points: Option<&[u32]>,
    ) -> Option<Space> {
        let mut counts = [1.0; 3];
        let mut steps = [Vec3::zeros(); 3];
        for (axis, size) in size.iter().map(|size| size.si()).enumerate() {
            let (count, step) = match (self.spacing, points.map(|points| f64::from(points[axis]))) {
                (Some(spacing), None) => ((size / spacing.si() + COUNT_SLACK).floor() + 1.0, spacing.si()),
                (None, Some(count)) if count == 0.0 || (count == 1.0) != (size == 0.0) => {
                    let message = format!("{count} points cannot span the size of this side");
                    return build.refuse(
                        &format!("points.{axis}"),
                        message,
                        "a side of size 0 has 1 point, and any other at least 2",
                    );
                }
                (None, Some(count)) => (count, size / (count - 1.0).max(1.0)),
                _ => {
                    return build.refuse(
                        "",
                        "the grid needs either `spacing` or `points`",
                        "give exactly one of them",
                    );
                }
            };
            (counts[axis], steps[axis]) = (count, axes[axis] * step);
        }
        let counts = checked_counts(build, "size", counts)?;
        inside(
            build,
            SourceSpace::of(
                SourceSpace::lattice(self.center.si(), steps, counts, self.orientation.map(Direction::unit))
                    .collect(),
            ),
            Framed::default(),
            self.head.as_ref(),
            0.0,
        )
    }
}
