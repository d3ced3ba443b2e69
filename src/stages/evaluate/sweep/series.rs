//! An estimator's outcomes at the sweep points that are pooled.

use std::iter::StepBy;
use std::ops::Range;
use std::sync::Arc;

use super::tables::SUMMARY;
use crate::engine::{Rows, RunResult, SweepPoint};
use crate::formats::cells;
use crate::stages::evaluate::error_collector::Judged;
use crate::stages::evaluate::outcome::Judgement;
use crate::stages::evaluate::pairs::Pair;
use crate::stages::evaluate::tally::Tally;
use crate::stats::ClusteredMean;

/// One estimator's realizations at one sweep point.
pub(super) struct Run {
    pub(super) estimator: String,
    sources: Arc<[String]>,
    is_oracle: bool,
    pub(super) judgements: Vec<Arc<Judgement>>,
    pub(super) bounds: Vec<Arc<Vec<Option<f64>>>>,
}

impl Run {
    pub(super) fn new(judged: &Judged) -> Self {
        Self {
            estimator: judged.estimator.clone(),
            sources: judged.sources.clone(),
            is_oracle: judged.is_oracle,
            judgements: Vec::new(),
            bounds: Vec::new(),
        }
    }
}

/// The runs of one estimator that are taken together. A realization has the same draws in all of them, so it is the unit
/// that every interval counts.
#[derive(Clone)]
pub(super) struct Series<'a> {
    /// The first sweep point that has the series's values of the axes that are neither pooled nor tuned.
    pub(super) point: SweepPoint,
    /// Each run, with its values of the pooled axes.
    pub(super) runs: Vec<(Vec<String>, &'a Run)>,
    pub(super) realizations: StepBy<Range<usize>>,
}

/// The name of what is compared.
pub(super) fn measure(by_gospa: bool) -> &'static str {
    if by_gospa { "GOSPA error" } else { "mean error" }
}

impl<'a> Series<'a> {
    pub(super) fn estimator(&self) -> &'a str {
        &self.runs[0].1.estimator
    }

    pub(super) fn judgements(&self, realization: usize) -> impl Iterator<Item = &Judgement> {
        self.runs.iter().map(move |(_, run)| &*run.judgements[realization])
    }

    /// The mean error leaves out failures and surplus dipoles, so it can judge only series that have none.
    pub(super) fn need_gospa<'s>(all: impl IntoIterator<Item = &'s Self>) -> bool
    where
        'a: 's,
    {
        all.into_iter().any(|series| {
            series.realizations.clone().flat_map(|at| series.judgements(at)).any(|one| !one.is_clean())
        })
    }

    /// A realization's errors in mm: one GOSPA error for each run, or else the distance of each estimate.
    pub(super) fn costs(&self, realization: usize, by_gospa: bool) -> Vec<f64> {
        let judgements = self.judgements(realization);
        match by_gospa {
            true => judgements.map(Judgement::gospa_mm).collect(),
            false => judgements
                .flat_map(|judgement| &judgement.outcomes)
                .filter_map(|outcome| Some(outcome.error_mm()?.norm()))
                .collect(),
        }
    }

    pub(super) fn score(&self, by_gospa: bool) -> ClusteredMean {
        let mut score = ClusteredMean::default();
        self.realizations
            .clone()
            .for_each(|realization| score.add_realization(self.costs(realization, by_gospa)));
        score
    }

    /// The differences from another series, over the pooled settings and the sources that both have.
    pub(super) fn against(&self, other: &Self) -> Pair {
        let partner = |(setting, run): &(Vec<String>, &'a Run)| {
            let &(_, other) = other.runs.iter().find(|(known, _)| known == setting)?;
            let sources = run.sources.iter().enumerate();
            let shared =
                sources.filter_map(|(a, name)| Some([a, other.sources.iter().position(|b| b == name)?]));
            Some(([*run, other], shared.collect::<Vec<_>>()))
        };
        let partners: Vec<_> = self.runs.iter().filter_map(partner).collect();
        let mut pair = Pair::default();
        for realization in self.realizations.clone() {
            let wholes = |runs: &[&'a Run; 2]| runs.map(|run| &*run.judgements[realization]);
            pair.add(partners.iter().flat_map(|(runs, shared)| {
                let [first, second] = wholes(runs);
                shared.iter().map(move |&[a, b]| (&first.outcomes[a], &second.outcomes[b]))
            }));
            pair.charge_wholes(partners.iter().map(|(runs, _)| wholes(runs)));
        }
        pair
    }

    /// Writes the series's row of the summary. `near` is the distance for `share_within`.
    pub(super) fn write(&self, by_gospa: bool, near: f64, rows: &mut Rows) -> RunResult<()> {
        let mut tally = Tally::default();
        for realization in self.realizations.clone() {
            let outcomes = self.runs.iter().flat_map(|(_, run)| {
                run.judgements[realization].outcomes.iter().zip(run.bounds[realization].iter().copied())
            });
            tally.add(outcomes, near);
            for judgement in self.judgements(realization) {
                tally.gospa.add(Some(judgement.gospa_mm()));
                *tally.false_alarms.get_or_insert(0) += judgement.false_alarms;
            }
        }
        let score = self.score(by_gospa);
        let [low, high] =
            score.test().map_or([None; 2], |test| test.interval(1).map(|end| Some(end.max(0.0))));
        let lead = cells![self.estimator(), measure(by_gospa), score.mean(), low, high];
        tally.write(&SUMMARY, &lead, self.runs.iter().any(|(_, run)| run.is_oracle), rows)
    }
}
