//! Signals at the sources and at the sensors, and the model that links them.

mod components;
mod covariance;
mod eigenspectrum;
mod events;
mod field_gradient;
mod measurement;
mod noise;
mod patch;
mod random_sources;
mod timing;
mod waveform;

use nalgebra::{DMatrix, Matrix3xX};

pub(crate) use components::Components;
pub(crate) use covariance::Covariance;
pub(crate) use eigenspectrum::Spectra;
pub(crate) use events::{Event, EventSearch};
pub(crate) use field_gradient::{GradientBasis, Split, Truncation};
pub(crate) use measurement::{Measurement, Whitened};
pub(crate) use noise::{add_white_noise, signal_rms};
pub(crate) use patch::{Element, sheet, spread};
pub(crate) use random_sources::{RandomOrientation, RandomSources};
pub(crate) use timing::Timing;
pub(crate) use waveform::Waveform;

use crate::forward::Vec3;

/// A stretch of data that an estimator treats as one problem.
///
/// Estimators and bounds take the columns as independent real observations and never as times. That lets complex
/// data through unchanged: lead fields are real, so a complex sample is two columns, real and imaginary.
#[derive(Clone, Debug)]
pub(crate) struct Segment {
    /// The index that the first column has in the whole recording.
    pub(crate) first_sample: usize,
    /// Channels by samples.
    pub(crate) values: DMatrix<f64>,
}

impl Segment {
    /// The samples of `span`, which are numbered as in the whole recording.
    pub(crate) fn cut(&self, span: &std::ops::Range<usize>) -> Self {
        Self {
            first_sample: span.start,
            values: self.values.columns(span.start - self.first_sample, span.len()).into_owned(),
        }
    }
}

/// A stationary current dipole.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Dipole {
    pub(crate) position: Vec3,
    /// In A·m, with one column for each column of its segment.
    pub(crate) moments: Matrix3xX<f64>,
}

impl Dipole {
    /// The column at which the moment is longest.
    pub(crate) fn peak(&self) -> usize {
        let lengths = self.moments.column_iter().map(|moment| moment.norm_squared());
        lengths.enumerate().fold((0, 0.0), |best, next| if next.1 > best.1 { next } else { best }).0
    }
}
