//! Between times and sample indices.

/// A time this close to a sample, in samples, is on it: decimal times are not exact in binary.
const ON_SAMPLE: f64 = 1e-6;

/// Sample 0 is at time 0.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Timing {
    /// In Hz.
    pub(crate) rate: f64,
}

impl Timing {
    pub(crate) fn time(self, sample: f64) -> f64 {
        sample / self.rate
    }

    /// The place of a time on the axis of samples.
    pub(crate) fn samples(self, time: f64) -> f64 {
        let place = time * self.rate;
        if (place - place.round()).abs() < ON_SAMPLE { place.round() } else { place }
    }
}
