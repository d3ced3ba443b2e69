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
        ColumnSpec::count(
            "n_missed",
            "Those of the failed ones for which the estimator ran, but left no dipole.",
        ),
        ColumnSpec::count("n_false_alarms", "Dipoles that were matched to no source. Only in the row `all`."),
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
        ColumnSpec::text(
            "oracle",
            "`oracle` if a transform before the estimator was built from the true signal; else null.",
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
    pub(super) false_alarms: Option<usize>,
    /// The sum and the number of the bounds on the variance.
    bounds: (f64, usize),
    lacks_a_bound: bool,
}

impl Tally {
    /// Takes the trials of one realization, with the bound on each one's variance.
    pub(super) fn add(&mut self, trials: &[Trial], bounds: &[Option<f64>]) {
        for (trial, bound) in
            trials.iter().zip(bounds).filter(|(trial, _)| !matches!(trial.verdict, Verdict::Inactive))
        {
            self.trials += 1;
            self.bounds = bound.map_or(self.bounds, |bound| (self.bounds.0 + bound, self.bounds.1 + 1));
            self.lacks_a_bound |= bound.is_none() && matches!(trial.verdict, Verdict::Found { .. });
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

    pub(super) fn write(
        self,
        estimator: &str,
        source: &str,
        is_oracle: bool,
        rows: &mut Rows,
    ) -> Outcome<()> {
        let summary = self.errors.summarize();
        let interval = summary.and_then(|summary| summary.rmse_interval);
        let bound = (self.bounds.1 > 0 && !self.lacks_a_bound)
            .then(|| (self.bounds.0 / self.bounds.1 as f64).sqrt() * 1e3);
        rows.push(
            &SUMMARY,
            &[
                estimator.into(),
                source.into(),
                self.trials.into(),
                self.failures.values().sum::<usize>().into(),
                self.failures.get(Verdict::Missed.status()).copied().unwrap_or(0).into(),
                self.false_alarms.into(),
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
                is_oracle.then_some("oracle").into(),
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
