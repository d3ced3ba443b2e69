use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use super::activity::Activity;
use super::tally::{SUMMARY, Tally};
use super::trial::{Judgement, Trial, Verdict, judge};
use super::{ALL_SOURCES, NO_TRUTH};
use crate::engine::{At, Collector, Flow, Outcome, Rows};
use crate::formats::{ColumnSpec, TableSpec};
use crate::inverse::Remark;
use crate::stages::build::Tables;
use crate::stages::data::Truth;
use crate::stages::estimator::{Estimates, REMARK};
use crate::stages::parameters::{Input, Length, NotNegative, OneOrMore, Positive};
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
            "`ok`; `inactive` if the source is not active in the data; or a failure, such as `missed`.",
        ),
        ColumnSpec::number("true_x_mm", "The source's x."),
        ColumnSpec::number("true_y_mm", "The source's y."),
        ColumnSpec::number("true_z_mm", "The source's z."),
        ColumnSpec::number("depth_mm", "The source's distance below the head's surface."),
        ColumnSpec::number("x_mm", "The matched estimate's x."),
        ColumnSpec::number("y_mm", "The matched estimate's y."),
        ColumnSpec::number("z_mm", "The matched estimate's z."),
        ColumnSpec::number("error_mm", "The distance between the two."),
        ColumnSpec::number("depth_error_mm", "The estimate's depth less the source's."),
        ColumnSpec::number("orientation_error_deg", "The angle between the visible moments, from 0 to 180."),
        ColumnSpec::number("amplitude_error", "The estimated visible strength over the true one, less 1."),
        ColumnSpec::number(
            "phase_error_deg",
            "For complex data: the turn of phase that brings the true moment nearest to the estimate.",
        ),
        ColumnSpec::number(
            "ellipticity_error",
            "For complex data: the estimate's minor axis over its major one, less the truth's.",
        ),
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
    /// An estimate farther than this from a source is a false alarm, and the source is missed. Without it, any
    /// distance counts as an error.
    match_within: Option<Positive<Length>>,
    /// The distance for the summary's `share_within`.
    #[schemars(extend("default" = "10 mm"))]
    within: NotNegative<Length>,
}

#[derive(Clone)]
struct Judged {
    estimator: String,
    sources: Arc<[String]>,
    is_oracle: bool,
    judgement: Flow<Judgement>,
    bounds: Flow<Vec<Option<f64>>>,
}

impl Judged {
    /// Its nodes are keyed by the estimator, so that changing another one does not compute them again.
    fn new(build: &mut Build, input: &Input<Estimates>, reach: f64) -> Option<Self> {
        let (Estimates { segments, data, .. }, key) = (build.input(input), build.key_of(input));
        let (segments, measurement, stated) = (*segments, data.measurement, data.layout.spans.clone());
        let truth = data.truth(build, "estimates", NO_TRUTH)?;
        let Truth { sources, spans, has_bound, .. } = *truth;
        let (elements, trials) = (truth.elements.clone(), data.layout.trials);
        let model = build
            .share(key.with("model"), &[measurement.id()], move |at| Ok(at.get(measurement)?.whitened()));
        let activity =
            build.share(key.with("activity"), &[model.id(), sources.id(), spans.id()], move |at| {
                Ok(Activity::new(
                    &*at.get(model)?,
                    &at.get(sources)?,
                    &elements,
                    &stated,
                    &at.get(spans)?,
                    trials,
                ))
            });
        let frequencies = data.layout.frequencies.as_ref().map(|frequencies| frequencies.len());
        let head = data.layout.placement.head.conductor.clone();
        let judgement = build.store_shared(
            key.with("judgement").with(reach.to_le_bytes()),
            &[segments.id(), activity.id()],
            move |at| Ok(judge(&*head, &*at.get(activity)?, &at.get(segments)?, reach, frequencies)),
        );
        let count = truth.names.len();
        let bounds = match has_bound && data.layout.has_white_columns() {
            true => build.store_shared(key.with("bounds"), &[model.id(), activity.id()], move |at| {
                Ok(at.get(activity)?.least_variances(&*at.get(model)?))
            }),
            false => build.share(key.with("no bounds"), &[], move |_| Ok(vec![None; count])),
        };
        Some(Self {
            estimator: build.name_of(input),
            sources: truth.names.clone(),
            is_oracle: truth.is_leaked,
            judgement,
            bounds,
        })
    }
}

impl Stage for Localization {
    const TYPE: &'static str = "evaluate.localization";
    const TABLES: &'static [&'static TableSpec] = &[&SUMMARY, &TRIALS];
    type Product = Tables;

    fn build(self, build: &mut Build) -> Option<Tables> {
        let reach = self.match_within.map_or(f64::INFINITY, |reach| reach.si());
        let judged: Vec<Judged> =
            self.estimates.iter().map(|input| Judged::new(build, input, reach)).collect::<Option<_>>()?;
        let needs: Vec<_> =
            judged.iter().flat_map(|judged| [judged.judgement.id(), judged.bounds.id()]).collect();
        Some(build.write(Self::TABLES, &needs, usize::MAX, move || {
            let tallies = |judged: &Judged| (0..=judged.sources.len()).map(|_| Tally::default()).collect();
            Ledger {
                entries: judged.iter().map(|judged| (judged.clone(), tallies(judged))).collect(),
                near: self.within.si(),
            }
        }))
    }
}

struct Ledger {
    /// For each estimator, a tally for each source and a last one for all.
    entries: Vec<(Judged, Vec<Tally>)>,
    near: f64,
}

impl Collector for Ledger {
    fn collect(&mut self, at: &At, rows: &mut Rows) -> Outcome<()> {
        for (judged, tallies) in &mut self.entries {
            let (Judgement { trials, false_alarms }, bounds) =
                (&*at.get(judged.judgement)?, at.get(judged.bounds)?);
            for (source, trial) in trials.iter().enumerate() {
                tallies[source].add(&trials[source..=source], &bounds[source..=source], self.near);
                write_trial(rows, &judged.estimator, at.realization(), &judged.sources[source], trial)?;
            }
            tallies[trials.len()].add(trials, &bounds, self.near);
            *tallies[trials.len()].false_alarms.get_or_insert(0) += false_alarms;
        }
        Ok(())
    }

    fn finish(self: Box<Self>, rows: &mut Rows) -> Outcome<()> {
        for (judged, tallies) in self.entries {
            for (source, tally) in judged.sources.iter().map(String::as_str).chain([ALL_SOURCES]).zip(tallies)
            {
                tally.write(&judged.estimator, source, judged.is_oracle, rows)?;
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
    let (position, moment, phasor, gof, remark) = match trial.verdict {
        Verdict::Found { position, moment, phasor, gof, remark, .. } => {
            (Some(position), moment, phasor, Some(gof), remark)
        }
        _ => (None, None, None, None, None),
    };
    let depth_error = if let Verdict::Found { depth, .. } = trial.verdict {
        Some((depth - trial.depth) * 1e3)
    } else {
        None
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
            (trial.depth * 1e3).into(),
            estimate.map(|at| at.x).into(),
            estimate.map(|at| at.y).into(),
            estimate.map(|at| at.z).into(),
            position.map(|position| ((position - trial.truth) * 1e3).norm()).into(),
            depth_error.into(),
            moment.map(|error| error.angle.to_degrees()).into(),
            moment.map(|error| error.amplitude).into(),
            phasor.map(|error| error.phase.to_degrees()).into(),
            phasor.map(|error| error.ellipticity).into(),
            gof.into(),
            remark.map(Remark::word).into(),
        ],
    )
}
