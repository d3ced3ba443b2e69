use schemars::JsonSchema;
use serde::Deserialize;

use super::span::{Span, check_zero, cut, extent};
use crate::framework::parameters::{Input, Instant};
use crate::framework::{Build, Stage};
use crate::values::Data;
use crate::values::data::Transform;

/// Crops the data to one time window, or to one sample.
///
/// The samples keep the indices and times that they had in the whole recording.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Window {
    /// The data to crop.
    data: Input<Data>,
    #[serde(flatten)]
    span: Span,
    /// A time at which to keep only the nearest sample. It cannot be combined with `start` or `end`.
    at: Option<Instant>,
}

impl Stage for Window {
    const TYPE: &'static str = "transform.window";
    const METHOD: &'static str =
        "[only the sample nearest to {at:at} was kept|the time window {>window} was kept]";
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let data = build.input(&self.data);
        let whole = data.whole_span(build)?;
        let timing = data.layout().time.timing();
        check_zero(build, "at", self.at, timing);
        let span = match (self.at, self.span.start.or(self.span.end)) {
            (Some(_), Some(_)) => build.refuse(
                "at",
                "`at` cannot be combined with `start` or `end`",
                "give either `at`, or `start` and `end`",
            )?,
            (Some(at), None) => match at.place(timing).round() {
                sample if (whole.start as f64..whole.end as f64).contains(&sample) => {
                    sample as usize..sample as usize + 1
                }
                sample => build.refuse(
                    "at",
                    format!("sample {sample} is outside the data"),
                    extent(&whole, timing),
                )?,
            },
            (None, _) => self.span.resolve(build, "", &whole, timing)?,
        };
        Some(cut(build, data, Transform::Windows(vec![span])))
    }
}
