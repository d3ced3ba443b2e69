//! Turns the outcomes of one sweep point into the rows of the localization tables.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::caveats::{dropped_direction, repeated_noise, surplus_caveat};
use super::grouping::{Group, Grouping};
use super::outcome::Judgement;
use super::outcome_table::{TRIALS, outcome_row};
use super::pairs::{GROUP_PAIRS, PAIRS, Pair};
use super::tally::{Conditions, GROUPS, SUMMARY, Tally};
use crate::engine::{Collector, Flow, Halt, Needs, Realization, Rows, RunResult};
use crate::forward::SourceSpace;
use crate::values::sources::ALL_SOURCES;

/// One estimator's judgements, and the bounds that go with them.
#[derive(Clone)]
pub(super) struct Judged {
    pub(super) estimator: String,
    pub(super) sources: Arc<[String]>,
    pub(super) conditions: Conditions,
    /// The space on whose surfaces the sources are placed, if there is one.
    pub(super) surface: Option<Arc<SourceSpace>>,
    pub(super) judgement: Flow<Judgement>,
    pub(super) bounds: Flow<Vec<Option<f64>>>,
}

/// Each estimator's judgement and bounds in one realization.
pub(super) type JudgedValues = Vec<(Arc<Judgement>, Arc<Vec<Option<f64>>>)>;

impl Judged {
    pub(super) fn needs(all: &[Self]) -> impl Needs<Values = JudgedValues> + use<> {
        Vec::from_iter(all.iter().map(|judged| (judged.judgement, judged.bounds)))
    }
}

/// The most groups that `group_by` may make. Each has a tally in memory and rows in the tables.
const MOST_GROUPS: usize = 10_000;

/// Writes each outcome's row, and keeps the tallies and the paired differences for the tables that sum up.
pub(super) struct ErrorCollector {
    judged: Vec<Judged>,
    /// The distance for `share_within`.
    near: f64,
    grouping: Option<Grouping>,
    tallies: Vec<Breakdown<Tally>>,
    realizations: usize,
    /// For each estimator, the number of realizations in which it had more dipoles than there were sources, and the number
    /// in which a dropped direction misled it.
    mishaps: Vec<[usize; 2]>,
    pairs: Vec<([usize; 2], Breakdown<Pair>)>,
}

/// Statistics that are kept apart for each source, for all sources, and for each group.
struct Breakdown<T> {
    /// One entry for each source, and a last one for all.
    sources: Vec<T>,
    groups: BTreeMap<Group, T>,
}

impl<T: Default> Breakdown<T> {
    fn new(judged: &Judged) -> Self {
        Self { sources: (0..=judged.sources.len()).map(|_| T::default()).collect(), groups: BTreeMap::new() }
    }

    /// Hands `add` each entry with the sources that enter it, and whether it is the one for all. `group_of` is None
    /// for a source that is in no group.
    fn add<'a>(
        &mut self,
        group_of: impl Fn(usize) -> Option<&'a Group>,
        mut add: impl FnMut(&mut T, &[usize], bool),
    ) {
        let all = Vec::from_iter(0..self.sources.len() - 1);
        for (source, entry) in self.sources.iter_mut().enumerate() {
            add(entry, all.get(source..=source).unwrap_or(&all), source == all.len());
        }
        for group in all.iter().filter_map(|&source| group_of(source)).collect::<BTreeSet<_>>() {
            let members: Vec<usize> =
                all.iter().copied().filter(|&source| group_of(source) == Some(group)).collect();
            add(self.groups.entry(group.clone()).or_default(), &members, false);
        }
    }
}

fn source_names(judged: &Judged) -> impl Iterator<Item = &str> {
    judged.sources.iter().map(String::as_str).chain([ALL_SOURCES])
}

impl ErrorCollector {
    pub(super) fn new(judged: Vec<Judged>, near: f64, grouping: Option<Grouping>) -> Self {
        let pairs = (0..judged.len()).flat_map(|a| (a + 1..judged.len()).map(move |b| [a, b]));
        let pairs = pairs
            .filter(|&[a, b]| judged[a].sources == judged[b].sources)
            .map(|pair| (pair, Breakdown::new(&judged[pair[0]])));
        Self {
            pairs: pairs.collect(),
            tallies: judged.iter().map(Breakdown::new).collect(),
            realizations: 0,
            mishaps: vec![[0; 2]; judged.len()],
            judged,
            near,
            grouping,
        }
    }
}

impl Collector<JudgedValues> for ErrorCollector {
    fn collect(&mut self, values: JudgedValues, realization: Realization, rows: &mut Rows) -> RunResult<()> {
        let mut seen = Vec::with_capacity(self.judged.len());
        self.realizations += 1;
        for (((judged, tallies), [surpluses, misled]), (judgement, bounds)) in
            self.judged.iter().zip(&mut self.tallies).zip(&mut self.mishaps).zip(values)
        {
            let mut groups = Vec::new();
            for (source, outcome) in judged.sources.iter().zip(&judgement.outcomes) {
                let charged = (outcome, judgement.cutoff_mm(outcome));
                let row =
                    outcome_row(&judged.estimator, realization, source, charged, judged.surface.as_deref());
                rows.push(&TRIALS, &row)?;
                groups.extend(self.grouping.as_ref().map(|grouping| grouping.group(&row)));
            }
            tallies.add(
                |source| groups.get(source),
                |tally, sources, is_all| {
                    tally.add(
                        sources.iter().map(|&source| (&judgement.outcomes[source], bounds[source])),
                        self.near,
                    );
                    let charges =
                        sources.iter().filter_map(|&source| Some(judgement.outcomes[source].charge?.mm));
                    if is_all {
                        tally.gospa.add(Some(judgement.charges(|_| false).sum_mm()));
                    } else {
                        charges.for_each(|mm| tally.gospa.add(Some(mm)));
                    }
                },
            );
            *surpluses += usize::from(judgement.has_surplus);
            *misled += usize::from(judgement.is_misled);
            *tallies.sources[judged.sources.len()].false_alarms.get_or_insert(0) += judgement.false_alarms;
            if tallies.groups.len() > MOST_GROUPS {
                return Err(Halt::failed(format!(
                    "`group_by` makes over {MOST_GROUPS} groups; give it a larger `width`"
                )));
            }
            seen.push((judgement, groups));
        }
        for (pair, breakdown) in &mut self.pairs {
            let [(a, of_a), (b, of_b)] = pair.map(|estimator| &seen[estimator]);
            let charges = [(a, b), (b, a)]
                .map(|(one, rival)| one.charges(|source| rival.outcomes[source].charge.is_some()));
            breakdown.add(
                |source| of_a.get(source).filter(|group| **group == of_b[source]),
                |pair, sources, is_all| {
                    pair.add(sources.iter().map(|&source| (&a.outcomes[source], &b.outcomes[source])));
                    let shared: Vec<[usize; 2]> = sources.iter().map(|&source| [source; 2]).collect();
                    pair.charge([(&charges, &shared[..])].into_iter(), is_all);
                },
            );
        }
        Ok(())
    }

    fn finish(self, rows: &mut Rows) -> RunResult<()> {
        for (judged, &[surpluses, misled]) in self.judged.iter().zip(&self.mishaps) {
            surplus_caveat(&judged.estimator, surpluses, self.realizations)
                .into_iter()
                .chain(dropped_direction(&judged.estimator, misled, self.realizations))
                .chain(repeated_noise(&judged.estimator, judged.conditions.independence, self.realizations))
                .for_each(|one| rows.caveat(one));
        }
        for (judged, tallies) in self.judged.iter().zip(self.tallies) {
            let name = judged.estimator.as_str().into();
            for (source, tally) in source_names(judged).zip(tallies.sources) {
                tally.write(&SUMMARY, &[name, source.into()], judged.conditions, rows)?;
            }
            for (grouping, (group, tally)) in self.grouping.iter().cycle().zip(tallies.groups) {
                grouping.with_cells(&group, |cells| {
                    tally.write(&GROUPS, &[&[name], &cells[..]].concat(), judged.conditions, rows)
                })?;
            }
        }
        // With one source, the row over all sources is the same comparison.
        let of_sources: usize = self
            .pairs
            .iter()
            .map(|(_, breakdown)| if breakdown.sources.len() == 2 { 1 } else { breakdown.sources.len() })
            .sum();
        let of_groups: usize = self.pairs.iter().map(|(_, breakdown)| breakdown.groups.len()).sum();
        // Each sweep point gets an equal share of the 5%.
        let [of_sources, of_groups] = [of_sources, of_groups].map(|count| count * rows.points());
        for (pair, breakdown) in &self.pairs {
            let names = pair.map(|estimator| self.judged[estimator].estimator.as_str().into());
            let [a, b] = pair.map(|estimator| self.judged[estimator].conditions);
            let [of_sources, of_groups] =
                [of_sources, of_groups].map(|count| (count, a.with(b).independence));
            for (source, comparison) in source_names(&self.judged[pair[0]]).zip(&breakdown.sources) {
                comparison.write(&PAIRS, &[names[0], names[1], source.into()], of_sources, rows)?;
            }
            for (grouping, (group, comparison)) in self.grouping.iter().cycle().zip(&breakdown.groups) {
                grouping.with_cells(group, |cells| {
                    comparison.write(&GROUP_PAIRS, &[&names[..], &cells].concat(), of_groups, rows)
                })?;
            }
        }
        Ok(())
    }
}
