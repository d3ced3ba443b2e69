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
        ColumnSpec::count("n", "The number of outcomes in which the source is active, failed ones included."),
        ColumnSpec::count("n_failed", "The number of those outcomes in which the source was not located."),
        ColumnSpec::count(
            "n_missed",
            "The number of failed outcomes in which the estimator ran, but no dipole was matched to the source.",
        ),
        ColumnSpec::count("n_false_alarms", "The number of false positives: dipoles that were matched to no source. Null in the rows for a single source or group."),
        ColumnSpec::number("rmse_mm", "The root mean square localization error (RMSE)."),
        ColumnSpec::number("rmse_low_mm", "The lower limit of the RMSE's 95% confidence interval."),
        ColumnSpec::number("rmse_high_mm", "The upper limit of the RMSE's 95% confidence interval."),
        ColumnSpec::number("std_mm", "The standard deviation of the position error: the square root of the trace of its sample covariance."),
        ColumnSpec::number("bias_mm", "The bias: the magnitude of the mean position error vector."),
        ColumnSpec::number("mean_mm", "The mean localization error."),
        ColumnSpec::number("median_mm", "The median localization error."),
        ColumnSpec::number("p95_mm", "The 95th percentile of the localization error."),
        ColumnSpec::number("crlb_mm", "The Cramér-Rao lower bound on `std_mm`; null where it is not defined."),
        ColumnSpec::number(
            "depth_bias_mm",
            "The mean of the estimated depth minus the true depth: negative if the estimates are too superficial.",
        ),
        ColumnSpec::number(
            "share_within",
            "The fraction of all `n` outcomes whose localization error is at most the stage's `within`.",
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
            "The count of each remark on the outcomes that did not fail, such as `on_surface: 2`; null if none.",
        ),
        ColumnSpec::text(
            "oracle",
            "`oracle` if a transform before the estimator was built from the true signal; otherwise null.",
        ),
        ColumnSpec::number(
            "gospa_mm",
            "The mean GOSPA error, which also penalizes missed sources, failed fits and surplus dipoles. In the row `all` it is the sum over a realization's sources, and in other rows the contribution of one source.",
        )
        .added(),
        ColumnSpec::text(
            "rmse_note",
            "`too few realizations` if rare large errors could put the true RMSE outside its confidence interval; otherwise null.",
        )
        .added(),
        ColumnSpec::number(
            "surface_mean_mm",
            "The mean geodesic error (along the surface), over the outcomes that have one; null if the sources are not on a surface.",
        )
        .added(),
        ColumnSpec::count(
            "n_other_hemisphere",
            "The number of estimates with no path to their source along the surface, as in the other hemisphere. `surface_mean_mm` leaves them out. Null if the sources are not on a surface.",
        )
        .added(),
        ColumnSpec::number("course_correlation", "The mean correlation of the estimated time course with the true one.").added(),
        ColumnSpec::number("leakage", "The mean leakage of the other sources into the estimated time course.").added(),
        ColumnSpec::number(
            "n_independent",
            "The number of independent realizations in the file of `noise.recorded`, which the confidence intervals take into account; null without recorded noise.",
        )
        .added(),
    ]};
}

pub(super) use with_statistics;

pub(super) const SUMMARY: TableSpec = TableSpec {
    name: "summary",
    description: "Error statistics for each estimator and source. They are computed over the outcomes that did not fail, and are null where there are too few.",
    columns: with_statistics![
        ColumnSpec::ESTIMATOR,
        ColumnSpec::text("source", "The source's name, or `all` for the pooled outcomes of all sources.")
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
