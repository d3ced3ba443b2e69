//! Sensor noise: its level against the signal, and its draws.

use nalgebra::DMatrix;
use rand_chacha::rand_core::Rng;
use rand_distr::{Distribution, StandardNormal};

use crate::forward::{ChannelKind, Sensors};
use crate::signal::Segment;

/// The root mean square over all samples of the channels of one type; zero if there are none.
pub(crate) fn signal_rms(segments: &[Segment], sensors: &Sensors, channel_type: ChannelKind) -> f64 {
    let mut energy = 0.0;
    let mut count = 0;
    for segment in segments {
        for (row, _) in segment.values.row_iter().zip(sensors.kinds()).filter(|(_, of)| *of == channel_type) {
            energy += row.norm_squared();
            count += row.len();
        }
    }
    (energy / count.max(1) as f64).sqrt()
}

/// Adds Gaussian noise with each channel's deviation. It draws sample by sample, so that a longer recording starts with
/// the same noise. One number is drawn for each value whatever its deviation, so that every noise level scales the same
/// draws.
pub(crate) fn add_white_noise(values: &mut DMatrix<f64>, deviations: &[f64], random: &mut impl Rng) {
    for sample in values.as_mut_slice().chunks_exact_mut(deviations.len()) {
        for (value, deviation) in sample.iter_mut().zip(deviations) {
            let draw: f64 = StandardNormal.sample(random);
            *value += deviation * draw;
        }
    }
}
