//! Time courses of sources. Places and widths are in samples.

use std::f64::consts::TAU;
use std::ops::Range;

use crate::signal::transforms::Band;

/// A cosine this near to zero is zero: noise set against a zero crossing's rounding error would give plausible errors.
const ZERO_CROSSING: f64 = 1e-12;

#[derive(Clone, Debug)]
pub(crate) enum Waveform {
    Constant,
    /// The symmetric window, 0.54 − 0.46 cos(2πk/(length − 1)), and zero around it.
    Hamming {
        start: usize,
        length: usize,
    },
    Gaussian {
        center: f64,
        sigma: f64,
    },
    Cosine {
        cycles_per_sample: f64,
        delay: f64,
        phase: f64,
    },
    /// The given values, and zero around them.
    Listed {
        start: usize,
        values: Vec<f64>,
    },
    /// Gaussian noise of unit variance that fills a band evenly, within `span`. It is drawn for each trial.
    Noise {
        band: Band,
        span: Range<usize>,
        leader: Option<Leader>,
    },
}

/// The earlier source that a noise is coherent with.
#[derive(Clone, Debug)]
pub(crate) struct Leader {
    /// The name of the source.
    pub(crate) source: String,
    /// The size of the coherency, from 0 to 1.
    pub(crate) coherence: f64,
    /// The samples by which the noise comes after its leader's.
    pub(crate) lag: f64,
}

impl Waveform {
    /// The largest size that the waveform reaches, in a recording that is long enough.
    pub(crate) fn scale(&self) -> f64 {
        match self {
            Self::Listed { values, .. } => values.iter().fold(0.0, |most, value| value.abs().max(most)),
            _ => 1.0,
        }
    }

    pub(crate) fn is_drawn(&self) -> bool {
        matches!(self, Self::Noise { .. })
    }

    /// The value at a sample. For noise it is the root mean square.
    pub(crate) fn at(&self, sample: usize) -> f64 {
        match *self {
            Self::Noise { ref span, .. } => f64::from(span.contains(&sample)),
            Self::Constant => 1.0,
            Self::Hamming { start, length } => {
                match sample.checked_sub(start).filter(|&step| step < length) {
                    None => 0.0,
                    Some(_) if length == 1 => 1.0,
                    Some(step) => 0.54 - 0.46 * (TAU * step as f64 / (length - 1) as f64).cos(),
                }
            }
            Self::Gaussian { center, sigma } => (-0.5 * ((sample as f64 - center) / sigma).powi(2)).exp(),
            Self::Cosine { cycles_per_sample, delay, phase } => {
                Some((TAU * cycles_per_sample * (sample as f64 - delay) + phase).cos())
                    .filter(|value| value.abs() > ZERO_CROSSING)
                    .unwrap_or(0.0)
            }
            Self::Listed { start, ref values } => {
                sample.checked_sub(start).and_then(|step| values.get(step)).copied().unwrap_or(0.0)
            }
        }
    }
}
