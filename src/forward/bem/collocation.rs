//! The boundary element equations of one compartment, at its surface's vertices.

use std::f64::consts::TAU;

use nalgebra::DMatrix;

use super::solid_angles::solid_angles;
use crate::forward::surfaces::ClosedSurface;

/// The transposed system for the potential at the vertices. Column i is the equation at vertex i.
pub(super) fn transposed_system(surface: &ClosedSurface, edges: &[[usize; 2]]) -> DMatrix<f32> {
    let size = surface.vertices.len();
    let mut neighbours = vec![Vec::new(); size];
    edges.iter().flat_map(|&[a, b]| [[a, b], [b, a]]).for_each(|[from, to]| neighbours[from].push(to));
    let mut system = Vec::with_capacity(size * size);
    let mut equation = vec![0.0; size];
    solid_angles(surface, edges, &surface.vertices, &mut |vertex, angles| {
        // The flat triangles at the vertex subtend nothing. What is missing from 2π goes half to it and half to its
        // neighbours, as in MNE.
        let missing = TAU - angles.iter().sum::<f64>();
        let around = &neighbours[vertex];
        equation.copy_from_slice(angles);
        equation[vertex] += missing / 2.0 - TAU;
        around.iter().for_each(|&corner| equation[corner] += missing / (2 * around.len()) as f64);
        // The constant term settles the mean of V, which is free.
        let constant = (size as f64).recip();
        system.extend(equation.iter().map(|angle| (constant - angle * TAU.recip()) as f32));
    });
    DMatrix::from_vec(size, size, system)
}
