use schemars::JsonSchema;
use serde::Deserialize;

use super::span::{Span, cut};
use crate::stages::data::Data;
use crate::stages::parameters::Input;
use crate::stages::{Build, Stage};

/// Cuts the data into segments.
///
/// An estimator runs on each segment on its own, and the dipoles of all segments are pooled.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Partition {
    /// The data to cut.
    data: Input<Data>,
    /// One for each segment. They may overlap or leave gaps.
    #[schemars(length(min = 1))]
    windows: Vec<Span>,
}

impl Stage for Partition {
    const TYPE: &'static str = "transform.partition";
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let data = build.input(&self.data);
        let whole = data.whole_span(build)?;
        let resolve = |(index, span): (usize, &Span)| {
            span.resolve(build, &format!("windows.{index}."), &whole, data.layout.timing)
        };
        let spans: Vec<_> = self.windows.iter().enumerate().map(resolve).collect();
        Some(cut(build, data, spans.into_iter().collect::<Option<_>>()?))
    }
}
