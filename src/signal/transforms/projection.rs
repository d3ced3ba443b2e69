//! Signal-space projection: taking given patterns out of the channels.

use std::collections::HashMap;

use nalgebra::DMatrix;

use crate::linalg::{Columns, symmetric_eigen};

/// A direction in which the data is, or is to be, zero. Channels that it does not name have no part in it.
#[derive(Clone, Debug)]
pub(crate) struct Projector(pub(crate) Vec<(String, f64)>);

/// As in MNE: a pattern that adds less than this share of the others' length to their span is already in it.
const DEPENDENT: f64 = 1e-2;

/// A channel that keeps less than this share of its own value holds only rounding error, which whitening would blow up.
const EMPTIED: f64 = 1e-9;

#[derive(Debug, thiserror::Error)]
#[error("{}; {}", self.cause(), Self::REMEDY)]
pub(crate) struct NothingLeft {
    patterns: usize,
    channels: usize,
}

impl NothingLeft {
    pub(crate) const REMEDY: &str = "project out fewer components, or keep more channels of each type";

    pub(crate) fn cause(&self) -> String {
        format!("projecting out {} components leaves nothing of {} channels", self.patterns, self.channels)
    }
}

/// An orthonormal basis of the columns of `patterns`. It fails if they leave nothing of some channel.
pub(crate) fn span_of(patterns: &DMatrix<f64>) -> Result<DMatrix<f64>, NothingLeft> {
    let units: Vec<_> = patterns.column_iter().filter_map(|pattern| pattern.try_normalize(0.0)).collect();
    if units.is_empty() {
        return Ok(DMatrix::zeros(patterns.nrows(), 0));
    }
    let patterns = DMatrix::from_columns(&units);
    let (energies, axes) = symmetric_eigen(&patterns.tr_mul(&patterns));
    let rank = energies.iter().take_while(|&&energy| energy > DEPENDENT * DEPENDENT * energies[0]).count();
    let basis: Vec<_> = (0..rank).map(|axis| (&patterns * axes.column(axis)).normalize()).collect();
    let basis = DMatrix::from_columns(&basis);
    match basis.row_iter().filter(|row| row.norm_squared() > 1.0 - EMPTIED).count() {
        0 => Ok(basis),
        channels => Err(NothingLeft { patterns: rank, channels }),
    }
}

/// The values without their part in the span of an orthonormal `basis`.
pub(crate) fn outside_span(basis: &DMatrix<f64>, values: &DMatrix<f64>) -> DMatrix<f64> {
    let mut rest = values.clone();
    rest.project_out(basis);
    rest.clone()
}

/// The orthogonal projection that removes the span of an orthonormal `basis`.
pub(crate) fn projection_without(basis: &DMatrix<f64>) -> DMatrix<f64> {
    outside_span(basis, &DMatrix::identity(basis.nrows(), basis.nrows()))
}

/// The orthogonal projection that removes the columns of `patterns`. It fails if they leave nothing.
pub(crate) fn projection(patterns: &DMatrix<f64>) -> Result<DMatrix<f64>, NothingLeft> {
    span_of(patterns).map(|basis| projection_without(&basis))
}

/// Gives stored projectors as columns over these channels.
pub(crate) fn patterns_of(projectors: &[Projector], channels: &[String]) -> DMatrix<f64> {
    let rows: HashMap<&String, usize> = channels.iter().zip(0..).collect();
    let mut patterns = DMatrix::zeros(channels.len(), projectors.len());
    for (column, projector) in projectors.iter().enumerate() {
        for (row, weight) in projector.0.iter().filter_map(|(name, weight)| Some((rows.get(name)?, weight))) {
            patterns[(*row, column)] = *weight;
        }
    }
    patterns
}
