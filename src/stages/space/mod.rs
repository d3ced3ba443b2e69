//! Source spaces: the candidate locations of scans and maps.

mod cortex;
mod cuboid;
mod file;
mod grid;
mod lattice;
mod plane;
mod surface;
mod union;

pub(super) use cortex::Cortex;
pub(super) use cuboid::Cuboid;
pub(super) use file::File;
pub(super) use grid::Grid;
pub(super) use plane::Plane;
pub(super) use surface::Surface;
pub(super) use union::Union;

use std::sync::Arc;

use crate::forward::SourceSpace;
use crate::framework::Build;
use crate::framework::parameters::Input;
use crate::values::{Framed, Head, Space};

/// The most points in a lattice, counted before any are dropped for lying outside the head.
const MOST_POINTS: f64 = 2e6;
/// The rounding error allowed in a count of steps, so that a point exactly at a lattice's end is kept.
const COUNT_SLACK: f64 = 1e-9;
/// The rounding error allowed in a distance, in metres, so that a point exactly at a margin is kept.
const LENGTH_SLACK: f64 = 1e-12;

/// The counts of a lattice, unless it would be too large. `key` is the parameter to blame.
fn checked_counts(build: &mut Build, key: &str, counts: [f64; 3]) -> Option<[usize; 3]> {
    match counts.iter().product::<f64>() {
        total if total > MOST_POINTS => build.refuse(
            key,
            format!("the grid would have {total:.2e} points"),
            format!("make it coarser; the limit is {MOST_POINTS}"),
        ),
        _ => Some(counts.map(|count| count as usize)),
    }
}

/// The points that are at least `margin` inside the head, if there is one.
fn inside(
    build: &mut Build,
    mut space: SourceSpace,
    mut frame: Framed,
    head: Option<&Input<Head>>,
    margin: f64,
) -> Option<Space> {
    if let Some(head) = head.map(|head| build.input(head)) {
        frame = frame.with(build, &head.frame)?;
        space = space.retain(|point| head.conductor.depth(&point.position) >= margin - LENGTH_SLACK);
    }
    if space.points.is_empty() {
        return build.refuse(
            "head",
            "no source point is left inside the head model",
            "check the source space's position, size and margins",
        );
    }
    Some(Space { space: Arc::new(space.named(build.label())), frame })
}
