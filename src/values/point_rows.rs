//! The columns that tell a point of a source space in any table, and their cells.

use crate::formats::{Cell, ColumnSpec};
use crate::forward::SourceSpace;
use crate::geometry::Vertex;

pub(crate) const PLACE: [ColumnSpec; 4] = [
    ColumnSpec::count("point", "The point's number, counted from 0."),
    ColumnSpec::number("x_mm", "The point's x."),
    ColumnSpec::number("y_mm", "The point's y."),
    ColumnSpec::number("z_mm", "The point's z."),
];

pub(crate) const DEPTH: ColumnSpec =
    ColumnSpec::number("depth_mm", "The point's distance below the head's surface.");

pub(crate) const SITE: [ColumnSpec; 3] = [
    ColumnSpec::text("hemisphere", "`lh` or `rh` on a cortex, and null elsewhere.").added(),
    ColumnSpec::count("vertex", "The vertex's number in its surface, counted from 0; null off a surface.")
        .added(),
    ColumnSpec::text("label", "The atlas's label at the vertex, such as `precentral-lh`; null without one.")
        .added(),
];

/// The cells of the columns [`PLACE`].
pub(crate) fn place_cells(space: &SourceSpace, point: usize) -> [Cell<'static>; 4] {
    let place = space.points[point].position * 1e3;
    [point.into(), place.x.into(), place.y.into(), place.z.into()]
}

/// The cells of the columns [`SITE`], for a vertex of the space's surfaces.
pub(crate) fn site_cells(space: &SourceSpace, vertex: Option<Vertex>) -> [Cell<'_>; 3] {
    vertex.map_or([Cell::Null; 3], |Vertex { surface, number }| {
        let surface = &space.surfaces[surface];
        [surface.hemisphere.map(|side| side.name()).into(), number.into(), surface.label_at(number).into()]
    })
}
