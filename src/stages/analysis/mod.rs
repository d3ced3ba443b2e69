//! Stages that describe data or estimators in tables.

mod field_gradient;
mod time_eigenspectrum;

pub(super) use field_gradient::FieldGradient;
pub(super) use time_eigenspectrum::TimeEigenspectrum;
