//! The parameter that states a band of frequencies.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::framework::Build;
use crate::framework::parameters::{Frequency, NotNegative};
use crate::signal::Band;

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(transparent)]
#[schemars(description = "")]
pub(crate) struct BandChoice([NotNegative<Frequency>; 2]);

impl BandChoice {
    /// The band that the parameter `key` states. It must hold a frequency of the spectrum of `period` samples.
    pub(crate) fn build(self, build: &mut Build, key: &str, rate: f64, period: usize) -> Option<Band> {
        let [low, high] = self.0.map(|edge| edge.si());
        let band = Band { low: low / rate, high: high / rate };
        if low > high {
            build.refuse(key, "the band's first frequency is above its second", "swap them")
        } else if high >= rate / 2.0 {
            let message = format!("{high} Hz is not below half the sampling rate of {rate} Hz");
            build.refuse(key, message, "lower it, or raise the sampling rate")
        } else if band.bins(period).is_empty() {
            let step = rate / period as f64;
            let message = format!(
                "the band contains no frequency bin; at this number of samples the bins are \
                    {step:.3} Hz apart"
            );
            build.refuse(key, message, "widen the band, or use more samples")
        } else {
            Some(band)
        }
    }
}
