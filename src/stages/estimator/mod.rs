//! Stages that turn data into dipoles.

mod batches;
mod beamforming;
mod champagne;
mod count;
mod depth;
mod dics;
mod dipole_fit;
#[cfg(test)]
mod example;
#[cfg(test)]
mod example_tests;
mod external;
mod focuss;
mod imaging;
mod lcmv;
mod lcmv_pair;
mod minimum_norm;
mod minimum_source;
mod mixed_norm;
mod mrf;
mod multipole_fit;
mod music;
mod p_norm;
mod peaks;
mod polishing;
mod prior_covariance;
mod prior_map;
mod rap_music;
mod regularization;
mod scan;
mod scanning;
mod searched;
#[cfg(test)]
mod uncertainty_tests;

pub(super) use champagne::Champagne;
pub(super) use dics::Dics;
pub(super) use dipole_fit::DipoleFit;
pub(super) use external::{External, Python};
pub(super) use focuss::Focuss;
pub(super) use lcmv::Lcmv;
pub(super) use lcmv_pair::LcmvPair;
pub(super) use minimum_norm::MinimumNorm;
pub(super) use minimum_source::MinimumSource;
pub(super) use mixed_norm::MixedNorm;
pub(super) use mrf::Mrf;
pub(super) use multipole_fit::MultipoleFit;
pub(super) use music::Music;
pub(super) use p_norm::PNorm;
pub(super) use rap_music::RapMusic;
pub(super) use scan::Scan;
