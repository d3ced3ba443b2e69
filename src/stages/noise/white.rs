use schemars::JsonSchema;
use serde::Deserialize;

use crate::forward::{ChannelType, Sensors};
use crate::signal::{add_white_noise, signal_rms};
use crate::stages::data::Data;
use crate::stages::parameters::{Field, Gradient, Input, NotNegative, Positive, Ratio, Reading};
use crate::stages::{Build, Stage};

/// Gaussian noise, independent between channels and samples.
///
/// Give one of `std`, `snr` and `power_share`. The last two set the level for each channel type on its own, from
/// S, the root mean square of the noise-free signal in `data` over all its samples and all channels of that type.
/// Noise stages stack: their variances add.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct White {
    /// The data to add it to.
    data: Input<Data>,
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
enum Deviation {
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
    fn level(&self, build: &mut Build, sensors: &Sensors) -> Option<Level> {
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
        match ChannelType::ALL.into_iter().find(|&of| sensors.has(of) && given[of as usize].is_none()) {
            Some(lacking) => build.refuse(
                "std",
                format!("`std` has no value for the data's `{}` channels", lacking.name()),
                "`mag` channels read in fT and `grad` channels in fT/cm; for both, write `std: {mag: 20 fT, grad: 5 fT/cm}`",
            ),
            None => Some(Level::Absolute(given.map(Option::unwrap_or_default))),
        }
    }
}

impl White {
    fn level(&self, build: &mut Build, sensors: &Sensors) -> Option<Level> {
        match (&self.std, self.snr, self.power_share) {
            (Some(deviation), None, None) => deviation.level(build, sensors),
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
}

impl Stage for White {
    const TYPE: &'static str = "noise.white";
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let mut data = build.input(&self.data).clone();
        let (span, level) = (
            data.whole_span(build).and(data.sensor_channels(build)),
            self.level(build, &data.layout.sensors),
        );
        let (level, sensors, clean) = (span.and(level)?, data.layout.sensors.clone(), data.truth.clean);
        let is_added = |of: &ChannelType| match level {
            Level::Absolute(deviations) => deviations[*of as usize] > 0.0,
            Level::TimesSignal(factor) => factor > 0.0,
        };
        data.layout.noisy.extend(ChannelType::ALL.into_iter().filter(is_added));

        let needs = if let Level::TimesSignal(_) = level { vec![clean.id()] } else { Vec::new() };
        let deviations = build.derive(&needs, move |at| {
            let by_type = match level {
                Level::Absolute(deviations) => deviations,
                Level::TimesSignal(factor) => {
                    let clean = at.get(clean)?;
                    let signal = ChannelType::ALL.map(|of| signal_rms(&clean, &sensors, of));
                    if let Some(silent) = sensors.types().find(|&of| signal[of as usize] == 0.0) {
                        let cause = format!(
                            "the `{}` channels have no signal to set the noise against",
                            silent.name()
                        );
                        return Err(format!("{cause}; give the level as `std`").into());
                    }
                    signal.map(|rms| rms * factor)
                }
            };
            Ok(sensors.types().map(|of| by_type[of as usize]).collect::<Vec<f64>>())
        });
        let (measurement, segments) = (data.measurement, data.segments);
        data.measurement = build.derive(&[measurement.id(), deviations.id()], move |at| {
            let before = at.get(measurement)?;
            Ok(before.with_noise(before.noise.plus_white(&at.get(deviations)?)))
        });
        data.segments = build.draw(&[segments.id(), deviations.id()], move |at, random| {
            let (mut segments, deviations) = (at.get(segments)?.to_vec(), at.get(deviations)?);
            segments.iter_mut().for_each(|segment| add_white_noise(&mut segment.values, &deviations, random));
            Ok(segments)
        });
        Some(data)
    }
}
