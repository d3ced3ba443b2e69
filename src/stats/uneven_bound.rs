//! The Cramér-Rao bound for a sample or a phasor whose noise is not the mean that its channels are whitened with.
//!
//! With the covariance Σ of all values and the derivatives J of the values by the positions and the moments, the
//! information is Jᵀ Σ⁻¹ J. Least squares does not know Σ, and has the covariance (JᵀJ)⁻¹ Jᵀ Σ J (JᵀJ)⁻¹.

use nalgebra::{DMatrix, Matrix3xX};

use crate::forward::{Directions, Gain};
use crate::geometry::Vec3;
use crate::signal::SampleNoise;

/// A bound is given only if the spread of least squares is at most this multiple of it. Past that, no estimator
/// here can come near it, and their distance from it would pass for a fault of theirs.
const MOST_LOSS: f64 = 1.08;
/// Conjugate gradients end when the residual is this share of the right side's length.
const RESIDUAL: f64 = 1e-7;
/// Conjugate gradients fail after 500 steps, and Σ is then taken as singular.
const MOST_STEPS: usize = 500;

/// Gives each source the bound on the trace of its position's covariance. All `trials` repeat the first one's moments.
pub(super) fn uneven_variances(
    gain: Gain,
    placed: &[(Vec3, Directions)],
    moments: &[&Matrix3xX<f64>],
    noise: &SampleNoise,
    trials: usize,
) -> Vec<Option<f64>> {
    let (derivatives, lengths) = derivatives(gain, placed, moments, moments[0].ncols() / trials);
    let products = |others: &[DMatrix<f64>]| {
        DMatrix::from_fn(others.len(), others.len(), |row, column| derivatives[row].dot(&others[column]))
    };
    let covariances = || {
        let solved: Vec<_> =
            derivatives.iter().map(|derivative| solve(noise, derivative)).collect::<Option<_>>()?;
        let weighted: Vec<_> = derivatives.iter().map(|derivative| noise.times(derivative)).collect();
        let plain = products(&derivatives).try_inverse()?;
        Some([products(&solved).try_inverse()?, &plain * products(&weighted) * &plain])
    };
    let covariances = covariances();
    let variance = |source: usize| {
        let [bound, least_squares] = covariances.as_ref()?.each_ref().map(|covariance| {
            (3 * source..3 * source + 3)
                .map(|axis| covariance[(axis, axis)] / lengths[axis].powi(2))
                .sum::<f64>()
        });
        (bound > 0.0 && least_squares <= MOST_LOSS * MOST_LOSS * bound).then(|| bound / trials as f64)
    };
    (0..placed.len()).map(variance).collect()
}

/// The derivatives of one trial's values, first by each coordinate and then by each moment at each sample. They are
/// scaled to unit length, and the lengths that they had come with them.
fn derivatives(
    gain: Gain,
    placed: &[(Vec3, Directions)],
    moments: &[&Matrix3xX<f64>],
    samples: usize,
) -> (Vec<DMatrix<f64>>, Vec<f64>) {
    let mut all = Vec::new();
    let mut first = 0;
    for ((_, directions), moments) in placed.iter().zip(moments) {
        let components = directions.matrix().tr_mul(&moments.columns(0, samples));
        for axis in 0..3 {
            let columns: Vec<usize> =
                (first..first + directions.len()).map(|column| 3 * column + axis).collect();
            all.push(gain.gradient.select_columns(&columns) * &components);
        }
        first += directions.len();
    }
    let field = gain.field;
    for (column, sample) in
        (0..field.ncols()).flat_map(|column| (0..samples).map(move |sample| (column, sample)))
    {
        let mut derivative = DMatrix::zeros(field.nrows(), samples);
        derivative.set_column(sample, &field.column(column));
        all.push(derivative);
    }
    let lengths = all.iter_mut().map(|derivative| derivative.normalize_mut()).collect();
    (all, lengths)
}

/// Returns Σ⁻¹ times values of unit length, by conjugate gradients, or None if Σ is singular.
fn solve(noise: &SampleNoise, values: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let mut solution = values * 0.0;
    let mut residual = values.clone();
    let mut direction = values.clone();
    for _ in 0..MOST_STEPS {
        let energy = residual.norm_squared();
        if energy < RESIDUAL * RESIDUAL {
            return Some(solution);
        }
        let product = noise.times(&direction);
        let step = Some(energy / direction.dot(&product)).filter(|step| step.is_finite() && *step > 0.0)?;
        solution += &direction * step;
        residual -= product * step;
        direction = &residual + direction * (residual.norm_squared() / energy);
    }
    None
}
