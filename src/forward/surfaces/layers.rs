//! Closed surfaces that are known to lie within each other.
//!
//! Where a segmentation finds next to no skull or scalp, its surfaces touch, and their triangles cross by a fraction of a
//! millimetre. The outer one is then moved outward, so the region of the sources stays as it is.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::closed_surface::ClosedSurface;
use super::error::NestingError;
use crate::geometry::{Skin, Vec3, mesh};

/// Surfaces that cross more deeply than this, in metres, show a fault of the segmentation, and a repair would be a guess.
const DEEPEST_CROSSING: f64 = 1e-3;
/// Surfaces that are nearer than this, in metres, touch.
const TOUCHING: f64 = 5e-5;
/// Where they touch or cross, they are moved this far apart, in metres.
const CLEARANCE: f64 = 2e-4;
/// If they touch at more than this share of their places, the layer between them has no thickness to speak of.
const MOST_TOUCHING: f64 = 0.1;
/// Moving a vertex can bring other places near, so the search is repeated up to 10 times.
const ROUNDS: usize = 10;

/// The compartments of a head, from the inside out.
pub(crate) struct Layers {
    pub(crate) surfaces: Vec<ClosedSurface>,
    /// The conductivity just inside each surface, in S/m.
    pub(crate) conductivities: Vec<f64>,
    pub(crate) scalp: Arc<Skin>,
}

/// What [`nest`] has done.
#[derive(Serialize, Deserialize)]
pub(crate) struct Parting {
    /// The depth of the deepest crossing, in metres.
    depth: f64,
    moved: usize,
    /// The longest move of a vertex, in metres.
    farthest: f64,
}

impl std::fmt::Display for Parting {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            out,
            "it intersected the surface inside it by up to {:.2} mm, which was repaired by moving {} \
             vertices outward by at most {:.2} mm",
            self.depth * 1e3,
            self.moved,
            self.farthest * 1e3
        )
    }
}

/// A place at which the outer surface touches the inner one, or lies within it.
struct Contact {
    position: Vec3,
    /// The height of the outer surface over the inner one.
    gap: f64,
    /// The vertices of the outer surface that must move, and their direction.
    corners: [usize; 3],
    outward: Vec3,
}

/// Each vertex, the middle of each edge and the centre of each triangle, as the mean of three vertices or two.
fn places(surface: &ClosedSurface) -> Vec<(Vec3, [usize; 3])> {
    let vertices = &surface.vertices;
    let corners = vertices.iter().zip(0..).map(|(&vertex, index)| (vertex, [index; 3]));
    let middles = mesh::edges(&surface.triangles)
        .into_iter()
        .map(|[a, b]| ((vertices[a] + vertices[b]) / 2.0, [a, b, b]));
    let centers = surface
        .all_corners()
        .zip(&surface.triangles)
        .map(|([a, b, c], &triangle)| ((a + b + c) / 3.0, triangle));
    corners.chain(middles).chain(centers).collect()
}

/// The contacts of two surfaces, and the number of places that were tried.
fn contacts(inner: &ClosedSurface, outer: &ClosedSurface) -> (Vec<Contact>, usize) {
    let [inside, outside] = [inner, outer].map(ClosedSurface::skin);
    let [of_inner, of_outer] = [inner, outer].map(places);
    let sunk = of_outer.iter().map(|&(position, corners)| {
        let foot = inside.foot(&position);
        Contact { position, gap: foot.height, corners, outward: foot.normal }
    });
    let risen = of_inner.iter().map(|&(position, _)| {
        let foot = outside.foot(&position);
        Contact {
            position,
            gap: -foot.height,
            corners: foot.corners.map(|(vertex, _)| vertex),
            outward: foot.normal,
        }
    });
    (sunk.chain(risen).filter(|contact| contact.gap < TOUCHING).collect(), of_inner.len() + of_outer.len())
}

/// Moves vertices of `outer` until it lies clear around `inner`. None if there was nothing to do.
pub(crate) fn nest(
    inner: &ClosedSurface,
    outer: &mut ClosedSurface,
) -> Result<Option<Parting>, NestingError> {
    let (mut found, tried) = contacts(inner, outer);
    let Some(deepest) = found.iter().min_by(|a, b| a.gap.total_cmp(&b.gap)) else { return Ok(None) };
    let depth = (-deepest.gap).max(0.0);
    let at = deepest.position;
    if depth > DEEPEST_CROSSING {
        return Err(match outer.volume() < inner.volume() {
            true => NestingError::Order,
            false => NestingError::Crossing { at, depth },
        });
    } else if found.len() as f64 > MOST_TOUCHING * tried as f64 {
        return Err(NestingError::Touching);
    }
    let original = outer.vertices.clone();
    for _ in 0..ROUNDS {
        let mut moves = vec![Vec3::zeros(); original.len()];
        for contact in &found {
            let needed = contact.outward * (CLEARANCE - contact.gap);
            for corner in contact.corners {
                moves[corner] = if needed.norm() > moves[corner].norm() { needed } else { moves[corner] };
            }
        }
        outer.vertices.iter_mut().zip(moves).for_each(|(vertex, step)| *vertex += step);
        found = contacts(inner, outer).0;
        if found.is_empty() {
            let moves = outer.vertices.iter().zip(&original).map(|(now, before)| (now - before).norm());
            let moved = moves.clone().filter(|&distance| distance > 0.0).count();
            return Ok(Some(Parting { depth, moved, farthest: moves.fold(0.0, f64::max) }));
        }
    }
    Err(NestingError::Crossing { at, depth })
}

impl Layers {
    /// There are at least two surfaces, and [`nest`] has passed each around the one before.
    pub(crate) fn new(surfaces: Vec<ClosedSurface>, conductivities: Vec<f64>) -> Self {
        Self { scalp: Arc::new(surfaces[surfaces.len() - 1].skin()), surfaces, conductivities }
    }
}
