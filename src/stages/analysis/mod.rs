//! Stages that describe data or estimators in tables.

mod field_gradient;
mod resolution;
mod time_eigenspectrum;

pub(super) use field_gradient::FieldGradient;
pub(super) use resolution::Resolution;
pub(super) use time_eigenspectrum::TimeEigenspectrum;
