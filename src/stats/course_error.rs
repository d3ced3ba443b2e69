//! How well a source's time course was recovered, and how much of the other sources' is in it.

use nalgebra::{DMatrix, Matrix3, Matrix3xX, RowDVector};
use serde::{Deserialize, Serialize};

use super::moment_error::principal_axes;
use crate::linalg::{product, solve_positive};

/// Time courses are too alike to be told apart if the others leave less than this share of one's energy unexplained.
const LEAST_OWN_SHARE: f64 = 1e-6;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct CourseError {
    /// The cosine between the true moment and the estimate along the true orientation, over all samples.
    pub(crate) correlation: f64,
    /// The size of the other sources' time courses in the estimate, over that of the source's own.
    pub(crate) leakage: Option<f64>,
}

/// The time courses of the sources in one segment. A fixed orientation has one, and a moment that turns has more.
pub(crate) struct TrueCourses {
    /// The courses as rows of unit length.
    courses: DMatrix<f64>,
    /// The source that each row belongs to.
    owners: Vec<usize>,
    /// The inverse of the rows' Gram matrix, unless they cannot be told apart.
    inverse: Option<DMatrix<f64>>,
}

impl TrueCourses {
    /// Takes each source's number and moments. Returns None without sources, or for one sample.
    pub(crate) fn new<'a>(sources: impl Iterator<Item = (usize, &'a Matrix3xX<f64>)>) -> Option<Self> {
        let of_source = |(source, moments): (usize, &'a Matrix3xX<f64>)| {
            principal_axes(moments)
                .map(move |(axis, energy)| (source, axis.transpose() * moments / energy.sqrt()))
        };
        let (owners, rows): (Vec<usize>, Vec<RowDVector<f64>>) =
            sources.filter(|(_, moments)| moments.ncols() > 1).flat_map(of_source).unzip();
        let samples = rows.first()?.len();
        let courses = DMatrix::from_rows(&rows);
        let has_others = owners.first() != owners.last() && rows.len() < samples;
        let identity = DMatrix::identity(rows.len(), rows.len());
        let inverse =
            has_others.then(|| solve_positive(&product(&courses, &courses.transpose()), 0.0, &identity));
        let inverse = inverse.flatten().filter(|inverse| inverse.diagonal().max() * LEAST_OWN_SHARE < 1.0);
        Some(Self { courses, owners, inverse })
    }

    /// Judges the `estimate` of a source with the moments `truth`. Returns None if nothing of it lies along them.
    pub(crate) fn judge(
        &self,
        source: usize,
        truth: &Matrix3xX<f64>,
        estimate: &Matrix3xX<f64>,
    ) -> Option<CourseError> {
        let projector: Matrix3<f64> = principal_axes(truth).map(|(axis, _)| axis * axis.transpose()).sum();
        let along = (projector * estimate).try_normalize(0.0)?;
        let leakage = self.inverse.as_ref().and_then(|inverse| {
            let weights = &along * self.courses.transpose() * inverse;
            let [target, others] = [true, false].map(|is_target| {
                let kept = |_, row: usize, weight| {
                    if (self.owners[row] == source) == is_target { weight } else { 0.0 }
                };
                (weights.map_with_location(kept) * &self.courses).norm()
            });
            (target > 0.0).then(|| others / target)
        });
        Some(CourseError { correlation: (along.dot(truth) / truth.norm()).clamp(-1.0, 1.0), leakage })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Vec3;

    #[test]
    fn a_share_of_a_correlated_source_is_found_as_leakage_and_noise_is_not() {
        let row = |values: [f64; 4]| RowDVector::from_row_slice(&values);
        let [target, other, noise] =
            [[1.0, 0.0, 0.0, 0.0], [0.6, 0.8, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0]].map(row);
        let truths = [Vec3::x() * &target, Vec3::y() * &other * 7.0];
        let estimate = Vec3::new(2.0, 1.0, 0.0) * (&target + &other * 0.25 + noise * 0.5);
        let error =
            TrueCourses::new(truths.iter().enumerate()).unwrap().judge(0, &truths[0], &estimate).unwrap();
        assert!((error.leakage.unwrap() - 0.25).abs() < 1e-12);
        assert!((error.correlation - 1.15 / (1.15_f64.powi(2) + 0.04 + 0.25).sqrt()).abs() < 1e-12);
        let alike = [truths[0].clone(), Vec3::y() * target];
        let error =
            TrueCourses::new(alike.iter().enumerate()).unwrap().judge(0, &alike[0], &estimate).unwrap();
        assert!(error.leakage.is_none());
    }
}
