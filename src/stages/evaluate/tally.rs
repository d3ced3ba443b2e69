//! From trials to a row of the summary.

use std::collections::BTreeMap;

use super::trial::{Trial, Verdict};
use crate::engine::{Outcome, Rows};
use crate::formats::{ColumnSpec, TableSpec};
use crate::stats::ErrorSample;

pub(super) const SUMMARY: TableSpec = TableSpec {
    name: "summary",
    description: "Error statistics for each estimator and source. They are over the trials that did not fail, and null where there are too few.",
    columns: &[
        ColumnSpec::text("estimator", "The estimator stage's name."),
        ColumnSpec::text("source", "The source's name, or `all` for the trials of all sources pooled."),
        ColumnSpec::count("n", "Trials in which the source is active, failed ones included."),
        ColumnSpec::count("n_failed", "Those of them that gave no estimate for the source."),
        ColumnSpec::number("rmse_mm", "The root mean square of the distance from the source."),
        ColumnSpec::number("rmse_low_mm", "The lower end of its 95% interval."),
        ColumnSpec::number("rmse_high_mm", "The upper end of its 95% interval."),
        ColumnSpec::number("std_mm", "The root of the trace of the sample covariance of the position error."),
        ColumnSpec::number("bias_mm", "The length of the mean position error."),
        ColumnSpec::number("mean_mm", "The mean distance."),
        ColumnSpec::number("median_mm", "The median distance."),
        ColumnSpec::number("p95_mm", "The 95th percentile of the distance."),
        ColumnSpec::number("crlb_mm", "The Cramér-Rao bound on `std_mm`; null where it is not defined."),
        ColumnSpec::text("failures", "The count of each failed status, such as `missed: 3`; null if none."),
        ColumnSpec::text(
            "remarks",
            "The count of each remark on the other trials, such as `on_surface: 2`; null if none.",
        ),
    ],
};

/// The trials of one estimator, for one source or for all.
#[derive(Default)]
pub(super) struct Tally {
    trials: usize,
    failures: BTreeMap<&'static str, usize>,
    remarks: BTreeMap<&'static str, usize>,
    errors: ErrorSample,
    variance_bounds: f64,
    lacks_a_bound: bool,
}

impl Tally {
    /// Takes the trials of one realization, with the bound on each one's variance.
    pub(super) fn add(&mut self, trials: &[Trial], bounds: &[Option<f64>]) {
        for (trial, bound) in
            trials.iter().zip(bounds).filter(|(trial, _)| !matches!(trial.verdict, Verdict::Inactive))
        {
            self.trials += 1;
            self.variance_bounds += bound.unwrap_or(0.0);
            self.lacks_a_bound |= bound.is_none();
            match trial.verdict {
                Verdict::Found { remark: None, .. } => {}
                Verdict::Found { remark: Some(remark), .. } => {
                    *self.remarks.entry(remark.word()).or_default() += 1
                }
                _ => *self.failures.entry(trial.verdict.status()).or_default() += 1,
            }
        }
        self.errors.add_realization(trials.iter().filter_map(|trial| match trial.verdict {
            Verdict::Found { position, .. } => Some((position - trial.truth) * 1e3),
            _ => None,
        }));
    }

    pub(super) fn write(self, estimator: &str, source: &str, rows: &mut Rows) -> Outcome<()> {
        let summary = self.errors.summarize();
        let interval = summary.and_then(|summary| summary.rmse_interval);
        let bound = (self.trials > 0 && !self.lacks_a_bound)
            .then(|| (self.variance_bounds / self.trials as f64).sqrt() * 1e3);
        rows.push(
            &SUMMARY,
            &[
                estimator.into(),
                source.into(),
                self.trials.into(),
                self.failures.values().sum::<usize>().into(),
                summary.map(|summary| summary.rmse).into(),
                interval.map(|(low, _)| low).into(),
                interval.map(|(_, high)| high).into(),
                summary.and_then(|summary| summary.std).into(),
                summary.map(|summary| summary.bias).into(),
                summary.map(|summary| summary.mean).into(),
                summary.map(|summary| summary.median).into(),
                summary.map(|summary| summary.p95).into(),
                bound.into(),
                counts(&self.failures).as_deref().into(),
                counts(&self.remarks).as_deref().into(),
            ],
        )
    }
}

fn counts(words: &BTreeMap<&str, usize>) -> Option<String> {
    words
        .iter()
        .map(|(word, count)| format!("{word}: {count}"))
        .reduce(|list, next| format!("{list}, {next}"))
}
