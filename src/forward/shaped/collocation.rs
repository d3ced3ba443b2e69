//! The boundary element equations of one compartment, at its surface's vertices.

use std::f64::consts::TAU;

use nalgebra::DMatrix;

use super::ClosedSurface;
use super::solid_angles::solid_angles;

/// The transposed system for the potential at the vertices. Column i is the equation at vertex i.
pub(super) fn transposed_system(surface: &ClosedSurface, edges: &[[usize; 2]]) -> DMatrix<f64> {
    let size = surface.vertices.len();
    let mut system = DMatrix::zeros(size, size);
    solid_angles(surface, edges, &surface.vertices, &mut |vertex, angles| {
        system.column_mut(vertex).copy_from_slice(angles)
    });
    let mut neighbours = vec![Vec::new(); size];
    edges.iter().flat_map(|&[a, b]| [[a, b], [b, a]]).for_each(|[from, to]| neighbours[from].push(to));
    for (own, (equation, around)) in system.as_mut_slice().chunks_exact_mut(size).zip(neighbours).enumerate()
    {
        // The flat triangles at the vertex subtend nothing. What is missing from 2π goes half to it and half to its
        // neighbours, as in MNE.
        let missing = TAU - equation.iter().sum::<f64>();
        equation[own] += missing / 2.0;
        around.iter().for_each(|&corner| equation[corner] += missing / (2 * around.len()) as f64);
        // The constant term settles the mean of V, which is free.
        equation.iter_mut().for_each(|entry| *entry = 1.0 / size as f64 - *entry / TAU);
        equation[own] += 1.0;
    }
    system
}
