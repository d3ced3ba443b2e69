use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::framework::parameters::{Frequency, Input, OneOrMore, Positive};
use crate::framework::{Build, Stage};
use crate::signal;
use crate::signal::RankEffect;
use crate::values::Data;
use crate::values::data::{Bound, Effects, NoiseEffect, SignalEffect, Transform};

/// The width of a notch in Hz, unless `notch_width` is given.
const NOTCH_WIDTH: f64 = 4.0;

/// A zero-phase high-pass, low-pass, band-pass or notch filter.
///
/// The frequency response is that of a Butterworth filter applied forward and backward, so the gain is ½ (−6 dB) at
/// each cutoff frequency. Each trial is padded by mirroring, so crop its ends afterwards. The true source time courses
/// are filtered too.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Filter {
    /// The data to filter.
    data: Input<Data>,
    /// The high-pass cutoff: lower frequencies are removed.
    high_pass: Option<Positive<Frequency>>,
    /// The low-pass cutoff: higher frequencies are removed.
    low_pass: Option<Positive<Frequency>>,
    /// The frequencies to remove, each with a notch.
    notch: Option<OneOrMore<Positive<Frequency>>>,
    /// The width of each notch, between the two frequencies at which its gain is ½. The default is 4 Hz.
    notch_width: Option<Positive<Frequency>>,
    /// The order of the Butterworth filter, for one of its two passes.
    #[schemars(range(min = 1, max = 16), extend("default" = 4))]
    order: i32,
}

impl Stage for Filter {
    const TYPE: &'static str = "transform.filter";
    const METHOD: &'static str = "the data were filtered with zero phase shift by [&a high-pass at {high_pass}|a low-pass at \
        {low_pass}|notches of width [{notch_width}|4 Hz] at {notch:list}] (Butterworth gain of order \
        {order}, applied forward and backward)";
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let data = build.input(&self.data);
        let whole = data.whole_span(build)?;
        let layout = &data.layout();
        let mut cycles = |key: &str, given: &[Positive<Frequency>]| {
            given
                .iter()
                .map(|frequency| layout.time.cycles_per_sample(build, key, frequency.si()))
                .collect::<Option<Vec<f64>>>()
        };
        let (low, high) =
            (cycles("high_pass", self.high_pass.as_slice()), cycles("low_pass", self.low_pass.as_slice()));
        let notches = cycles("notch", self.notch.as_deref().unwrap_or_default())?;
        let low = low?.pop();
        let high = high?.pop();
        if self.notch_width.is_some() && notches.is_empty() {
            build.warn_if_always(
                "notch_width",
                "`notch_width` has no effect without a `notch`".into(),
                "remove it",
            );
        }
        match (low, high) {
            (None, None) if notches.is_empty() => {
                build.refuse("", "the filter removes nothing", "add `high_pass`, `low_pass` or `notch`")?
            }
            (Some(low), Some(high)) if low >= high => build.refuse(
                "high_pass",
                "`high_pass` is not below `low_pass`, so nothing would pass",
                "swap them",
            )?,
            _ if whole.len() == 1 => build.refuse(
                "data",
                "data with only one sample cannot be filtered",
                "filter the data before cropping it",
            )?,
            _ => (),
        }
        let edge = |ratio: f64| (1.0 + ratio.powi(2 * self.order)).recip();
        let half_width =
            self.notch_width.map_or(NOTCH_WIDTH, |width| width.si()) / layout.time.timing().rate / 2.0;
        let gain = |at: f64| {
            let ratios = low
                .map(|low| low / at)
                .into_iter()
                .chain(high.map(|high| at / high))
                .chain(notches.iter().map(|notch| half_width / (at - notch)));
            ratios.map(edge).product()
        };
        let map = signal::Filter::new(whole.len(), gain);
        let effects = Effects {
            noise: NoiseEffect::Follows,
            rank: RankEffect::Kept,
            signal: SignalEffect::Follows,
            bound: Bound::Valid,
        };
        Some(data.clone().transformed(build, Transform::AlongTime(Arc::new(map)), effects))
    }
}
