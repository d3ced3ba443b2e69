//! Sizes that no real study has, and that mostly come from a wrong unit.

use std::ops::{Range, RangeInclusive};

use crate::forward::ChannelKind;
use crate::framework::{Build, CaveatKind};

/// A message writes out numbers in this range. Others would have too many zeros, and get an exponent.
const WRITTEN_OUT: Range<f64> = 1e-3..1e6;

/// What a quantity can be in a real study.
pub(crate) struct Plausible {
    /// The plausible values, in `unit`.
    range: RangeInclusive<f64>,
    unit: &'static str,
    /// The size of the unit in SI.
    size: f64,
    usual: &'static str,
}

/// Evoked responses have 1 to 100 nAm, and epileptic spikes and phantoms reach 2,000 nAm.
pub(crate) const MOMENT: Plausible = Plausible {
    range: 0.01..=5000.0,
    unit: "nAm",
    size: 1e-9,
    usual: "real sources have about 1 to 1,000 nAm",
};

/// The uniform part of mains interference, which reaches some hundred nT outside a shielded room.
pub(crate) const MAINS: Plausible =
    Plausible { range: 0.0..=10_000.0, unit: "nT", size: 1e-9, usual: "line noise stays under 1,000 nT" };

/// How far a head is from its mean position. A child's can be some centimetres away.
pub(crate) const HEAD_SHIFT: Plausible = Plausible {
    range: 0.0..=50.0,
    unit: "mm",
    size: 1e-3,
    usual: "a head in a helmet moves by about 1 to 20 mm",
};

/// The radius of a sphere that stands for a brain or a head, from a small animal's to the largest human one.
pub(crate) const RADIUS: Plausible =
    Plausible { range: 10.0..=150.0, unit: "mm", size: 1e-3, usual: "a head's radius is about 70 to 100 mm" };

/// The conductivity of a tissue, from the most compact bone to well above that of the fluid around the brain.
pub(crate) const CONDUCTIVITY: Plausible = Plausible {
    range: 0.0008..=3.0,
    unit: "S/m",
    size: 1.0,
    usual: "a skull has about 0.01 S/m, and the other tissues 0.1 to 1.8 S/m",
};

/// The signal-to-noise ratio, as a ratio of amplitudes.
pub(crate) const SNR: Plausible =
    Plausible { range: 1e-3..=1e4, unit: "", size: 1.0, usual: "recordings have about 0.1 to 100" };

/// The deviation of a sensor's noise. The low end is the best sensor after some ten thousand trials, and the high
/// end a poor one over a wide band.
pub(crate) fn sensor_noise(channel_type: ChannelKind) -> Plausible {
    match channel_type {
        ChannelKind::Mag => Plausible {
            range: 0.05..=9000.0,
            unit: "fT",
            size: 1e-15,
            usual: "real noise has about 1 to 1,000 fT",
        },
        ChannelKind::Grad => Plausible {
            range: 0.01..=2000.0,
            unit: "fT/cm",
            size: 1e-13,
            usual: "real noise has about 0.5 to 200 fT/cm",
        },
        ChannelKind::Eeg => Plausible {
            range: 0.001..=90.0,
            unit: "uV",
            size: 1e-6,
            usual: "real noise has about 0.05 to 30 uV",
        },
    }
}

impl Plausible {
    /// The same range, with a high end that is `factor` times as high.
    pub(crate) fn widened(self, factor: f64) -> Self {
        Self { range: *self.range.start()..=self.range.end() * factor, ..self }
    }

    /// Raises a caveat if `value`, in SI, is out of range. Zero is always meant. `what` is the sentence's subject.
    pub(crate) fn check(&self, build: &mut Build, what: &str, value: f64) {
        // Three digits also take off what the change of unit adds.
        let shown: f64 = format!("{:.2e}", value.abs() / self.size).parse().unwrap_or(f64::INFINITY);
        if shown != 0.0 && !self.range.contains(&shown) {
            let number = if WRITTEN_OUT.contains(&shown) { shown.to_string() } else { format!("{shown:e}") };
            let quantity = format!("{number} {}", self.unit);
            let message = format!("{what} is {}, but {}", quantity.trim_end(), self.usual);
            build.caveat(CaveatKind::Implausible, message, "check the value and its unit");
        }
    }
}
