//! The keys that set the level of the sensors' own noise.

use schemars::JsonSchema;
use serde::Deserialize;

use super::gaussian::Gaussian;
use crate::engine::Halt;
use crate::forward::{ChannelKind, PerKind, Sensors};
use crate::framework::Build;
use crate::framework::parameters::{Positive, Ratio};
use crate::signal::{Covariance, signal_rms};
use crate::values::data::NoiseOrigin;
use crate::values::noise::Deviation;
use crate::values::{Data, plausible};

/// Slow drifts can be this many times as large as any white noise.
pub(super) const DRIFT_HEADROOM: f64 = 100.0;

#[derive(Deserialize, JsonSchema)]
pub(super) struct LevelChoice {
    /// The standard deviation of the noise: one value if all channels are of one type, otherwise one for each type.
    std: Option<Deviation>,
    /// The signal-to-noise ratio: the signal's root mean square S divided by the standard deviation of the noise. It is
    /// an amplitude ratio, so 10 is 20 dB.
    snr: Option<Positive<Ratio>>,
    /// The noise's fraction of the total power: std² / (S² + std²), where S is the signal's root mean square.
    #[schemars(range(min = 0), extend("exclusiveMaximum" = 1))]
    power_share: Option<f64>,
}

/// The standard deviation for each channel type.
#[derive(Clone, Copy)]
enum Level {
    Absolute(PerKind<f64>),
    TimesSignal(f64),
}

impl LevelChoice {
    pub(super) fn is_zero(&self) -> bool {
        self.std.as_ref().map_or(self.power_share == Some(0.0), Deviation::is_zero)
    }

    fn level(&self, build: &mut Build, sensors: &Sensors, headroom: f64) -> Option<Level> {
        match (&self.std, self.snr, self.power_share) {
            (Some(deviation), None, None) => deviation.by_kind(build, sensors, headroom).map(Level::Absolute),
            (None, Some(snr), None) => Some(Level::TimesSignal(snr.amplitude().recip())),
            (None, None, Some(share)) => Some(Level::TimesSignal((share / (1.0 - share)).sqrt())),
            (None, None, None) => {
                build.refuse("", "the noise level is not given", "add `std`, `snr` or `power_share`")
            }
            _ => build.refuse(
                "",
                "the noise level is given in more than one way",
                "keep only one of `std`, `snr` and `power_share`",
            ),
        }
    }

    /// White noise at this level. A level up to `headroom` times
    /// that of the noisiest sensor is plausible.
    pub(super) fn white_noise(&self, build: &mut Build, data: &Data, headroom: f64) -> Option<Gaussian> {
        let sensors = data.layout().channels.sensors().clone();
        let on_types = |sensors: &Sensors, by_type: PerKind<f64>| {
            Covariance::white(&sensors.kinds().map(|of| by_type[of]).collect::<Vec<_>>())
        };
        let (sizes, covariance) = match self.level(build, &sensors, headroom)? {
            Level::Absolute(deviations) => {
                (deviations, build.derive((), move |()| Ok(on_types(&sensors, deviations))))
            }
            Level::TimesSignal(factor) => {
                if factor > 0.0 {
                    plausible::SNR.check(build, "the signal-to-noise ratio", factor.recip());
                }
                let clean = data
                    .need_truth(
                        build,
                        if self.snr.is_some() { "snr" } else { "power_share" },
                        "give the level as `std`",
                    )?
                    .clean;
                let covariance = build.derive(clean, move |clean| {
                    let signal = PerKind::from_fn(|of| signal_rms(&clean, &sensors, of));
                    match sensors.kinds().find(|&of| signal[of] == 0.0) {
                        Some(silent) => Err(Halt::failed(format!(
                            "the `{}` channels have no signal, so the noise level cannot be set relative to \
                             it; give the level as `std`",
                            silent.name()
                        ))),
                        None => Ok(on_types(&sensors, PerKind::from_fn(|of| signal[of] * factor))),
                    }
                });
                (PerKind::from_fn(|_| factor), covariance)
            }
        };
        let kinds: Vec<ChannelKind> =
            ChannelKind::ALL.into_iter().filter(|&kind| sizes[kind] > 0.0).collect();
        let rank = data.layout().channels.sensors().kinds().filter(|kind| kinds.contains(kind)).count();
        Some(Gaussian { origin: NoiseOrigin::Sensors(kinds), covariance, rank, colour: None })
    }
}
