use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use super::ALL_SOURCES;
use super::tally::{SUMMARY, Tally};
use super::trial::{Trial, Verdict, judge, least_variances};
use crate::engine::{At, Collector, Flow, Outcome, Rows};
use crate::formats::{ColumnSpec, TableSpec};
use crate::inverse::Remark;
use crate::stages::build::Tables;
use crate::stages::estimator::{Estimates, REMARK};
use crate::stages::parameters::{Input, OneOrMore};
use crate::stages::{Build, Stage};

const TRIALS: TableSpec = TableSpec {
    name: "trials",
    description: "One row for each realization, estimator and source. The estimate's columns are null unless the status is `ok`.",
    columns: &[
        ColumnSpec::text("estimator", "The estimator stage's name."),
        ColumnSpec::count("realization", "Counted from 0."),
        ColumnSpec::text("source", "The source's name."),
        ColumnSpec::text(
            "status",
            "`ok`; `inactive` if the source is not active in the data; or a failure: `missed`, `no_signal`, `not_converged`.",
        ),
        ColumnSpec::number("true_x_mm", "The source's x."),
        ColumnSpec::number("true_y_mm", "The source's y."),
        ColumnSpec::number("true_z_mm", "The source's z."),
        ColumnSpec::number("x_mm", "The matched estimate's x."),
        ColumnSpec::number("y_mm", "The matched estimate's y."),
        ColumnSpec::number("z_mm", "The matched estimate's z."),
        ColumnSpec::number("error_mm", "The distance between the two."),
        ColumnSpec::number("orientation_error_deg", "The angle between the visible moments, from 0 to 180."),
        ColumnSpec::number("amplitude_error", "The estimated visible strength over the true one, less 1."),
        ColumnSpec::number("gof", "The share of the segment's whitened energy that the fit explains."),
        REMARK,
    ],
};

/// How far the estimates lie from the true sources.
///
/// In each realization, the estimates are matched to the active sources so that the total distance is least.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Localization {
    /// The estimators to compare.
    estimates: OneOrMore<Input<Estimates>>,
}

#[derive(Clone)]
struct Judged {
    estimator: String,
    sources: Arc<[String]>,
    trials: Flow<Vec<Trial>>,
    bounds: Flow<Vec<Option<f64>>>,
}

impl Stage for Localization {
    const TYPE: &'static str = "evaluate.localization";
    const TABLES: &'static [&'static TableSpec] = &[&SUMMARY, &TRIALS];
    type Product = Tables;

    fn build(self, build: &mut Build) -> Option<Tables> {
        let mut judged = Vec::new();
        for input in self.estimates.iter() {
            let Estimates { segments, measurement, ref truth } = *build.input(input);
            let (activity, key) = (truth.activity, build.key_of(input));
            let trials = build.store_shared(
                key.with("trials"),
                &[segments.id(), measurement.id(), activity.id()],
                move |at| {
                    Ok(judge(&*at.get(measurement)?.forward.head, &*at.get(activity)?, &at.get(segments)?))
                },
            );
            let bounds =
                build.store_shared(key.with("bounds"), &[measurement.id(), activity.id()], move |at| {
                    Ok(least_variances(&*at.get(measurement)?, &*at.get(activity)?))
                });
            judged.push(Judged {
                estimator: build.name_of(input),
                sources: truth.names.clone(),
                trials,
                bounds,
            });
        }
        let needs: Vec<_> =
            judged.iter().flat_map(|judged| [judged.trials.id(), judged.bounds.id()]).collect();
        Some(build.write(Self::TABLES, &needs, true, move || {
            let tallies = |judged: &Judged| (0..=judged.sources.len()).map(|_| Tally::default()).collect();
            Ledger(judged.iter().map(|judged| (judged.clone(), tallies(judged))).collect())
        }))
    }
}

/// For each estimator, a tally for each source and a last one for all.
struct Ledger(Vec<(Judged, Vec<Tally>)>);

impl Collector for Ledger {
    fn collect(&mut self, at: &At, rows: &mut Rows) -> Outcome<()> {
        for (judged, tallies) in &mut self.0 {
            let (trials, bounds) = (at.get(judged.trials)?, at.get(judged.bounds)?);
            for (source, trial) in trials.iter().enumerate() {
                tallies[source].add(&trials[source..=source], &bounds[source..=source]);
                write_trial(rows, &judged.estimator, at.realization(), &judged.sources[source], trial)?;
            }
            tallies[trials.len()].add(&trials, &bounds);
        }
        Ok(())
    }

    fn finish(self: Box<Self>, rows: &mut Rows) -> Outcome<()> {
        for (judged, tallies) in self.0 {
            for (source, tally) in judged.sources.iter().map(String::as_str).chain([ALL_SOURCES]).zip(tallies)
            {
                tally.write(&judged.estimator, source, rows)?;
            }
        }
        Ok(())
    }
}

fn write_trial(
    rows: &mut Rows,
    estimator: &str,
    realization: usize,
    source: &str,
    trial: &Trial,
) -> Outcome<()> {
    let (position, moment, gof, remark) = match trial.verdict {
        Verdict::Found { position, moment, gof, remark } => (Some(position), moment, Some(gof), remark),
        _ => (None, None, None, None),
    };
    let (truth, estimate) = (trial.truth * 1e3, position.map(|position| position * 1e3));
    rows.push(
        &TRIALS,
        &[
            estimator.into(),
            realization.into(),
            source.into(),
            trial.verdict.status().into(),
            truth.x.into(),
            truth.y.into(),
            truth.z.into(),
            estimate.map(|at| at.x).into(),
            estimate.map(|at| at.y).into(),
            estimate.map(|at| at.z).into(),
            position.map(|position| ((position - trial.truth) * 1e3).norm()).into(),
            moment.map(|error| error.angle.to_degrees()).into(),
            moment.map(|error| error.amplitude).into(),
            gof.into(),
            remark.map(Remark::word).into(),
        ],
    )
}
