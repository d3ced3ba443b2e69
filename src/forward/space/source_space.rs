//! Candidate source locations, and which of them are neighbours.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use crate::geometry::{PlaceTree, Surface, Vec3, Vertex};

/// The spacing of scattered points is judged from this many of them.
const SPACING_SAMPLES: usize = 200;
/// In units of a cubic lattice's spacing, a reach that just takes in the diagonal of a cell.
const DIAGONAL_REACH: f64 = 1.75;
/// A lattice's reach is this many diagonals of a cell, so that rounding loses no neighbour.
const REACH_MARGIN: f64 = 1.01;
/// A search radius grows by this much, in metres, so that rounding loses no place at its edge.
const ROUNDING: f64 = 1e-9;
/// A space's longest reach counts as at least this, in metres, since positions are divided by it.
const LEAST_REACH: f64 = 1e-8;

#[derive(Clone, Copy, Debug)]
pub(crate) struct SpacePoint {
    pub(crate) position: Vec3,
    pub(crate) orientation: Option<Vec3>,
    /// Points this near are its neighbours: those around it on its lattice, diagonals included.
    pub(crate) reach: f64,
    /// Whether its neighbours are those of a mesh instead. Its reach then only says how far apart they are.
    pub(crate) is_linked: bool,
    /// The vertex that it is, if it lies on one of the space's surfaces.
    pub(crate) vertex: Option<Vertex>,
    /// The area of the surface that it stands for, in m². It is 0 for a point that lies on no surface.
    pub(crate) area: f64,
}

impl SpacePoint {
    /// A point whose space has yet to set its reach.
    pub(crate) fn new(position: Vec3, orientation: Option<Vec3>, vertex: Option<Vertex>) -> Self {
        Self { position, orientation, reach: 0.0, is_linked: false, vertex, area: 0.0 }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct SourceSpace {
    pub(crate) points: Vec<SpacePoint>,
    /// The meshes that points lie on.
    pub(crate) surfaces: Vec<Arc<Surface>>,
    /// Each vertex that is no point, with the number of the vertex whose point stands for it.
    pub(crate) cells: Vec<(Vertex, usize)>,
    /// The pairs of points that are neighbours on a mesh.
    links: Vec<[usize; 2]>,
    /// The parts, whose points follow each other in this order. Only a union has several.
    parts: Vec<Part>,
}

/// The points of a space that one stage made.
#[derive(Clone, Debug)]
pub(crate) struct Part {
    /// The name of that stage.
    pub(crate) name: String,
    pub(crate) points: Range<usize>,
    /// The points' orientations may be a file's placeholders, so they count only for a stage that asks for them.
    are_orientations_doubtful: bool,
}

impl SourceSpace {
    pub(crate) fn of(points: Vec<SpacePoint>) -> Self {
        let parts =
            vec![Part { name: String::new(), points: 0..points.len(), are_orientations_doubtful: false }];
        Self { points, surfaces: Vec::new(), cells: Vec::new(), links: Vec::new(), parts }
    }

    /// Names a space of one part.
    pub(crate) fn named(mut self, name: String) -> Self {
        self.parts[0].name = name;
        self
    }

    /// Marks the orientations of a space of one part as perhaps placeholders.
    pub(crate) fn doubt_orientations(&mut self) {
        self.parts[0].are_orientations_doubtful = true;
    }

    /// A space of points on a mesh. Each one's reach becomes twice its longest link.
    pub(crate) fn linked(mut points: Vec<SpacePoint>, links: Vec<[usize; 2]>) -> Self {
        for &[a, b] in &links {
            let reach = 2.0 * (points[a].position - points[b].position).norm();
            [a, b].into_iter().for_each(|end| {
                (points[end].reach, points[end].is_linked) = (points[end].reach.max(reach), true)
            });
        }
        Self { links, ..Self::of(points) }
    }

    /// A space of points in no order. Their reach is that of a cubic lattice with their typical spacing.
    pub(crate) fn scattered(mut points: Vec<SpacePoint>) -> Self {
        let tree = PlaceTree::new(points.iter().map(|point| point.position));
        let nearest = |point: &SpacePoint| {
            let mut gaps = tree
                .by_distance(point.position)
                .map(|other| (points[other].position - point.position).norm());
            gaps.find(|&gap| gap > 0.0)
        };
        let mut gaps: Vec<f64> =
            points.iter().step_by(points.len().div_ceil(SPACING_SAMPLES)).filter_map(nearest).collect();
        gaps.sort_by(f64::total_cmp);
        points
            .iter_mut()
            .for_each(|point| point.reach = DIAGONAL_REACH * gaps.get(gaps.len() / 2).unwrap_or(&0.0));
        Self::of(points)
    }

    /// A space of which only the points on a surface have `links`, as in a cortex with a volume. Without any links, all
    /// points are taken to be in no order.
    pub(crate) fn partly_linked(points: Vec<SpacePoint>, links: Vec<[usize; 2]>) -> Self {
        if links.is_empty() {
            return Self::scattered(points);
        }
        let mut space = Self::linked(points, links);
        let is_loose = |point: &SpacePoint| !point.is_linked && point.vertex.is_none();
        let loose: Vec<SpacePoint> = space.points.iter().copied().filter(is_loose).collect();
        if !loose.is_empty() {
            let reach = Self::scattered(loose).points[0].reach;
            space.points.iter_mut().filter(|point| is_loose(point)).for_each(|point| point.reach = reach);
        }
        space
    }

    /// The points that `keep` picks, with the links between them.
    pub(crate) fn retain(mut self, mut keep: impl FnMut(&SpacePoint) -> bool) -> Self {
        let mut points = Vec::new();
        let renumber = |point: &SpacePoint| {
            let index = keep(point).then_some(points.len());
            points.extend(index.map(|_| *point));
            index
        };
        let indices: Vec<Option<usize>> = self.points.iter().map(renumber).collect();
        let kept_before = |end: usize| indices[..end].iter().flatten().count();
        for part in &mut self.parts {
            part.points = kept_before(part.points.start)..kept_before(part.points.end);
        }
        Self {
            points,
            links: self.links.iter().filter_map(|&[a, b]| Some([indices[a]?, indices[b]?])).collect(),
            ..self
        }
    }

    /// A lattice of `counts` points along each of the `steps`, centred on `center`. The last axis runs fastest.
    pub(crate) fn lattice(
        center: Vec3,
        steps: [Vec3; 3],
        counts: [usize; 3],
        orientation: Option<Vec3>,
    ) -> impl Iterator<Item = SpacePoint> {
        let reach = REACH_MARGIN
            * (0..3).filter(|&axis| counts[axis] > 1).map(|axis| steps[axis]).sum::<Vec3>().norm();
        let along = move |axis: usize| {
            (0..counts[axis]).map(move |index| steps[axis] * (index as f64 - (counts[axis] - 1) as f64 / 2.0))
        };
        let offsets =
            along(0).flat_map(move |x| along(1).flat_map(move |y| along(2).map(move |z| x + y + z)));
        offsets.map(move |offset| SpacePoint { reach, ..SpacePoint::new(center + offset, orientation, None) })
    }

    /// Joins the spaces. A point that stands in several spaces, with one orientation, is kept once.
    pub(crate) fn union<'a>(spaces: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut seen = HashSet::new();
        let rounded = |vector: Vec3| <[i64; 3]>::from(vector.map(|value| (value * 1e9).round() as i64));
        let mut all = Self { parts: Vec::new(), ..Self::of(Vec::new()) };
        for space in spaces {
            let first = all.points.len();
            let shifted = |part: &Part| Part {
                points: first + part.points.start..first + part.points.end,
                ..part.clone()
            };
            all.parts.extend(space.parts.iter().map(shifted));
            all.links.extend(space.links.iter().map(|link| link.map(|end| end + first)));
            let surfaces: Vec<usize> =
                space.surfaces.iter().map(|surface| all.add_surface(surface)).collect();
            all.points.extend(space.points.iter().map(|point| SpacePoint {
                vertex: point.vertex.map(|vertex| Vertex { surface: surfaces[vertex.surface], ..vertex }),
                ..*point
            }));
            all.cells.extend(
                space
                    .cells
                    .iter()
                    .map(|&(vertex, owner)| (Vertex { surface: surfaces[vertex.surface], ..vertex }, owner)),
            );
        }
        all.retain(|point| seen.insert((rounded(point.position), point.orientation.map(rounded))))
    }

    /// Gives the surface's index, and adds it unless the space has it already.
    fn add_surface(&mut self, surface: &Arc<Surface>) -> usize {
        self.surfaces.iter().position(|known| Arc::ptr_eq(known, surface)).unwrap_or_else(|| {
            self.surfaces.push(surface.clone());
            self.surfaces.len() - 1
        })
    }

    /// Whether sources are held along the points' orientations unless a stage says otherwise.
    pub(crate) fn has_orientations(&self) -> bool {
        self.can_be_fixed() && !self.parts.iter().any(|part| part.are_orientations_doubtful)
    }

    /// Whether `orientation: fixed` has something to go by.
    pub(crate) fn can_be_fixed(&self) -> bool {
        self.part_without_orientations().is_none()
    }

    /// The first part in which a point lacks an orientation.
    pub(crate) fn part_without_orientations(&self) -> Option<&Part> {
        self.parts
            .iter()
            .find(|part| self.points[part.points.clone()].iter().any(|point| point.orientation.is_none()))
    }

    /// Each point's neighbours: those that a mesh links it to, or else those within its reach or within whose reach it
    /// lies.
    pub(crate) fn neighbours(&self) -> Vec<Vec<usize>> {
        let unlinked: Vec<usize> =
            (0..self.points.len()).filter(|&index| !self.points[index].is_linked).collect();
        let tree = PlaceTree::new(unlinked.iter().map(|&index| self.points[index].position));
        let longest = self.longest_reach();
        let around = |(index, point): (usize, &SpacePoint)| {
            if point.is_linked {
                return Vec::new();
            }
            let is_near =
                |other: &SpacePoint| (other.position - point.position).norm() <= point.reach.max(other.reach);
            let candidates = tree.within(point.position, longest).map(|other| unlinked[other]);
            let mut near: Vec<usize> =
                candidates.filter(|&other| other != index && is_near(&self.points[other])).collect();
            near.sort_by_cached_key(|&other| (cube_of(self.points[other].position, longest), other));
            near
        };
        let mut neighbours: Vec<Vec<usize>> = self.points.iter().enumerate().map(around).collect();
        for [from, to] in self.links.iter().flat_map(|&[a, b]| [[a, b], [b, a]]) {
            if !neighbours[from].contains(&to) {
                neighbours[from].push(to);
            }
        }
        neighbours
    }

    /// For each point, the nearest of `places` that is within half its reach.
    pub(crate) fn nearest_of(&self, places: &[Vec3]) -> Vec<Option<usize>> {
        let tree = PlaceTree::new(places.iter().copied());
        let longest = self.longest_reach();
        let nearest = |point: &SpacePoint| {
            let distance = |place: &usize| (places[*place] - point.position).norm();
            let order = |place: &usize| (cube_of(places[*place], longest), *place);
            let radius = point.reach / 2.0 + ROUNDING;
            tree.within(point.position, radius)
                .filter(|place| distance(place) <= radius)
                .min_by(|a, b| distance(a).total_cmp(&distance(b)).then_with(|| order(a).cmp(&order(b))))
        };
        self.points.iter().map(nearest).collect()
    }

    fn longest_reach(&self) -> f64 {
        self.points.iter().map(|point| point.reach).fold(LEAST_REACH, f64::max)
    }
}

/// The cube with this side that holds the position. Near points are listed cube by cube, since their order settles ties
/// and the rounding of sums, which must not depend on how a search tree is laid out.
fn cube_of(position: Vec3, side: f64) -> [i64; 3] {
    position.map(|value| (value / side).floor() as i64).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_inner_point_has_26_neighbours_in_a_box_and_8_in_a_plane() {
        for (counts, middle, expected) in [([5, 5, 5], 62, 26), ([5, 5, 1], 12, 8), ([1, 5, 1], 2, 2)] {
            let steps = [Vec3::x(), Vec3::y(), Vec3::z()].map(|axis| axis * 0.005);
            let space = SourceSpace::of(SourceSpace::lattice(Vec3::x(), steps, counts, None).collect());
            assert_eq!(
                (space.points[middle].position, space.neighbours()[middle].len()),
                (Vec3::x(), expected)
            );
            assert_eq!(SourceSpace::union([&space, &space]).points.len(), space.points.len());
        }
    }
}
