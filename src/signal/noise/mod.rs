//! Noise: how it is drawn, its covariance between channels and in time, and how large it is likely to get.

mod autocorrelation;
mod colour;
mod covariance;
mod data_subspace;
mod interference;
mod interferers;
mod limits;
mod pulses;
mod sample;
mod temporal_covariance;
mod white;
mod whitener;

pub(crate) use colour::{Colour, period_for};
pub(crate) use covariance::Covariance;
pub(crate) use data_subspace::DataSubspace;
pub(crate) use interference::{distant_fields, line_covariance, magnetic_dipole_field};
pub(super) use limits::KnownPart;
pub(crate) use limits::{NoiseLimits, chi_squared_above};
pub(crate) use pulses::{Bump, Pulses};
pub(crate) use sample::NoiseSample;
pub(super) use temporal_covariance::Spread;
pub(crate) use temporal_covariance::TemporalCovariance;
pub(crate) use white::{add_white_noise, signal_rms};
pub(super) use whitener::Whitener;
