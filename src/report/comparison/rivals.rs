//! The difference between the errors of two runs, over the same sought sources.

use std::collections::{HashMap, HashSet};

use crate::report::rows::{Row, Value};
use crate::stats::{ClusteredMean, Difference, Independence};

/// A GOSPA error must pass the trial's own error by this, in mm, to show a surplus dipole and not just rounding.
const LEAST_SURPLUS_MM: f64 = 1e-6;
/// A paired difference of at most this, in mm, is rounding error and counts as zero.
const ROUNDING_MM: f64 = 1e-9;

pub(super) fn mean_of<'a>(trials: &[Row<'a>], value: impl Fn(Row<'a>) -> Option<f64>) -> ClusteredMean {
    let mut mean = ClusteredMean::default();
    trials
        .chunk_by(|a, b| a.number("realization") == b.number("realization"))
        .for_each(|realization| mean.add_realization(realization.iter().filter_map(|&row| value(row))));
    mean
}

fn has_failed(trial: &Row) -> bool {
    trial.text("status") != "ok" && is_sought(trial)
}

fn is_sought(trial: &Row) -> bool {
    !["inactive", "silent"].contains(&trial.text("status"))
}

/// What two sets of outcomes are compared by.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Basis {
    /// Every sought source was located, with no surplus dipole.
    Error,
    Gospa,
    /// It would be GOSPA, but the sets were scored with different cutoffs.
    UnequalCutoffs,
    /// It would be GOSPA, but an earlier release wrote a set without what that needs.
    MissingGospa,
}

/// The outcomes of one sweep point and estimator in each of two runs, for the sources that both have.
pub(super) struct Rivals<'a> {
    pub(super) sets: [Vec<Row<'a>>; 2],
    pub(super) basis: Basis,
    /// For each set, the sources that the other could find.
    sought_by_rival: [HashSet<Key<'a>>; 2],
    is_paired: bool,
    pooled: &'a [&'a str],
}

/// What tells an outcome from the others of its set: its realization if the runs are paired, its source, and its values of
/// the pooled axes.
type Key<'a> = (Option<u64>, &'a str, Vec<Value<'a>>);

impl<'a> Rivals<'a> {
    pub(super) fn new(sets: [&[Row<'a>]; 2], is_paired: bool, pooled: &'a [&'a str]) -> Self {
        let names = sets.map(|set| HashSet::<&str>::from_iter(set.iter().map(|row| row.text("source"))));
        let sets = [0, 1].map(|set| {
            Vec::from_iter(
                sets[set].iter().copied().filter(|row| names[1 - set].contains(row.text("source"))),
            )
        });
        let mut rivals =
            Self { sets, basis: Basis::Error, sought_by_rival: Default::default(), is_paired, pooled };
        rivals.sought_by_rival = [1, 0].map(|rival| {
            rivals.sets[rival].iter().filter(|row| is_sought(row)).map(|&row| rivals.key(row)).collect()
        });
        rivals.basis = rivals.find_basis();
        rivals
    }

    fn key(&self, row: Row<'a>) -> Key<'a> {
        let realization = row.number("realization").filter(|_| self.is_paired).map(f64::to_bits);
        (realization, row.text("source"), self.pooled.iter().map(|axis| row.si_value(axis)).collect())
    }

    /// Whether the source is silent or inactive in this set, and the rival could find it.
    fn is_forfeited(&self, set: usize, row: Row<'a>) -> bool {
        let is_absent = row.has("gospa_cutoff_mm") && row.number("gospa_cutoff_mm").is_none();
        !is_sought(&row) && !is_absent && self.sought_by_rival[set].contains(&self.key(row))
    }

    fn cost(&self, set: usize, row: Row<'a>, column: &str) -> Option<f64> {
        row.number(if column == "gospa_mm" && self.is_forfeited(set, row) {
            "gospa_cutoff_mm"
        } else {
            column
        })
    }

    fn find_basis(&self) -> Basis {
        let has_surplus = |trial: &Row| {
            trial.numbers(["gospa_mm", "error_mm"]).is_some_and(|[all, error]| all > error + LEAST_SURPLUS_MM)
        };
        let all = || (0..2).flat_map(|set| self.sets[set].iter().map(move |&row| (set, row)));
        if !all().any(|(set, row)| has_failed(&row) || has_surplus(&row) || self.is_forfeited(set, row)) {
            return Basis::Error;
        }
        let mut scored = all().filter(|&(set, row)| is_sought(&row) || self.is_forfeited(set, row));
        let cutoff = |set: usize| self.sets[set].iter().find_map(|row| row.number("gospa_cutoff_mm"));
        if scored.any(|(set, row)| self.cost(set, row, "gospa_mm").is_none()) {
            Basis::MissingGospa
        } else if cutoff(0).zip(cutoff(1)).is_some_and(|(a, b)| a != b) {
            Basis::UnequalCutoffs
        } else {
            Basis::Gospa
        }
    }

    /// The mean error of the second minus that of the first, and the number of outcomes that it rests on.
    pub(super) fn difference(&self, independence: Independence) -> (Option<Difference>, String) {
        let column = match self.basis {
            Basis::Error | Basis::MissingGospa => "error_mm",
            Basis::Gospa => "gospa_mm",
            Basis::UnequalCutoffs => return (None, "-".into()),
        };
        if !self.is_paired {
            let [a, b] = [0, 1].map(|set| mean_of(&self.sets[set], |row| self.cost(set, row, column)));
            let test = b.test(independence).zip(a.test(independence)).map(|(b, a)| b.less(a));
            return (test, format!("{} and {}", a.count(), b.count()));
        }
        let known: HashMap<_, f64> = self.sets[0]
            .iter()
            .filter_map(|&row| Some((self.key(row), self.cost(0, row, column)?)))
            .collect();
        let mean = mean_of(&self.sets[1], |row| {
            Some(self.cost(1, row, column)? - known.get(&self.key(row))?)
                .map(|mm| if mm.abs() > ROUNDING_MM { mm } else { 0.0 })
        });
        (mean.test(independence), mean.count().to_string())
    }
}
