//! Fields from outside the head.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector, Matrix3};
use rustfft::num_complex::Complex64;

use super::temporal_covariance::TemporalCovariance;
use crate::forward::Sensors;
use crate::geometry::Vec3;

/// A smaller reading of a unit field is set to zero. What a gradiometer keeps of a uniform field is rounding error,
/// which a projection would take for a pattern.
const ROUNDING: f64 = 1e-9;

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
    DMatrix::from_columns(&uniform.chain(growing).map(DVector::from).collect::<Vec<_>>())
        .map(|value| if value.abs() < ROUNDING { 0.0 } else { value })
}

/// The field at `offset` from a magnetic dipole, less the factor μ₀/4π.
pub(crate) fn magnetic_dipole_field(moment: Vec3, offset: Vec3) -> Vec3 {
    let outward = offset.normalize();
    (outward * 3.0 * outward.dot(&moment) - moment) / offset.norm().powi(3)
}

/// The covariance between samples of a cos ωk + b sin ωk, for independent a and b of unit variance.
pub(crate) fn line_covariance(samples: usize, cycles_per_sample: f64) -> TemporalCovariance {
    let wave: Vec<Complex64> =
        (0..samples).map(|sample| Complex64::cis(TAU * cycles_per_sample * sample as f64)).collect();
    TemporalCovariance::new(samples, move |weights| {
        let sum: Complex64 = wave.iter().zip(weights).map(|(value, weight)| value.conj() * weight).sum();
        wave.iter().map(|value| (value * sum).re).collect()
    })
}
