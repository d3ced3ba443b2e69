//! The linear map from whitened data to the sources' time courses, which minimum norm estimators and beamformers have.

use std::sync::Arc;

use nalgebra::DMatrix;

use crate::linalg::Columns;

pub(crate) struct InverseOperator {
    /// The factor that is applied to the data first, if the operator has one.
    pub(super) front: Option<Front>,
    /// The factor that then gives the time courses, with `width` columns for each point.
    pub(super) filters: DMatrix<f64>,
    pub(super) width: usize,
}

/// Orthonormal vectors, each times a factor.
pub(super) struct Front {
    matrix: DMatrix<f64>,
    factors: Vec<f64>,
    /// The products of the vectors with the whitened lead field.
    lead: Arc<DMatrix<f64>>,
}

impl Front {
    pub(super) fn new(vectors: &DMatrix<f64>, factors: Vec<f64>, lead: Arc<DMatrix<f64>>) -> Self {
        Self { matrix: vectors.times(&DMatrix::from_diagonal(&factors.clone().into())), factors, lead }
    }

    /// The whitened lead field after this factor.
    pub(super) fn lead_field(&self) -> DMatrix<f64> {
        let mut fields = DMatrix::clone(&self.lead);
        fields.scale_rows(&self.factors);
        fields
    }
}

/// The time courses of all points, none of which has been computed yet.
pub(crate) struct TimeCourses<'a> {
    operator: &'a InverseOperator,
    /// The data after the operator's front.
    pub(super) data: DMatrix<f64>,
}

impl InverseOperator {
    pub(crate) fn apply(&self, whitened: &DMatrix<f64>) -> TimeCourses<'_> {
        let data = self.front.as_ref().map_or_else(|| whitened.clone(), |front| front.matrix.inner(whitened));
        TimeCourses { operator: self, data }
    }

    /// The variance that white noise of unit variance gives each point, summed over its directions.
    pub(super) fn noise_gains(&self) -> Vec<f64> {
        let factor = |row: usize| self.front.as_ref().map_or(1.0, |front| front.factors[row]);
        let factors: Vec<f64> = (0..self.filters.nrows()).map(factor).collect();
        let gain = |filters: &[f64]| {
            filters.iter().zip(factors.iter().cycle()).map(|(value, factor)| (value * factor).powi(2)).sum()
        };
        self.filters.as_slice().chunks_exact(self.width * factors.len()).map(gain).collect()
    }
}

impl TimeCourses<'_> {
    /// Has a row for each sample, and a column for each direction of each point.
    pub(crate) fn everywhere(&self) -> DMatrix<f64> {
        self.data.inner(&self.operator.filters)
    }

    /// The same for only these points.
    pub(crate) fn at(&self, points: &[usize]) -> DMatrix<f64> {
        self.data.inner(&self.operator.filters.select_groups(self.operator.width, points))
    }
}
