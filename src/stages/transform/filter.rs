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

/// A band-pass and notch filter with no phase shift.
///
/// Each edge has the gain of a Butterworth filter run forward and back, which is ½ at its frequency. Each trial is
/// mirrored at its ends, so cut those off afterwards. The true sources are filtered too.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Filter {
    /// The data to filter.
    data: Input<Data>,
    /// The frequency below which the signal is removed.
    high_pass: Option<Positive<Frequency>>,
    /// The frequency above which the signal is removed.
    low_pass: Option<Positive<Frequency>>,
    /// The frequencies to remove, each with a notch.
    notch: Option<OneOrMore<Positive<Frequency>>>,
    /// The distance between the two frequencies at which a notch has the gain ½. The default is 4 Hz.
    notch_width: Option<Positive<Frequency>>,
    /// The order of the Butterworth filter, in one direction.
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
            _ if whole.len() == 1 => {
                build.refuse("data", "one sample has no frequencies", "filter the data before it is cut")?
            }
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
