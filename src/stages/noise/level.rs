//! The keys that set the level of the sensors' own noise.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::engine::Flow;
use crate::forward::{ChannelType, Sensors};
use crate::signal::{Covariance, signal_rms};
use crate::stages::data::Data;
use crate::stages::parameters::{Field, Gradient, NotNegative, Positive, Ratio, Reading};
use crate::stages::{Build, plausible};

/// Slow drifts can be so many times as large as any white noise.
pub(super) const DRIFT_HEADROOM: f64 = 100.0;

#[derive(Deserialize, JsonSchema)]
pub(super) struct LevelChoice {
    /// The standard deviation: one value if the channels are of one type, else one for each type.
    std: Option<Deviation>,
    /// S over the standard deviation. It is a ratio of amplitudes, so 10 is 20 dB.
    snr: Option<Positive<Ratio>>,
    /// The noise's share of the total power: std² / (S² + std²).
    #[schemars(range(min = 0), extend("exclusiveMaximum" = 1))]
    power_share: Option<f64>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(untagged)]
pub(in crate::stages) enum Deviation {
    One(NotNegative<Reading>),
    ByType {
        /// For magnetometers and axial gradiometers.
        mag: Option<NotNegative<Field>>,
        /// For planar gradiometers.
        grad: Option<NotNegative<Gradient>>,
    },
}

/// The standard deviation for each channel type.
#[derive(Clone, Copy)]
enum Level {
    Absolute([f64; 2]),
    TimesSignal(f64),
}

impl Deviation {
    /// The deviation of white noise for each channel type.
    pub(in crate::stages) fn by_type(&self, build: &mut Build, sensors: &Sensors) -> Option<[f64; 2]> {
        self.with_headroom(build, sensors, 1.0)
    }

    /// The same for noise that can be `headroom` times as large as a sensor's own and still be plausible.
    fn with_headroom(&self, build: &mut Build, sensors: &Sensors, headroom: f64) -> Option<[f64; 2]> {
        let given = match *self {
            Self::One(reading) => match *reading {
                Reading::Field(tesla) if tesla > 0.0 => [Some(tesla), None],
                Reading::Gradient(slope) if slope > 0.0 => [None, Some(slope)],
                _ => [Some(0.0); 2],
            },
            Self::ByType { mag, grad } => [mag.map(|field| field.si()), grad.map(|gradient| gradient.si())],
        };
        for absent in ChannelType::ALL.into_iter().filter(|&of| {
            matches!(self, Self::ByType { .. }) && !sensors.has(of) && given[of as usize].is_some()
        }) {
            let message = format!("the data has no `{}` channels for this value", absent.name());
            build.warn_if_always(
                &format!("std.{}", absent.name()),
                message,
                "axial gradiometers count as `mag`, and only planar ones as `grad`",
            );
        }
        for present in ChannelType::ALL.into_iter().filter(|&of| sensors.has(of)) {
            let deviation = given[present as usize].unwrap_or_default();
            plausible::sensor_noise(present).widened(headroom).check(build, "the noise's `std`", deviation);
        }
        match ChannelType::ALL.into_iter().find(|&of| sensors.has(of) && given[of as usize].is_none()) {
            Some(lacking) => build.refuse(
                "std",
                format!("`std` has no value for the data's `{}` channels", lacking.name()),
                "`mag` channels read in fT and `grad` channels in fT/cm; for both, write `std: {mag: 20 fT, grad: 5 fT/cm}`",
            ),
            None => Some(given.map(Option::unwrap_or_default)),
        }
    }
}

impl LevelChoice {
    pub(super) fn is_zero(&self) -> bool {
        match &self.std {
            Some(Deviation::One(reading)) => {
                matches!(**reading, Reading::Field(0.0) | Reading::Gradient(0.0))
            }
            Some(Deviation::ByType { mag, grad }) => {
                mag.is_none_or(|field| field.si() == 0.0) && grad.is_none_or(|gradient| gradient.si() == 0.0)
            }
            None => self.power_share == Some(0.0),
        }
    }

    fn level(&self, build: &mut Build, sensors: &Sensors, headroom: f64) -> Option<Level> {
        match (&self.std, self.snr, self.power_share) {
            (Some(deviation), None, None) => {
                deviation.with_headroom(build, sensors, headroom).map(Level::Absolute)
            }
            (None, Some(snr), None) => Some(Level::TimesSignal(snr.amplitude().recip())),
            (None, None, Some(share)) => Some(Level::TimesSignal((share / (1.0 - share)).sqrt())),
            (None, None, None) => {
                build.refuse("", "the noise has no level", "add `std`, `snr` or `power_share`")
            }
            _ => build.refuse(
                "",
                "the noise has more than one level",
                "keep only one of `std`, `snr` and `power_share`",
            ),
        }
    }

    /// The noise's covariance. The channel types that get some are noted in `data`. A level up to `headroom` times
    /// that of the noisiest sensor is plausible.
    pub(super) fn covariance(
        &self,
        build: &mut Build,
        data: &mut Data,
        headroom: f64,
    ) -> Option<Flow<Covariance>> {
        let sensors = data.layout.sensors.clone();
        let on_types = |sensors: &Sensors, by_type: [f64; 2]| {
            Covariance::white(&sensors.types().map(|of| by_type[of as usize]).collect::<Vec<_>>())
        };
        let (sizes, covariance) = match self.level(build, &sensors, headroom)? {
            Level::Absolute(deviations) => {
                (deviations, build.derive(&[], move |_| Ok(on_types(&sensors, deviations))))
            }
            Level::TimesSignal(factor) => {
                if factor > 0.0 {
                    plausible::SNR.check(build, "the ratio of signal to noise", factor.recip());
                }
                let clean = data
                    .truth(
                        build,
                        if self.snr.is_some() { "snr" } else { "power_share" },
                        "give the level as `std`",
                    )?
                    .clean;
                let covariance = build.derive(&[clean.id()], move |at| {
                let clean = at.get(clean)?;
                let signal = ChannelType::ALL.map(|of| signal_rms(&clean, &sensors, of));
                match sensors.types().find(|&of| signal[of as usize] == 0.0) {
                    Some(silent) => Err(format!("the `{}` channels have no signal to set the noise against; give the level as `std`", silent.name()).into()),
                    None => Ok(on_types(&sensors, signal.map(|rms| rms * factor))),
                }
            });
                ([factor; 2], covariance)
            }
        };
        data.layout.noisy.extend(ChannelType::ALL.into_iter().filter(|&of| sizes[of as usize] > 0.0));
        Some(covariance)
    }
}
