//! Where the true activity lies among the points of a source map's space, and what of it lies outside that space.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::forward::{SourceSpace, VertexPoints};
use crate::geometry::mesh::areas;
use crate::geometry::{PlaceTree, Vec3, Vertex};

/// Activity outside the space is gathered in cubes of this side, in metres, as the points gather that inside it.
const CUBE: f64 = 5e-3;

/// One small dipole of the true activity.
#[derive(Clone, Copy)]
pub(crate) struct TruePart {
    pub(crate) position: Vec3,
    pub(crate) strength: f64,
    /// The area of the sheet that it stands for, in m². It is 0 for a point source.
    pub(crate) area: f64,
}

/// The true activity, as a space's points hold it. A size is an area on a surface, and else a number of points.
pub(crate) struct TrueActivity {
    /// The points that have some activity, with the size of their active part.
    pub(super) active: BTreeMap<usize, f64>,
    /// The size of the activity that no point stands for.
    pub(super) outside: f64,
    /// The activity's centre and strength at each point, and in each cube outside the space.
    pub(super) masses: Vec<(Vec3, f64)>,
}

impl TrueActivity {
    pub(super) fn size(&self) -> f64 {
        self.active.values().sum::<f64>() + self.outside
    }

    /// The fraction of the activity that lies outside the space.
    pub(crate) fn outside_fraction(&self) -> f64 {
        if self.outside > 0.0 { self.outside / self.size() } else { 0.0 }
    }
}

/// The region that each point of a space stands for.
pub(crate) struct Cells {
    space: Arc<SourceSpace>,
    tree: PlaceTree,
    /// On surfaces: for each of their vertices, the point that stands for it.
    owners: Option<Vec<Vec<Option<usize>>>>,
    /// On surfaces: for each point, the positions and the areas of its vertices.
    vertices: Vec<Vec<(Vec3, f64)>>,
}

impl Cells {
    pub(crate) fn new(space: Arc<SourceSpace>) -> Self {
        let mut vertices = vec![Vec::new(); space.points.len()];
        let owners = space.is_on_surfaces().then(|| {
            let points = VertexPoints::new(space.clone());
            let of_surface = |surface: usize| {
                let mesh = &space.surfaces[surface].mesh;
                let point_of = |owner: Option<usize>| points.at(Vertex { surface, number: owner? });
                let owners: Vec<Option<usize>> = space.owners(surface).into_iter().map(point_of).collect();
                for ((owner, position), area) in owners.iter().zip(&mesh.vertices).zip(areas(mesh)) {
                    owner.inspect(|&point| vertices[point].push((*position, area)));
                }
                owners
            };
            (0..space.surfaces.len()).map(of_surface).collect()
        });
        Self {
            tree: PlaceTree::new(space.points.iter().map(|point| point.position)),
            space,
            owners,
            vertices,
        }
    }

    /// The size of each point's region.
    pub(crate) fn sizes(&self) -> Vec<f64> {
        (0..self.space.points.len()).map(|point| self.size(point)).collect()
    }

    fn size(&self, point: usize) -> f64 {
        if self.owners.is_some() { self.space.points[point].area } else { 1.0 }
    }

    /// The point that stands for a position. There is none for a vertex that the space leaves out, or for a position that is
    /// farther from the space than its points' neighbours are from each other.
    fn point_at(&self, position: Vec3) -> Option<usize> {
        let point = match &self.owners {
            Some(owners) => self
                .space
                .nearest_vertex(position)
                .and_then(|(vertex, _)| owners[vertex.surface][vertex.number]),
            None => self.tree.nearest(position),
        }?;
        let distance = (self.space.points[point].position - position).norm();
        (distance <= self.space.points[point].reach.max(CUBE)).then_some(point)
    }

    /// Places the true activity among the points. `of_sources` are the regions of the space that the sources were put on.
    pub(crate) fn place(&self, parts: &[TruePart], of_sources: Option<&Self>) -> TrueActivity {
        let cube = |position: Vec3| <[i64; 3]>::from(position.map(|along| (along / CUBE).floor() as i64));
        let mut masses = BTreeMap::<Result<usize, [i64; 3]>, (Vec3, f64)>::new();
        let mut active = BTreeMap::<usize, f64>::new();
        let (mut outside, mut counted) = (0.0, BTreeSet::new());
        for part in parts {
            let home = self.point_at(part.position).ok_or(cube(part.position));
            let is_first_there = !masses.contains_key(&home);
            let mass = masses.entry(home).or_default();
            *mass = (mass.0 + part.position * part.strength, mass.1 + part.strength);
            if self.owners.is_none() || part.area == 0.0 {
                // A source without an area takes its point's whole region.
                match home {
                    Ok(point) => *active.entry(point).or_default() += self.size(point),
                    Err(_) if is_first_there => {
                        outside += self.tree.nearest(part.position).map_or(0.0, |point| self.size(point))
                    }
                    Err(_) => {}
                }
                continue;
            }
            let on_mesh =
                of_sources.and_then(|cells| Some(&cells.vertices[cells.tree.nearest(part.position)?]));
            let alone = [(part.position, part.area)];
            let sheet =
                on_mesh.filter(|vertices| !vertices.is_empty()).map_or(&alone[..], |vertices| vertices);
            // Where patches overlap, their common area counts once.
            for &(position, area) in
                sheet.iter().filter(|(at, _)| counted.insert(<[u64; 3]>::from(at.map(f64::to_bits))))
            {
                *self.point_at(position).map_or(&mut outside, |point| active.entry(point).or_default()) +=
                    area;
            }
        }
        active.iter_mut().for_each(|(&point, size)| *size = size.min(self.size(point)));
        let masses = masses.into_values().map(|(lever, strength)| (lever / strength, strength)).collect();
        TrueActivity { active, outside, masses }
    }
}
