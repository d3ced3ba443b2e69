//! A source space: the candidate locations of scans and maps, and their lead field.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use super::{Framed, Head, Layout, Placement, UsedAt};
use crate::engine::{Flow, Key};
use crate::forward::{Freedom, SourceSpace, SpaceField};
use crate::framework::parameters::{Input, mm};
use crate::framework::{Build, Facts, Product};
use crate::spec::Role;

/// A point that is no farther outside the head than this, in metres, is outside only by rounding.
const ROUNDING: f64 = 1e-12;

pub(crate) struct Space {
    pub(crate) space: Arc<SourceSpace>,
    pub(crate) frame: Framed,
}

impl Product for Space {
    const ROLE: Role = Role { name: "space", noun: "a source space" };

    fn facts(&self) -> Facts {
        vec![("points".into(), self.space.points.len().into())]
    }
}

/// Refuses a space that is in another frame than `frame`, or reaches outside the head. Gives their common frame.
pub(crate) fn check_in_head(
    build: &mut Build,
    input: &Input<Space>,
    head: &Head,
    frame: &Framed,
) -> Option<Framed> {
    let points = &build.input(input).space.points;
    let frame = build.input(input).frame.with(build, frame)?;
    let outside: Vec<f64> = points
        .iter()
        .map(|point| -head.conductor.depth(&point.position))
        .filter(|&height| height > ROUNDING)
        .collect();
    if let Some(farthest) = outside.iter().copied().reduce(f64::max) {
        let message = format!(
            "{} of the {} source points lie outside the head model, by up to {}",
            outside.len(),
            points.len(),
            mm(farthest)
        );
        build.fault_in(
            input.label(),
            "",
            message,
            "make the source space smaller, or exclude those points by giving `head` to the stage that defines it",
        );
    }
    head.check_on_table(build, input.label(), points.iter().map(|point| point.position));
    Some(frame)
}

/// Raises a caveat if a numeric head's elements are too large for the depth of the space's points.
pub(crate) fn check_element_size(build: &mut Build, input: &Input<Space>, head: &Head) {
    if head.is_numeric() {
        let positions: Vec<_> = build.input(input).space.points.iter().map(|point| point.position).collect();
        head.check_element_size_at(build, UsedAt::Space(input.label()), &positions);
    }
}

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Orientation {
    /// Free orientation: the moment may have any non-silent direction.
    Free,
    /// Fixed orientation: the moment lies along the source space's orientation at each point.
    Fixed,
}

/// The keys with which a stage names its space.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct SpaceChoice {
    /// The source space, whose points are the candidate source locations.
    pub(crate) space: Input<Space>,
    /// The orientation constraint. The default is `fixed` if the source space has orientations, and `free` otherwise.
    orientation: Option<Orientation>,
}

/// A space in a head under sensors.
#[derive(Clone, Copy)]
pub(crate) struct SpaceModel {
    pub(crate) field: Flow<SpaceField>,
    pub(crate) neighbours: Flow<Vec<Vec<usize>>>,
    /// The number of directions at each point.
    pub(crate) width: usize,
    /// The size of the lead field in bytes.
    pub(crate) bytes: f64,
}

impl SpaceModel {
    pub(crate) fn check_channels(&self, build: &mut Build, layout: &Layout) {
        if let Some(channels) = layout.channels.count().filter(|&channels| channels <= self.width) {
            build.fault(
                "data",
                format!("with only {channels} channels, every source point fits the data equally well"),
                format!("use more than {} channels", self.width),
            );
        }
    }
}

impl SpaceChoice {
    pub(crate) fn states_orientation(&self) -> bool {
        self.orientation.is_some()
    }

    pub(crate) fn is_fixed(&self, build: &Build) -> bool {
        let has_orientations = build.input(&self.space).space.has_orientations();
        self.orientation.map_or(has_orientations, |choice| choice == Orientation::Fixed)
    }

    pub(crate) fn build(&self, build: &mut Build, placement: &Placement) -> Option<SpaceModel> {
        let is_fixed = self.is_fixed(build);
        build.state("fixed", is_fixed);
        if let Some(lacking) = without_orientations(build, &self.space).filter(|_| is_fixed) {
            let message = format!("{lacking} has no orientations, which `orientation: fixed` needs");
            return build.refuse(
                "orientation",
                message,
                "use `orientation: free`, or a source space that has orientations",
            );
        }
        Some(model(build, &self.space, placement, if is_fixed { Freedom::Fixed } else { Freedom::Free }))
    }
}

/// Words for the space, or the part of it, that has no orientations. Returns None if every point has one.
pub(crate) fn without_orientations(build: &Build, input: &Input<Space>) -> Option<String> {
    let (part, name) = (&build.input(input).space.part_without_orientations()?.name, input.label());
    Some(if part == name {
        format!("the source space `{name}`")
    } else {
        format!("the part `{part}` of the source space `{name}`")
    })
}

/// The lead field of a space, in a head that must know all that the `freedom` allows.
pub(crate) fn model(
    build: &mut Build,
    input: &Input<Space>,
    placement: &Placement,
    freedom: Freedom,
) -> SpaceModel {
    let points = build.input(input).space.points.iter();
    let dipoles =
        points.map(|point| (point.position, point.orientation.filter(|_| freedom == Freedom::Fixed)));
    placement.head.check_orientations(build, dipoles);
    known_model(build, input, placement, freedom)
}

/// The same, where an orientation that the head does not know makes no field. All stages that pair a space with a head and
/// sensors share one lead field, which the cache keeps.
pub(crate) fn known_model(
    build: &mut Build,
    input: &Input<Space>,
    placement: &Placement,
    freedom: Freedom,
) -> SpaceModel {
    build.check_once(placement.key.with(build.key_of(input)), |build| {
        check_in_head(build, input, &placement.head, &placement.frame);
        check_element_size(build, input, &placement.head);
    });
    let space = build.input(input).space.clone();
    let space_key = build.key_of(input);
    let forward = placement.forward;
    let width = match freedom {
        Freedom::Free => placement.visibility().directions(),
        Freedom::Fixed => 1,
        Freedom::AboutOrientation => 3,
    };
    let key = placement.key.with("space field").with(space_key).with([freedom as u8]);
    let points = space.clone();
    let field =
        build.store_shared(key, forward, move |forward| Ok(SpaceField::new(&forward, &points, freedom)));
    let bytes = 8.0 * (space.points.len() * width * placement.array.sensors.count()) as f64;
    build.declare_memory(field, bytes, 0.0);
    let neighbours = build.share(Key::of("neighbours").with(space_key), (), move |()| Ok(space.neighbours()));
    SpaceModel { field, neighbours, width, bytes }
}
