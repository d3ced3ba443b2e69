//! Estimators that give a map over a source space, and the way from a map to dipoles.

mod locate;
mod minimum_norm;
mod prior;
mod smoothness;

pub(crate) use locate::{Locate, Place, Polish};
pub(crate) use minimum_norm::{MinimumNorm, Standardization};
pub(crate) use prior::{Coupling, DepthWeights, FieldEnergy, GaussianPrior};
pub(crate) use smoothness::Smoothness;
