//! The keys at the top of a pipeline file.

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde_json::{Map, Value as Json};

use super::node::Place;
use super::{Diagnostics, Form, keyword, physical_schema};
use crate::formats::Dimension;

/// The most realizations at one sweep point.
pub(super) const MOST_REALIZATIONS: usize = 100_000_000;
/// The default of `max_realizations`, so that a run toward a precision that is out of reach still ends.
const DEFAULT_MAX_REALIZATIONS: u64 = 100_000;

struct PositivePercentage;

impl JsonSchema for PositivePercentage {
    fn schema_name() -> std::borrow::Cow<'static, str> {
        "PositivePercentage".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        let mut schema = physical_schema(&[Form::Unit(Dimension::Percentage)]);
        schema.insert(keyword::SIGN.into(), "positive".into());
        schema
    }
}

/// A megstudy pipeline: a graph of stages, run for many realizations at each point of a sweep.
#[derive(JsonSchema)]
#[allow(dead_code, reason = "the file is read through this schema, node by node")]
pub(super) struct Header {
    /// The version of the pipeline format.
    #[schemars(range(min = 1))]
    version: u32,
    /// The study's name. Results go to `results/<name>`. The default is the file's name without its extension.
    #[schemars(length(min = 1))]
    name: Option<String>,
    /// A description of the study, in free text.
    description: Option<String>,
    /// The seed of the random number generator.
    #[schemars(range(max = u64::MAX), extend("default" = 0))]
    seed: u64,
    /// The number of Monte Carlo repetitions at each sweep point, each with new random numbers.
    #[schemars(range(min = 1, max = MOST_REALIZATIONS), extend("default" = 200))]
    realizations: usize,
    /// The target precision, such as `2%`. Realizations are added until the upper limit of the 95% confidence
    /// interval of every RMSE exceeds that RMSE by at most this percentage.
    precision: Option<PositivePercentage>,
    /// The maximum number of realizations in a run with `precision`. The default is 100,000, or `realizations` if
    /// that is larger.
    #[schemars(range(min = 1, max = MOST_REALIZATIONS))]
    max_realizations: Option<usize>,
    /// Named constants. `$name` anywhere in a stage is replaced by the value.
    params: Option<Map<String, Json>>,
    /// The sweep axes, each used as `$name` like a param. The study runs at every combination of their values.
    sweep: Option<Map<String, Json>>,
    /// Display names for stages, axes and cases in figures, tables and text, such as `sparse: MxNE`. A case can also
    /// be written as `axis.case`. Parquet, CSV and JSON output keeps the original names.
    labels: Option<Map<String, Json>>,
    /// The stages by name, in any order.
    stages: Map<String, Json>,
}

#[derive(Clone, Copy)]
pub(crate) struct Precision {
    /// How far the interval of an RMSE may reach from it, as a share of the RMSE.
    pub(crate) share: f64,
    /// The most realizations that the run may take.
    pub(crate) most: usize,
    pub(super) place: Place,
}

impl Precision {
    /// Reads the precision, if there is one, from a `header` that has been checked against its schema.
    pub(super) fn read(
        header: &Json,
        node: impl Fn(&str) -> Option<Place>,
        diagnostics: &mut Diagnostics,
    ) -> Option<Self> {
        let fewest = header["realizations"].as_u64()?;
        let stated = header["max_realizations"].as_u64();
        if let Some(place) = node("max_realizations") {
            if header["precision"].is_null() {
                diagnostics.error(
                    place,
                    "`max_realizations` needs a `precision`",
                    "add one, such as `precision: 2%`",
                );
            } else if stated < Some(fewest) {
                diagnostics.error(
                    place,
                    format!("`max_realizations` is below the {fewest} `realizations`"),
                    "`realizations` is the minimum; lower it, or raise `max_realizations`",
                );
            }
        }
        Some(Self {
            share: header["precision"].as_f64()?,
            most: stated.unwrap_or(fewest.max(DEFAULT_MAX_REALIZATIONS)) as usize,
            place: node("precision")?,
        })
    }
}
