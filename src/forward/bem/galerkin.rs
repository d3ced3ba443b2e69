//! Integrals of a surface's linear functions h, one for each vertex, for Galerkin's method.

use std::f64::consts::PI;

use nalgebra::DMatrix;

use super::solid_angles::solid_angles;
use crate::forward::surfaces::ClosedSurface;
use crate::geometry::{Vec3, mesh};

/// The rule's places lie this far under their triangle, in metres. A surface's own solid angle is then its limit from
/// within.
const JUST_UNDER: f64 = 1e-10;
/// The corners' weights at the three places of the rule that is exact for quadratics.
const RULE: [[f64; 3]; 3] =
    [[4.0 / 6.0, 1.0 / 6.0, 1.0 / 6.0], [1.0 / 6.0, 4.0 / 6.0, 1.0 / 6.0], [1.0 / 6.0, 1.0 / 6.0, 4.0 / 6.0]];

/// A place of the integration rule.
pub(super) struct Sample {
    pub(super) position: Vec3,
    pub(super) normal: Vec3,
    /// The triangle's vertices, each with its h here times the area that the place stands for.
    pub(super) weights: [(usize, f64); 3],
}

pub(super) fn samples(surface: &ClosedSurface) -> impl Iterator<Item = Sample> {
    surface.triangles.iter().zip(surface.all_corners()).flat_map(|(&triangle, [a, b, c])| {
        let doubled = (b - a).cross(&(c - a));
        let normal = doubled.normalize();
        RULE.map(|shares| Sample {
            position: a * shares[0] + b * shares[1] + c * shares[2] - normal * JUST_UNDER,
            normal,
            weights: [0, 1, 2].map(|corner| (triangle[corner], shares[corner] * doubled.norm() / 6.0)),
        })
    })
}

/// The terms of the matrix M of ∫ hᵢ hⱼ dS, as i, j and a value. Terms with the same i and j add up.
pub(super) fn mass(surface: &ClosedSurface) -> impl Iterator<Item = (usize, usize, f64)> {
    surface.triangles.iter().zip(surface.all_corners()).flat_map(|(&triangle, [a, b, c])| {
        let share = (b - a).cross(&(c - a)).norm() / 24.0;
        triangle
            .into_iter()
            .flat_map(move |i| triangle.map(|j| (i, j, if i == j { 2.0 * share } else { share })))
    })
}

/// Each vertex's ∫ h dS.
pub(super) fn areas(surface: &ClosedSurface) -> Vec<f64> {
    let mut areas = vec![0.0; surface.vertices.len()];
    mass(surface).for_each(|(vertex, _, term)| areas[vertex] += term);
    areas
}

/// The transpose of the matrix D of (1/4π) ∫ hᵢ ∫ hⱼ dΩ dS, over the vertices of all the surfaces in turn.
pub(super) fn transposed_double_layer(surfaces: &[ClosedSurface]) -> DMatrix<f64> {
    let mut places = Vec::new();
    let mut weights = Vec::new();
    let mut size = 0;
    for surface in surfaces {
        for sample in samples(surface) {
            places.push(sample.position);
            weights.push(sample.weights.map(|(vertex, weight)| (size + vertex, weight / (4.0 * PI))));
        }
        size += surface.vertices.len();
    }
    let mut matrix = DMatrix::zeros(size, size);
    let mut first = 0;
    for surface in surfaces {
        solid_angles(surface, &mesh::edges(&surface.triangles), &places, &mut |place, angles| {
            for (column, weight) in weights[place] {
                let sums = &mut matrix.as_mut_slice()[column * size + first..];
                sums.iter_mut().zip(angles).for_each(|(sum, angle)| *sum += weight * angle);
            }
        });
        first += surface.vertices.len();
    }
    matrix
}
