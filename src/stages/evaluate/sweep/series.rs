//! An estimator's outcomes at the sweep points that are pooled.

use std::iter::StepBy;
use std::ops::Range;
use std::sync::Arc;

use super::tables::SUMMARY;
use crate::engine::{NodeId, Rows, RunResult, SweepPoint};
use crate::formats::cells;
use crate::stages::evaluate::error_collector::Judged;
use crate::stages::evaluate::outcome::{Charges, Judgement, among};
use crate::stages::evaluate::pairs::Pair;
use crate::stages::evaluate::tally::{Conditions, Tally};
use crate::stats::ClusteredMean;

/// One estimator's realizations at one sweep point.
pub(super) struct Run {
    pub(super) estimator: String,
    pub(super) sources: Arc<[String]>,
    /// For each source and realization, whether this run or any of its rivals could find the source.
    pub(super) sought: Vec<Arc<[bool]>>,
    conditions: Conditions,
    /// The node of the judgements. Two runs with one node are the same in every realization that could be drawn.
    node: NodeId,
    pub(super) judgements: Vec<Arc<Judgement>>,
    pub(super) bounds: Vec<Arc<Vec<Option<f64>>>>,
}

impl Run {
    pub(super) fn new(judged: &Judged) -> Self {
        Self {
            estimator: judged.estimator.clone(),
            sources: judged.sources.clone(),
            sought: Vec::new(),
            conditions: judged.conditions,
            node: judged.judgement.id(),
            judgements: Vec::new(),
            bounds: Vec::new(),
        }
    }

    pub(super) fn charges(&self, realization: usize) -> Charges {
        self.judgements[realization].charges(|source| self.sought[source][realization])
    }

    /// Whether the sources are told apart. They are not if a rival could find one that is inactive here.
    pub(super) fn is_resolved(&self, realization: usize) -> bool {
        let judgement = &self.judgements[realization];
        let mut charged = self.charges(realization).of_sources.into_iter().zip(&judgement.outcomes);
        judgement.is_resolved && charged.all(|(charge, outcome)| charge.is_some() == outcome.charge.is_some())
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

    pub(super) fn conditions(&self) -> Conditions {
        self.runs.iter().fold(Conditions::default(), |all, (_, run)| all.with(run.conditions))
    }

    /// Whether no realization that could be drawn would show a difference from the other series that these lack.
    pub(super) fn is_settled_against(&self, other: &Self) -> bool {
        let nodes = |series: &Self| Vec::from_iter(series.runs.iter().map(|(_, run)| run.node));
        nodes(self) == nodes(other) || self.conditions().with(other.conditions()).gross_mm == 0.0
    }

    /// Whether the series has a source of this name at a setting of the pooled axes.
    fn has_source(&self, setting: &[String], name: &String) -> bool {
        self.runs.iter().any(|(known, run)| known == setting && run.sources.contains(name))
    }

    pub(super) fn charges(&self, realization: usize) -> impl Iterator<Item = Charges> {
        self.runs.iter().map(move |(_, run)| run.charges(realization))
    }

    /// The mean error leaves out failures and surplus dipoles, so it can judge only series that have none.
    pub(super) fn need_gospa<'s>(all: impl IntoIterator<Item = &'s Self>) -> bool
    where
        'a: 's,
    {
        all.into_iter().any(|series| {
            series.realizations.clone().flat_map(|at| series.charges(at)).any(|one| !one.is_clean())
        })
    }

    /// For each run, whether each of its sources is one that all the `rivals` have.
    pub(super) fn common_sources(&self, rivals: &[&Self]) -> Vec<Vec<bool>> {
        let of_run = |(setting, run): &(Vec<String>, &Run)| {
            run.sources
                .iter()
                .map(|name| rivals.iter().all(|rival| rival.has_source(setting, name)))
                .collect()
        };
        self.runs.iter().map(of_run).collect()
    }

    /// The error in mm of each of the `common` sources in a realization: its part in the GOSPA error, or else the
    /// distance of its estimate. A run with no source to find has one GOSPA error, that of its false alarms.
    pub(super) fn costs(&self, realization: usize, by_gospa: bool, common: &[Vec<bool>]) -> Vec<f64> {
        let mut costs = Vec::new();
        for ((_, run), common) in self.runs.iter().zip(common) {
            if by_gospa {
                let Charges { of_sources, unshared_mm } = run.charges(realization);
                costs.extend(of_sources.iter().all(Option::is_none).then_some(unshared_mm));
                costs.extend(among(of_sources, common).flatten().map(|charge| charge.mm));
            } else {
                let outcomes = among(&run.judgements[realization].outcomes, common);
                costs.extend(outcomes.filter_map(|outcome| Some(outcome.error_mm()?.norm())));
            }
        }
        costs
    }

    /// The mean error for one source, over those that all the `rivals` have.
    pub(super) fn score(&self, by_gospa: bool, rivals: &[&Self]) -> ClusteredMean {
        let common = self.common_sources(rivals);
        let mut score = ClusteredMean::default();
        self.realizations
            .clone()
            .for_each(|realization| score.add_realization(self.costs(realization, by_gospa, &common)));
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
            let charges: Vec<_> =
                partners.iter().map(|(runs, _)| runs.map(|run| run.charges(realization))).collect();
            pair.charge(charges.iter().zip(partners.iter().map(|(_, shared)| &shared[..])), true);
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
            for (_, run) in &self.runs {
                tally.gospa.add(Some(run.charges(realization).sum_mm()));
                *tally.false_alarms.get_or_insert(0) += run.judgements[realization].false_alarms;
            }
        }
        let (score, conditions) = (self.score(by_gospa, &[]), self.conditions());
        let [low, high] = score
            .test(conditions.independence)
            .map_or([None; 2], |test| test.interval(1).map(|end| Some(end.max(0.0))));
        let lead = cells![self.estimator(), measure(by_gospa), score.mean(), low, high];
        tally.write(&SUMMARY, &lead, conditions, rows)
    }
}
