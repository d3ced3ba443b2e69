//! Source spaces: the candidate locations of scans and maps.

mod cuboid;
mod file;
mod grid;
mod lattice;
mod plane;
mod surface;
mod union;

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

pub(super) use cuboid::Cuboid;
pub(super) use file::File;
pub(super) use grid::Grid;
pub(super) use plane::Plane;
pub(super) use surface::Surface;
pub(super) use union::Union;

use super::build::Product;
use super::data::Layout;
use super::geometry::Framed;
use super::head::{Head, Placement};
use super::parameters::{Input, mm};
use super::{Build, Role};
use crate::engine::{Flow, Key};
use crate::forward::{Conductor, SourceSpace, SpaceField};

/// Before any are dropped for lying outside the head.
const MOST_POINTS: f64 = 2e6;

pub(super) struct Space {
    pub(super) space: Arc<SourceSpace>,
    pub(super) frame: Framed,
}

impl Product for Space {
    const ROLE: Role = Role::Space;
}

/// The counts of a lattice, unless it would be too large. `key` is the parameter to blame.
fn checked_counts(build: &mut Build, key: &str, counts: [f64; 3]) -> Option<[usize; 3]> {
    match counts.iter().product::<f64>() {
        total if total > MOST_POINTS => build.refuse(
            key,
            format!("the lattice would have {total:.2e} points"),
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
        space = space.retain(|point| head.conductor.depth(&point.position) >= margin - 1e-12);
    }
    if space.points.is_empty() {
        return build.refuse(
            "head",
            "no point of the space is left inside the head",
            "check its place, size and margins",
        );
    }
    Some(Space { space: Arc::new(space), frame })
}

/// Refuses a space that is in another frame than `frame`, or reaches outside the head. Gives their common frame.
pub(super) fn check_in_head(
    build: &mut Build,
    input: &Input<Space>,
    head: &dyn Conductor,
    frame: &Framed,
) -> Option<Framed> {
    let (points, frame) = (&build.input(input).space.points, build.input(input).frame.with(build, frame)?);
    let outside: Vec<f64> =
        points.iter().map(|point| -head.depth(&point.position)).filter(|&height| height > 1e-12).collect();
    if let Some(farthest) = outside.iter().copied().reduce(f64::max) {
        let message = format!(
            "{} of the {} points lie outside the head, by up to {}",
            outside.len(),
            points.len(),
            mm(farthest)
        );
        build.fault_in(
            input.label(),
            "",
            message,
            "make the space smaller, or drop those points by giving the `head` to the stage that makes them",
        );
    }
    Some(frame)
}

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Orientation {
    /// Any direction that the sensors can see.
    Free,
    /// The space's own, at each point.
    Fixed,
}

/// The keys with which a stage names its space.
#[derive(Deserialize, JsonSchema)]
pub(super) struct SpaceChoice {
    /// The candidate locations.
    pub(super) space: Input<Space>,
    /// Without it, fixed if the space has orientations, and free if not.
    orientation: Option<Orientation>,
}

/// A space in a head under sensors.
#[derive(Clone, Copy)]
pub(super) struct SpaceModel {
    pub(super) field: Flow<SpaceField>,
    pub(super) neighbours: Flow<Vec<Vec<usize>>>,
    /// The directions at each point.
    width: usize,
    /// Of the lead field.
    pub(super) bytes: f64,
}

impl SpaceModel {
    pub(super) fn check_channels(&self, build: &mut Build, layout: &Layout) {
        if let Some(channels) = layout.channel_count().filter(|&channels| channels <= self.width) {
            build.fault(
                "data",
                format!("with {channels} channels every point fits alike"),
                format!("use more than {} channels", self.width),
            );
        }
    }
}

impl SpaceChoice {
    pub(super) fn is_fixed(&self, build: &Build) -> bool {
        let has_orientations = build.input(&self.space).space.has_orientations();
        self.orientation.map_or(has_orientations, |choice| choice == Orientation::Fixed)
    }

    pub(super) fn build(&self, build: &mut Build, placement: &Placement) -> Option<SpaceModel> {
        let space = &build.input(&self.space).space;
        let is_fixed = self.is_fixed(build);
        if is_fixed && !space.can_be_fixed() {
            let message = format!("the space `{}` has no orientations to fix", self.space.label());
            return build.refuse(
                "orientation",
                message,
                "use `orientation: free`, or a space that has orientations",
            );
        }
        Some(model(build, &self.space, placement, is_fixed))
    }
}

/// All stages that pair a space with a head and sensors share one lead field, which the cache keeps.
pub(super) fn model(
    build: &mut Build,
    input: &Input<Space>,
    placement: &Placement,
    is_fixed: bool,
) -> SpaceModel {
    build.check_once(placement.key.with(build.key_of(input)), |build| {
        check_in_head(build, input, &*placement.head.conductor, &placement.frame);
        placement.head.check_grain_for_space(build, input);
    });
    let (space, space_key, forward) =
        (build.input(input).space.clone(), build.key_of(input), placement.forward);
    let width = if is_fixed { 1 } else { placement.head.conductor.directions() };
    let (key, points) =
        (placement.key.with("space field").with(space_key).with([u8::from(is_fixed)]), space.clone());
    let field = build.store_shared(key, &[forward.id()], move |at| {
        Ok(SpaceField::new(&*at.get(forward)?, &points, is_fixed))
    });
    let bytes = 8.0 * (space.points.len() * width * placement.array.sensors.count()) as f64;
    build.weigh(field, bytes, 0.0);
    let neighbours = build.share(Key::of("neighbours").with(space_key), &[], move |_| Ok(space.neighbours()));
    SpaceModel { field, neighbours, width, bytes }
}
