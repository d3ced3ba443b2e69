//! The columns that tell a point of a source space in any table, and their cells.

use crate::formats::{Cell, ColumnSpec};
use crate::forward::SourceSpace;
use crate::geometry::Vertex;

pub(crate) const PLACE: [ColumnSpec; 4] = [
    ColumnSpec::count("point", "The source point's number, counted from 0."),
    ColumnSpec::number("x_mm", "The source point's x coordinate."),
    ColumnSpec::number("y_mm", "The source point's y coordinate."),
    ColumnSpec::number("z_mm", "The source point's z coordinate."),
];

pub(crate) const DEPTH: ColumnSpec =
    ColumnSpec::number("depth_mm", "The source point's depth below the surface of the head model.");

pub(crate) const SITE: [ColumnSpec; 3] = [
    ColumnSpec::text("hemisphere", "`lh` or `rh` on a cortical surface, and otherwise null.").added(),
    ColumnSpec::count("vertex", "The vertex number, counted from 0; null if the point is not on a surface.")
        .added(),
    ColumnSpec::text(
        "label",
        "The atlas label at the vertex, such as `precentral-lh`; null if there is none.",
    )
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
