//! From the trials of one sweep point to the rows of the localization tables.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::ALL_SOURCES;
use super::grouping::{Group, Grouping};
use super::localization::Judged;
use super::pairs::{GROUP_PAIRS, PAIRS, Pair};
use super::tally::{GROUPS, SUMMARY, Tally};
use super::trial_table::{TRIALS, trial_row};
use crate::engine::{At, Collector, Outcome, Rows};

const MOST_GROUPS: usize = 10_000;

pub(super) struct Ledger {
    judged: Vec<Judged>,
    /// The distance for `share_within`.
    near: f64,
    grouping: Option<Grouping>,
    tallies: Vec<Accounts<Tally>>,
    pairs: Vec<([usize; 2], Accounts<Pair>)>,
}

struct Accounts<T> {
    /// One for each source, and a last one for all.
    sources: Vec<T>,
    groups: BTreeMap<Group, T>,
}

impl<T: Default> Accounts<T> {
    fn new(judged: &Judged) -> Self {
        Self { sources: (0..=judged.sources.len()).map(|_| T::default()).collect(), groups: BTreeMap::new() }
    }

    /// Hands `add` each account with the sources that enter it. `group_of` is None for a source that is in no group.
    fn post<'a>(
        &mut self,
        group_of: impl Fn(usize) -> Option<&'a Group>,
        mut add: impl FnMut(&mut T, Range<usize>, &dyn Fn(&usize) -> bool),
    ) {
        let count = self.sources.len() - 1;
        for (source, account) in self.sources.iter_mut().enumerate() {
            add(account, if source < count { source..source + 1 } else { 0..count }, &|_| true);
        }
        for group in (0..count).filter_map(&group_of).collect::<BTreeSet<_>>() {
            add(self.groups.entry(group.clone()).or_default(), 0..count, &|source| {
                group_of(*source) == Some(group)
            });
        }
    }
}

fn source_names(judged: &Judged) -> impl Iterator<Item = &str> {
    judged.sources.iter().map(String::as_str).chain([ALL_SOURCES])
}

impl Ledger {
    pub(super) fn new(judged: Vec<Judged>, near: f64, grouping: Option<Grouping>) -> Self {
        let pairs = (0..judged.len()).flat_map(|a| (a + 1..judged.len()).map(move |b| [a, b]));
        let pairs = pairs
            .filter(|&[a, b]| judged[a].sources == judged[b].sources)
            .map(|pair| (pair, Accounts::new(&judged[pair[0]])));
        Self {
            pairs: pairs.collect(),
            tallies: judged.iter().map(Accounts::new).collect(),
            judged,
            near,
            grouping,
        }
    }
}

impl Collector for Ledger {
    fn collect(&mut self, at: &At, rows: &mut Rows) -> Outcome<()> {
        let mut seen = Vec::with_capacity(self.judged.len());
        for (judged, tallies) in self.judged.iter().zip(&mut self.tallies) {
            let (judgement, bounds, mut groups) =
                (at.get(judged.judgement)?, at.get(judged.bounds)?, Vec::new());
            for (source, trial) in judged.sources.iter().zip(&judgement.trials) {
                let row = trial_row(&judged.estimator, at.realization(), source, trial);
                rows.push(&TRIALS, &row)?;
                groups.extend(self.grouping.as_ref().map(|grouping| grouping.group(&row)));
            }
            tallies.post(
                |source| groups.get(source),
                |tally, sources, is_in| {
                    tally.add(
                        sources.filter(is_in).map(|source| (&judgement.trials[source], bounds[source])),
                        self.near,
                    )
                },
            );
            *tallies.sources[judged.sources.len()].false_alarms.get_or_insert(0) += judgement.false_alarms;
            if tallies.groups.len() > MOST_GROUPS {
                return Err(
                    format!("`group_by` makes over {MOST_GROUPS} groups; give it a greater `width`").into()
                );
            }
            seen.push((judgement, groups));
        }
        for (pair, accounts) in &mut self.pairs {
            let [(a, of_a), (b, of_b)] = pair.map(|estimator| &seen[estimator]);
            accounts.post(
                |source| of_a.get(source).filter(|group| **group == of_b[source]),
                |pair, sources, is_in| {
                    pair.add(sources.filter(is_in).map(|source| (&a.trials[source], &b.trials[source])))
                },
            );
        }
        Ok(())
    }

    fn finish(self: Box<Self>, rows: &mut Rows) -> Outcome<()> {
        for (judged, tallies) in self.judged.iter().zip(self.tallies) {
            let name = judged.estimator.as_str().into();
            for (source, tally) in source_names(judged).zip(tallies.sources) {
                tally.write(&SUMMARY, &[name, source.into()], judged.is_oracle, rows)?;
            }
            for (grouping, (group, tally)) in self.grouping.iter().cycle().zip(tallies.groups) {
                grouping.with_cells(&group, |cells| {
                    tally.write(&GROUPS, &[&[name], &cells[..]].concat(), judged.is_oracle, rows)
                })?;
            }
        }
        // With one source, the row over all sources is the same comparison.
        let of_sources = self
            .pairs
            .iter()
            .map(|(_, accounts)| if accounts.sources.len() == 2 { 1 } else { accounts.sources.len() })
            .sum();
        let of_groups = self.pairs.iter().map(|(_, accounts)| accounts.groups.len()).sum();
        for (pair, accounts) in &self.pairs {
            let names = pair.map(|estimator| self.judged[estimator].estimator.as_str().into());
            for (source, own) in source_names(&self.judged[pair[0]]).zip(&accounts.sources) {
                own.write(&PAIRS, &[names[0], names[1], source.into()], of_sources, rows)?;
            }
            for (grouping, (group, own)) in self.grouping.iter().cycle().zip(&accounts.groups) {
                grouping.with_cells(group, |cells| {
                    own.write(&GROUP_PAIRS, &[&names[..], &cells].concat(), of_groups, rows)
                })?;
            }
        }
        Ok(())
    }
}
