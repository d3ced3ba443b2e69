//! Cutting data in time.

use std::ops::Range;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::framework::Build;
use crate::framework::parameters::Instant;
use crate::signal::{RankEffect, Timing};
use crate::values::Data;
use crate::values::data::{Bound, Effects, NoiseEffect, SignalEffect, Transform};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Span {
    /// The start of the time window, inclusive. The default is the first sample.
    pub(super) start: Option<Instant>,
    /// The end of the time window, exclusive. By default the window includes the last sample.
    pub(super) end: Option<Instant>,
}

impl Span {
    /// The window's samples, which must lie within `whole`. `prefix` leads to the keys `start` and `end` in the stage.
    pub(super) fn resolve(
        &self,
        build: &mut Build,
        prefix: &str,
        whole: &Range<usize>,
        timing: Timing,
    ) -> Option<Range<usize>> {
        check_zero(build, &format!("{prefix}start"), self.start, timing);
        let sample = |instant: Option<Instant>, default: usize| {
            instant.map_or(default as f64, |at| at.place(timing).ceil())
        };
        let (start, end) = (sample(self.start, whole.start), sample(self.end, whole.end));
        let (key, message) = if start < whole.start as f64 {
            ("start", format!("the window starts at sample {start}, before the data begins"))
        } else if end > whole.end as f64 {
            ("end", format!("the window ends at sample {end}, past the end of the data"))
        } else if start >= whole.end as f64 {
            ("start", format!("the window starts at sample {start}, past the end of the data"))
        } else if end <= start {
            ("end", format!("the window from sample {start} to {end} contains no samples"))
        } else {
            return Some(start as usize..end as usize);
        };
        build.refuse(&format!("{prefix}{key}"), message, extent(whole, timing))
    }
}

/// A bare 0 is a time nearly everywhere else, so it gets a warning where the first sample is not at time 0.
pub(super) fn check_zero(build: &mut Build, key: &str, instant: Option<Instant>, timing: Timing) {
    if matches!(instant, Some(Instant::Samples(0.0))) && timing.start != 0.0 {
        build.warn(
            key,
            format!("0 without a unit means the first sample, at {:.1} ms", timing.start * 1e3),
            "for time zero write `0 ms`",
        );
    }
}

/// Tells a user which windows fit.
pub(super) fn extent(whole: &Range<usize>, timing: Timing) -> String {
    let ms = |sample: usize| (timing.milliseconds(sample) * 1e3).round() / 1e3;
    let (start, end) = (whole.start, whole.end);
    format!(
        "the data runs from sample {start} ({} ms) up to but not including {end} ({} ms)",
        ms(start),
        ms(end)
    )
}

/// Cuts data that is in one piece by [`Transform::Windows`] or [`Transform::Events`].
pub(super) fn cut(build: &mut Build, data: &Data, windows: Transform) -> Data {
    let effects = Effects {
        noise: NoiseEffect::Follows,
        rank: RankEffect::Kept,
        signal: SignalEffect::Follows,
        bound: Bound::Valid,
    };
    data.clone().transformed(build, windows, effects)
}
