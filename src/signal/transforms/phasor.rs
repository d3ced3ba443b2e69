//! Complex amplitudes. The phasor X stands for the signal Re(X exp(iωt)), with t from time zero.
//! Their use for dipoles follows Wang et al., "Complex valued equivalent-current dipole fits for MEG responses".
//!
//! In data and moments, a phasor is two columns: its real and its imaginary part.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, Dim, Dyn, Matrix, Storage, Vector3};
use rustfft::num_complex::Complex64;

use crate::geometry::Vec3;
use crate::signal::TimeMap;

/// An ellipse whose axes are more alike than this is a circle: noise would decide which is the major one.
const CIRCULAR: f64 = 0.98;
/// The side to which a major axis points. No axis or diagonal is at right angles to it.
const POSITIVE_SIDE: Vec3 = Vec3::new(1.0, 2.0, 4.0);
/// A phasor's part below this share of the course's largest value is the rounding error that another frequency leaves.
/// It is set to zero, so that nobody localizes it.
const ROUNDING: f64 = 1e-11;

/// The map from one window of samples to its phasors at some frequencies.
pub(crate) struct Fourier {
    /// The weights have a row for each sample, and two columns for each frequency: real and imaginary.
    weights: DMatrix<f64>,
}

impl Fourier {
    /// `first` is the first sample's distance from time zero, in samples. Frequencies are in cycles per sample.
    pub(crate) fn new(frequencies: &[f64], first: f64, taper: &[f64]) -> Self {
        let scale = 2.0 / taper.iter().sum::<f64>();
        let weight = |sample: usize, part: usize| {
            let (sin, cos) = (-TAU * frequencies[part / 2] * (first + sample as f64)).sin_cos();
            scale * taper[sample] * [cos, sin][part % 2]
        };
        Self { weights: DMatrix::from_fn(taper.len(), 2 * frequencies.len(), weight) }
    }
}

impl TimeMap for Fourier {
    fn length(&self) -> usize {
        self.weights.ncols()
    }

    fn apply(&self, course: &[f64]) -> Vec<f64> {
        let floor = ROUNDING * course.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
        let part = |weights: &[f64]| {
            Some(weights.iter().zip(course).map(|(weight, value)| weight * value).sum::<f64>())
                .filter(|sum| sum.abs() > floor)
                .unwrap_or(0.0)
        };
        self.weights.as_slice().chunks_exact(course.len()).map(part).collect()
    }

    fn transposed(&self, weights: &[f64]) -> Vec<f64> {
        (&self.weights * nalgebra::DVector::from_column_slice(weights)).data.into()
    }
}

/// Each row's phasor at the index `frequency` among all the `frequencies`, as the mean over the trials that lie side by
/// side.
pub(crate) fn phasors<R: Dim, S: Storage<f64, R, Dyn>>(
    values: &Matrix<f64, R, Dyn, S>,
    frequency: usize,
    frequencies: usize,
) -> Vec<Complex64> {
    let trials = values.ncols() / (2 * frequencies);
    let at = |row: usize, trial: usize| {
        let real = 2 * (trial * frequencies + frequency);
        Complex64::new(values[(row, real)], values[(row, real + 1)])
    };
    (0..values.nrows())
        .map(|row| (0..trials).map(|trial| at(row, trial)).sum::<Complex64>() / trials as f64)
        .collect()
}

/// The φ from −90° to 90° at which Re(X exp(−iφ)) varies most over the channels, each in units of its scale.
pub(crate) fn phase_of_most_variance(phasors: &[Complex64], scales: &[f64]) -> f64 {
    let scaled = phasors.iter().zip(scales).map(|(phasor, scale)| phasor / scale);
    let mean = scaled.clone().sum::<Complex64>() / phasors.len() as f64;
    scaled.map(|phasor| (phasor - mean).powi(2)).sum::<Complex64>().arg() / 2.0
}

/// The ellipse that a complex moment sweeps: major cos(ωt + phase) − minor sin(ωt + phase).
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ellipse {
    pub(crate) moment: Vector3<Complex64>,
    pub(crate) major: Vec3,
    pub(crate) minor: Vec3,
    pub(crate) phase: f64,
}

impl Ellipse {
    /// The ellipse of `moment`. Turning both axes around and adding 180° gives the same sweep. Of the two, this has its
    /// major axis on `side`.
    pub(crate) fn new(moment: Vector3<Complex64>, side: &Vec3) -> Self {
        let turn = Complex64::cis(moment.dot(&moment).arg() / 2.0);
        let turn = if moment.map(|part| (part / turn).re).dot(side) < 0.0 { -turn } else { turn };
        let axes = moment.map(|part| part / turn);
        Self { moment, major: axes.map(|part| part.re), minor: axes.map(|part| part.im), phase: turn.arg() }
    }

    /// The ellipse of the moments at each frequency. The strongest points to the positive side, and the others to the
    /// side of the strongest.
    pub(crate) fn all_of(moments: &nalgebra::Matrix3xX<f64>, frequencies: usize) -> Vec<Self> {
        let toward = |side: Vec3| {
            (0..frequencies).map(move |frequency| {
                Self::new(Vector3::from_vec(phasors(moments, frequency, frequencies)), &side)
            })
        };
        toward(Self::strongest(&toward(POSITIVE_SIDE).collect::<Vec<_>>()).1.major).collect()
    }

    /// The index of the ellipse with the longest major axis, and that ellipse. `ellipses` must not be empty.
    pub(crate) fn strongest(ellipses: &[Self]) -> (usize, Self) {
        let longer = |best: usize, next: usize| {
            if ellipses[next].major.norm() > ellipses[best].major.norm() { next } else { best }
        };
        let index = (0..ellipses.len()).fold(0, longer);
        (index, ellipses[index])
    }

    /// The minor axis's length over the major one's, or None if the moment is zero.
    pub(crate) fn ellipticity(&self) -> Option<f64> {
        Some(self.major.norm()).filter(|&major| major > 0.0).map(|major| self.minor.norm() / major)
    }

    /// Whether the ellipse is far enough from a circle to have a major axis, and so a phase.
    pub(crate) fn has_axis(&self) -> bool {
        self.ellipticity().is_some_and(|ratio| ratio < CIRCULAR)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn moment(parts: [f64; 6]) -> Vector3<Complex64> {
        Vector3::from_fn(|axis, _| Complex64::new(parts[axis], parts[axis + 3]))
    }

    #[test]
    fn a_cosine_gives_its_amplitude_and_its_phase_at_time_zero() {
        let course: Vec<f64> =
            (7..47).map(|sample| 3.0 * (TAU * 0.1 * f64::from(sample) - 0.8).cos() + 5.0).collect();
        let parts = Fourier::new(&[0.1, 0.2], 7.0, &[1.0; 40]).apply(&course);
        assert!((Complex64::new(parts[0], parts[1]) - Complex64::from_polar(3.0, -0.8)).norm() < 1e-13);
        assert_eq!(parts[2..], [0.0; 2]);
    }

    proptest! {
        #[test]
        fn the_axes_are_the_extremes_of_the_sweep(parts in proptest::array::uniform6(-1.0..1.0_f64)) {
            let ellipse = Ellipse::new(moment(parts), &POSITIVE_SIDE);
            let at = |angle: f64| moment(parts).map(|part| (part * Complex64::cis(angle)).re);
            let mut lengths: Vec<f64> = (0..20_000).map(|step| at(TAU * f64::from(step) / 20_000.0).norm()).collect();
            lengths.sort_by(f64::total_cmp);
            prop_assert!((lengths[19_999] - ellipse.major.norm()).abs() < 1e-6);
            prop_assert!((lengths[0] - ellipse.minor.norm()).abs() < 1e-3);
            let major_error = (at(-ellipse.phase) - ellipse.major).norm();
            let minor_error = (at(-ellipse.phase - TAU / 4.0) - ellipse.minor).norm();
            prop_assert!(major_error + minor_error < 1e-12);
            prop_assert!(ellipse.major.dot(&ellipse.minor).abs() < 1e-12 && ellipse.major.dot(&POSITIVE_SIDE) >= 0.0);
        }

        #[test]
        fn no_phase_has_more_spatial_variance_than_the_one_found(
            parts in proptest::array::uniform6(-1.0..1.0_f64),
            other in 0.0..TAU,
        ) {
            let variance = |phase: f64| moment(parts).map(|part| (part * Complex64::cis(-phase)).re).variance();
            let found = phase_of_most_variance(moment(parts).as_slice(), &[1.0; 3]);
            prop_assert!(variance(found) >= variance(other) - 1e-12);
        }
    }
}
