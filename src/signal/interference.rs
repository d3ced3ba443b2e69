//! Fields from far outside the head.

use std::f64::consts::TAU;
use std::sync::Arc;

use nalgebra::{DMatrix, DVector, Matrix3};
use rustfft::num_complex::Complex64;

use super::Course;
use crate::forward::{Sensors, Vec3};

/// What the channels read of the three uniform fields of 1 T, and then of five fields that grow from `center`. The
/// gradients of those five are an orthonormal basis of all that have no curl and no divergence.
pub(crate) fn distant_fields(sensors: &Sensors, center: Vec3) -> DMatrix<f64> {
    let uniform = (0..3).map(|axis| sensors.read(|_| Vec3::ith(axis, 1.0)));
    let shear = |a: usize, b: usize| {
        Matrix3::from_fn(|row, column| f64::from((row, column) == (a, b) || (row, column) == (b, a)))
    };
    let stretch = |x: f64, y: f64| Matrix3::from_diagonal(&Vec3::new(x, y, -x - y));
    let slopes = [shear(0, 1), shear(0, 2), shear(1, 2), stretch(1.0, -1.0), stretch(1.0, 1.0)];
    let growing =
        slopes.into_iter().map(|slope| sensors.read(|position| slope.normalize() * (position - center)));
    // What a gradiometer keeps of a uniform field is rounding error, which a projection would take for a pattern.
    DMatrix::from_columns(&uniform.chain(growing).map(DVector::from).collect::<Vec<_>>())
        .map(|value| if value.abs() < 1e-9 { 0.0 } else { value })
}

/// Of a cos ωk + b sin ωk, with independent a and b of unit variance.
pub(crate) fn line_course(cycles_per_sample: f64) -> Course {
    Arc::new(move |weights| {
        (0_u32..)
            .zip(weights)
            .map(|(sample, &weight)| {
                Complex64::from_polar(weight, TAU * cycles_per_sample * f64::from(sample))
            })
            .sum::<Complex64>()
            .norm_sqr()
    })
}
