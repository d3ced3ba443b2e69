//! Sums up outcomes into a row of the summary.

use std::collections::BTreeMap;

use super::grouping::GROUP;
use super::outcome::{Outcome, Verdict};
use crate::engine::{Rows, RunResult};
use crate::formats::presentation::{Drawing, Finding, Presentation, Section, TextForm};
use crate::formats::{Cell, ColumnSpec, TableSpec, cells};
use crate::stats::{ErrorSample, Independence, Mean};

/// An estimate may lie this many metres beyond `within`, so that a neighbouring grid point at just that distance counts
/// however its coordinates were rounded.
const DISTANCE_ROUNDING: f64 = 1e-12;

/// A table's columns: the given ones, and then those of a tally.
macro_rules! with_statistics {
    ($($lead:expr),*) => {&[
        $($lead,)*
        ColumnSpec::count("n", "The number of trials in which the source is active, failed ones included."),
        ColumnSpec::count("n_failed", "The number of trials, among the `n`, that gave no estimate for the source."),
        ColumnSpec::count(
            "n_missed",
            "The number of failed trials for which the estimator ran, but left no dipole.",
        ),
        ColumnSpec::count("n_false_alarms", "The number of dipoles that were matched to no source. It is null in the rows of one source or one group."),
        ColumnSpec::number("rmse_mm", "The root mean square of the distance from the source."),
        ColumnSpec::number("rmse_low_mm", "The lower end of the RMSE's 95% interval."),
        ColumnSpec::number("rmse_high_mm", "The upper end of the RMSE's 95% interval."),
        ColumnSpec::number("std_mm", "The root of the trace of the sample covariance of the position error."),
        ColumnSpec::number("bias_mm", "The length of the mean position error."),
        ColumnSpec::number("mean_mm", "The mean distance from the source."),
        ColumnSpec::number("median_mm", "The median distance from the source."),
        ColumnSpec::number("p95_mm", "The 95th percentile of the distance from the source."),
        ColumnSpec::number("crlb_mm", "The Cramér-Rao bound on `std_mm`; null where it is not defined."),
        ColumnSpec::number(
            "depth_bias_mm",
            "The mean of the estimate's depth less the source's: negative if estimates lie too near the surface.",
        ),
        ColumnSpec::number(
            "share_within",
            "The share of all `n` trials whose estimate is within the stage's `within`.",
        ),
        ColumnSpec::number("orientation_error_deg", "The mean orientation error."),
        ColumnSpec::number("amplitude_bias", "The mean amplitude error."),
        ColumnSpec::number("amplitude_rmse", "The root mean square of the amplitude error."),
        ColumnSpec::number("phase_bias_deg", "For complex data: the mean phase error."),
        ColumnSpec::number("phase_rmse_deg", "For complex data: the root mean square of the phase error."),
        ColumnSpec::number("ellipticity_bias", "For complex data: the mean ellipticity error."),
        ColumnSpec::number("ellipticity_rmse", "For complex data: the root mean square of the ellipticity error."),
        ColumnSpec::text("failures", "The count of each failed status, such as `missed: 3`; null if none."),
        ColumnSpec::text(
            "remarks",
            "The count of each remark on the trials that did not fail, such as `on_surface: 2`; null if none.",
        ),
        ColumnSpec::text(
            "oracle",
            "`oracle` if a transform before the estimator was built from the true signal; else null.",
        ),
        ColumnSpec::number(
            "gospa_mm",
            "The mean GOSPA error, which also charges for misses, failures and surplus dipoles. In the row `all` it is the sum over a realization's sources, and elsewhere one source's part.",
        )
        .added(),
        ColumnSpec::text(
            "rmse_note",
            "`too few realizations` if rare large errors could lie outside the RMSE's interval; else null.",
        )
        .added(),
        ColumnSpec::number(
            "surface_mean_mm",
            "The mean distance along the surface, over the trials that have one; null off a surface.",
        )
        .added(),
        ColumnSpec::count(
            "n_other_hemisphere",
            "The estimates that no way along the surface leads to, and that `surface_mean_mm` leaves out; null off a surface.",
        )
        .added(),
        ColumnSpec::number("course_correlation", "The mean correlation of the estimated time course with the true one.").added(),
        ColumnSpec::number("leakage", "The mean leakage of the other sources into the estimated time course.").added(),
        ColumnSpec::number(
            "n_independent",
            "The number of independent realizations that the file of `noise.recorded` holds, for which the intervals allow; null without it.",
        )
        .added(),
    ]};
}

pub(super) use with_statistics;

pub(super) const SUMMARY: TableSpec = TableSpec {
    name: "summary",
    description: "Error statistics for each estimator and source. They are over the trials that did not fail, and null where there are too few.",
    columns: with_statistics![
        ColumnSpec::ESTIMATOR,
        ColumnSpec::text("source", "The source's name, or `all` for the trials of all sources pooled.")
    ],
    presentation: || {
        Presentation::summary(0, TextForm::Errors)
            .with_finding(Finding::Errors)
            .with_figure(Section::Errors, Drawing::Errors)
    },
};

pub(super) const GROUPS: TableSpec = TableSpec {
    name: "groups",
    description: "The summary for each estimator and group, over all sources. Written only with `group_by`.",
    columns: with_statistics![ColumnSpec::ESTIMATOR, GROUP[0], GROUP[1], GROUP[2], GROUP[3]],
    presentation: || Presentation::summary(1, TextForm::Errors),
};

/// What the statistics of an estimator's outcomes must allow for.
#[derive(Clone, Copy, Default)]
pub(super) struct Conditions {
    /// A transform before the estimator was built from the true signal.
    pub(super) is_oracle: bool,
    pub(super) independence: Independence,
    /// The error of an estimate that has nothing to do with its source, in mm: the head's radius, or `match_within` if
    /// that is less. It is 0 if nothing is drawn at random.
    pub(super) gross_mm: f64,
}

impl Conditions {
    /// The conditions of outcomes that are pooled or compared.
    pub(super) fn with(self, other: Self) -> Self {
        Self {
            is_oracle: self.is_oracle || other.is_oracle,
            independence: self.independence.with(other.independence),
            gross_mm: self.gross_mm.max(other.gross_mm),
        }
    }
}

/// The outcomes of one estimator, for one source or for all.
#[derive(Default)]
pub(super) struct Tally {
    outcomes: usize,
    failures: BTreeMap<&'static str, usize>,
    remarks: BTreeMap<&'static str, usize>,
    errors: ErrorSample,
    pub(super) false_alarms: Option<usize>,
    pub(super) gospa: Mean,
    bounds: Mean,
    depth_error: Mean,
    within: Mean,
    angle: Mean,
    amplitude: Mean,
    phase: Mean,
    ellipticity: Mean,
    course: Mean,
    leakage: Mean,
    surface_error: Mean,
    other_hemisphere: Option<usize>,
    lacks_a_bound: bool,
}

impl Tally {
    /// Takes the outcomes of one realization, with the bound on each one's variance. `near` is the distance for
    /// `share_within`.
    pub(super) fn add<'a>(
        &mut self,
        outcomes: impl Iterator<Item = (&'a Outcome, Option<f64>)> + Clone,
        near: f64,
    ) {
        for (outcome, bound) in
            outcomes.clone().filter(|(outcome, _)| !matches!(outcome.verdict, Verdict::Inactive))
        {
            self.outcomes += 1;
            self.bounds.add(bound);
            let mut is_near = false;
            if let Verdict::Found { position, depth, moment, phasor, course, .. } = outcome.verdict {
                self.course.add(course.map(|error| error.correlation));
                self.leakage.add(course.and_then(|error| error.leakage));
                is_near = (position - outcome.truth).norm() <= near + DISTANCE_ROUNDING;
                self.lacks_a_bound |= bound.is_none();
                if let Some(on_surface) = outcome.on_surface {
                    self.surface_error.add(on_surface.error.map(|error| error * 1e3));
                    *self.other_hemisphere.get_or_insert(0) += usize::from(on_surface.error.is_none());
                }
                self.depth_error.add(Some((depth - outcome.depth) * 1e3));
                self.angle.add(moment.map(|error| error.angle.to_degrees()));
                self.amplitude.add(moment.map(|error| error.amplitude));
                self.phase.add(phasor.map(|error| error.phase.to_degrees()));
                self.ellipticity.add(phasor.map(|error| error.ellipticity));
            }
            self.within.add(Some(f64::from(is_near)));
            match outcome.verdict {
                Verdict::Found { remark: None, .. } => {}
                Verdict::Found { remark: Some(remark), .. } => {
                    *self.remarks.entry(remark.word()).or_default() += 1
                }
                _ => *self.failures.entry(outcome.verdict.status()).or_default() += 1,
            }
        }
        self.errors.add_realization(outcomes.filter_map(|(outcome, _)| outcome.error_mm()));
    }

    /// Writes the tally's row. `lead` holds the cells before the statistics.
    pub(super) fn write(
        self,
        table: &TableSpec,
        lead: &[Cell],
        conditions: Conditions,
        rows: &mut Rows,
    ) -> RunResult<()> {
        let summary = self.errors.summarize(conditions.independence, conditions.gross_mm);
        let interval = summary.and_then(|summary| summary.rmse_interval);
        let bound = self.bounds.get().filter(|_| !self.lacks_a_bound).map(|variance| variance.sqrt() * 1e3);
        rows.push(
            table,
            &[
                lead,
                &cells![
                    self.outcomes,
                    self.failures.values().sum::<usize>(),
                    self.failures.get(Verdict::Missed.status()).copied().unwrap_or(0),
                    self.false_alarms,
                    summary.map(|summary| summary.rmse),
                    interval.map(|interval| interval.low),
                    interval.map(|interval| interval.high),
                    summary.and_then(|summary| summary.std),
                    summary.map(|summary| summary.bias),
                    summary.map(|summary| summary.mean),
                    summary.map(|summary| summary.median),
                    summary.map(|summary| summary.p95),
                    bound,
                    self.depth_error.get(),
                    self.within.get(),
                    self.angle.get(),
                    self.amplitude.get(),
                    self.amplitude.rms(),
                    self.phase.get(),
                    self.phase.rms(),
                    self.ellipticity.get(),
                    self.ellipticity.rms(),
                    counts(&self.failures).as_deref(),
                    counts(&self.remarks).as_deref(),
                    conditions.is_oracle.then_some("oracle"),
                    self.gospa.get(),
                    interval.filter(|interval| interval.has_too_few).map(|_| "too few realizations"),
                    self.surface_error.get(),
                    self.other_hemisphere,
                    self.course.get(),
                    self.leakage.get(),
                    conditions.independence.0
                ],
            ]
            .concat(),
        )
    }
}

fn counts(words: &BTreeMap<&str, usize>) -> Option<String> {
    words
        .iter()
        .map(|(word, count)| format!("{word}: {count}"))
        .reduce(|list, next| format!("{list}, {next}"))
}
