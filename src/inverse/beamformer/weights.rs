//! From a point's forms to its filters (Sekihara and Nagarajan 2008, Adaptive Spatial Filters for Electromagnetic Brain
//! Imaging). Every filter is C⁻¹ U t for the point's orthonormal fields U, so only its three coefficients t are found here.

use nalgebra::{DMatrix, Matrix3};

use super::covariance::{Forms, orthonormal_under};
use crate::forward::Directions;
use crate::geometry::Vec3;
use crate::linalg::Columns;

/// An axis whose filter passes less than this share of the noise of all three is silent, and has only rounding error.
const SILENT_AXIS: f64 = 1e-20;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Weights {
    UnitGain,
    ArrayGain,
    UnitNoiseGain,
    /// The filters of a point's directions are orthonormal.
    Invariant,
    ActivityIndex,
}

/// How a point's orthonormal fields stand to its moments.
#[derive(Clone, Copy, Default)]
pub(super) struct Frame {
    /// The columns are the moments that make those fields.
    pub(super) moments: Matrix3<f64>,
    /// The Frobenius norm of the point's whitened lead field.
    norm: f64,
}

impl Frame {
    /// Makes the whitened `field` of the directions orthonormal, and gives their frame.
    pub(super) fn of(field: &mut DMatrix<f64>, directions: &Directions) -> Self {
        let norm = field.energy().sqrt();
        let mut moments = Matrix3::zeros();
        moments.columns_mut(0, directions.len()).copy_from(&(directions.matrix() * field.orthonormalize()));
        Self { moments, norm }
    }
}

/// The x that maximizes xᵀ `above` x / xᵀ `below` x. The latter is 1 for it, unless the point is silent.
fn best_ratio(above: &Matrix3<f64>, below: &Matrix3<f64>) -> Vec3 {
    if below[(0, 0)] > 0.0 && below[(1, 1)] == 0.0 && below[(2, 2)] == 0.0 {
        return Vec3::x() / below[(0, 0)].sqrt();
    }
    let basis = orthonormal_under(below);
    let reduced = basis.tr_mul(above) * basis;
    if reduced[(2, 2)] == 0.0 {
        let (sin, cos) = (0.5 * (2.0 * reduced[(0, 1)]).atan2(reduced[(0, 0)] - reduced[(1, 1)])).sin_cos();
        return basis * Vec3::new(cos, sin, 0.0);
    }
    let axes = reduced.symmetric_eigen();
    basis * axes.eigenvectors.column(axes.eigenvalues.imax())
}

impl Forms {
    /// The map from the outputs of the filters C⁻¹ U to the coordinates of a free moment's field.
    pub(super) fn inverse_gain(&self) -> Matrix3<f64> {
        let basis = orthonormal_under(&self.gain);
        basis * basis.transpose()
    }
}

impl Weights {
    /// The coordinates of the field along which a single filter gives the most power.
    pub(super) fn orientation(self, forms: &Forms, frame: &Frame) -> Vec3 {
        match self {
            Self::UnitGain => best_ratio(&frame.moments.tr_mul(&frame.moments), &forms.gain),
            Self::ArrayGain => best_ratio(&forms.gram, &forms.gain),
            _ => best_ratio(&forms.gain, &forms.noise),
        }
    }

    /// Whether the filters depend on the point's frame.
    pub(super) fn needs_frame(self, is_vector: bool) -> bool {
        self == Self::UnitGain || (is_vector && self != Self::Invariant)
    }

    /// The coefficients of the point's filters, as columns. A scalar beamformer has only the first. `noise` is the variance
    /// that the activity index divides by.
    pub(super) fn filters(self, forms: &Forms, frame: &Frame, is_vector: bool, noise: f64) -> Matrix3<f64> {
        let scale = if self == Self::ActivityIndex { noise.sqrt().recip() } else { 1.0 };
        if !is_vector {
            let along = self.orientation(forms, frame);
            let gain = match self {
                Self::UnitGain => (frame.moments * along).norm(),
                Self::ArrayGain => along.norm(),
                _ => scale,
            };
            return Matrix3::from_columns(&[along * gain, Vec3::zeros(), Vec3::zeros()]);
        }
        let mut filters = forms.inverse_gain() * frame.moments.transpose();
        match self {
            Self::UnitGain => filters,
            Self::ArrayGain => filters * frame.norm,
            Self::Invariant => orthonormal_under(&forms.noise),
            Self::UnitNoiseGain | Self::ActivityIndex => {
                let passed = (filters.tr_mul(&forms.noise) * filters).diagonal();
                for (mut filter, &variance) in filters.column_iter_mut().zip(&passed) {
                    filter *=
                        if variance > SILENT_AXIS * passed.sum() { scale / variance.sqrt() } else { 0.0 };
                }
                filters
            }
        }
    }
}
