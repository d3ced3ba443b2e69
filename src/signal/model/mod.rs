//! The measurement model that data carries: the forward model, the channel maps and the noise, raw and whitened.

mod assumed_noise;
mod measurement;
mod noise_model;
mod rank;
mod weak_direction;
mod whitened;

pub(crate) use assumed_noise::BaselineEstimate;
pub(crate) use measurement::Measurement;
pub(crate) use noise_model::NoiseModel;
pub(crate) use rank::RankEffect;
pub(crate) use weak_direction::{Tilt, WeakDirection};
pub(crate) use whitened::{SampleNoise, Whitened};
