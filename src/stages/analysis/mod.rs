//! Stages that describe data or estimators in tables.

mod error_bound;
mod field_gradient;
mod forward_difference;
mod model;
mod phasors;
mod resolution;
mod second_source;
mod sensitivity;
mod solver;
mod suppression;
mod time_eigenspectrum;
mod transfer_function;

pub(super) use error_bound::ErrorBound;
pub(super) use field_gradient::FieldGradient;
pub(super) use forward_difference::ForwardDifference;
pub(super) use phasors::Phasors;
pub(super) use resolution::Resolution;
pub(super) use sensitivity::Sensitivity;
pub(super) use solver::Solver;
pub(super) use suppression::Suppression;
pub(super) use time_eigenspectrum::TimeEigenspectrum;
pub(super) use transfer_function::TransferFunction;
