//! Finds the rows of two runs that are about the same sweep point and estimator.

use std::collections::HashMap;

use super::{Part, Runs, texts};
use crate::report::Align;
use crate::report::rounding::{distance, three_digits};
use crate::report::rows::{Row, split};

pub(super) const NOTHING_IN_COMMON: &str = "They have no sweep point and estimator in common.";

/// Some rows of one run, with a row that says what they are about.
pub(super) struct Group<'a> {
    pub(super) setting: Row<'a>,
    pub(super) rows: Vec<Row<'a>>,
}

/// The groups of two runs, in pairs.
pub(super) struct Matched<'a> {
    pub(super) pairs: Vec<[Group<'a>; 2]>,
    /// The columns that say which pair it is, each with the run to read it from.
    keys: Vec<(usize, String)>,
    /// Those of them that are no axes.
    others: Vec<String>,
}

impl Runs<'_> {
    /// Each run's rows in groups, by its axes and the `others`.
    pub(super) fn grouped<'a>(&self, rows: [Vec<Row<'a>>; 2], others: &[&str]) -> [Vec<Group<'a>>; 2] {
        [0, 1].map(|run| {
            let groups = split(&rows[run], &[&self.both[run].manifest.axes(), others].concat());
            groups.into_iter().map(|rows| Group { setting: rows[0], rows }).collect()
        })
    }

    /// Pairs the groups that agree in the axes that both runs have, and in the `others`.
    pub(super) fn matched<'a>(&self, groups: [Vec<Group<'a>>; 2], others: &[&str]) -> Matched<'a> {
        let axes = self.both.map(|run| run.manifest.axes());
        let settings =
            groups.each_ref().map(|groups| Vec::from_iter(groups.iter().map(|group| group.setting)));
        // A column with one value in each run is a setting, in which the runs may differ. Other common columns must agree.
        let varies = |run: usize, column: &str| split(&settings[run], &[column]).len() > 1;
        let common = axes[0].iter().filter(|axis| axes[1].contains(axis)).chain(others).copied();
        let shared = Vec::from_iter(common.filter(|key| varies(0, key) || varies(1, key)));
        let place = |group: &Group<'a>| Vec::from_iter(shared.iter().map(|key| group.setting.si_value(key)));
        let mut partners = HashMap::<_, Vec<&Group>>::new();
        groups[0].iter().for_each(|group| partners.entry(place(group)).or_default().push(group));
        let copy = |group: &Group<'a>| Group { setting: group.setting, rows: group.rows.clone() };
        let pairs = groups[1].iter().flat_map(|second| {
            partners.get(&place(second)).into_iter().flatten().map(move |first| [copy(first), copy(second)])
        });
        let is_key =
            |run: usize, axis: &str| if shared.contains(&axis) { run == 0 } else { varies(run, axis) };
        let keys = [0, 1].into_iter().flat_map(|run| axes[run].iter().map(move |&axis| (run, axis)));
        Matched {
            pairs: pairs.collect(),
            keys: keys
                .filter(|&(run, axis)| is_key(run, axis))
                .map(|(run, axis)| (run, axis.into()))
                .collect(),
            others: others.iter().map(|&column| column.into()).collect(),
        }
    }

    /// A value, rounded for the screen or for a paper.
    pub(super) fn rounded(&self, value: Option<f64>) -> String {
        value.map_or("-".into(), if self.style.is_for_paper { three_digits } else { distance })
    }

    pub(super) fn interval(&self, ends: Option<[f64; 2]>) -> String {
        ends.map_or("-".into(), |ends| ends.map(|end| self.rounded(Some(end))).join(" to "))
    }
}

impl Matched<'_> {
    /// Starts a part with the columns that say which pair it is. Each pair has `repeats` rows.
    pub(super) fn part(&self, stage: &str, repeats: usize) -> Part {
        let mut part = Part::empty(stage, "");
        let pairs = || self.pairs.iter().flat_map(|pair| std::iter::repeat_n(pair, repeats));
        let name = |row: Row, column: &str| match row.text(column) {
            "" => row.label(column),
            text => text.into(),
        };
        for (run, axis) in &self.keys {
            let heading = self.pairs[0][*run].setting.title(axis);
            part.grid.column(&heading, Align::Left, pairs().map(|pair| pair[*run].setting.label(axis)));
            part.columns.push(texts(axis, pairs().map(|pair| name(pair[*run].setting, axis))));
        }
        for column in &self.others {
            let both = |pair: &[Group; 2], word: &dyn Fn(Row) -> String| match pair
                .each_ref()
                .map(|group| name(group.setting, column))
            {
                [a, b] if a == b => word(pair[1].setting),
                _ => format!("{} and {}", word(pair[0].setting), word(pair[1].setting)),
            };
            part.grid.column(column, Align::Left, pairs().map(|pair| both(pair, &|row| row.label(column))));
            part.columns.push(texts(column, pairs().map(|pair| both(pair, &|row| name(row, column)))));
        }
        part.grid.end_keys();
        part
    }

    /// Words such as " for MxNE at noise = 5 fT" that say which pair it is. They are empty if there is only one.
    pub(super) fn circumstances(&self, pair: usize) -> String {
        let of_run = |run: usize| {
            let axes = self.keys.iter().filter(|(own, _)| *own == run).map(|(_, axis)| axis.as_str());
            let others = self.others.iter().map(String::as_str).filter(|_| run == 0);
            self.pairs[pair][run].setting.circumstances(&Vec::from_iter(others.chain(axes)))
        };
        if self.pairs.len() > 1 { of_run(0) + &of_run(1) } else { String::new() }
    }
}

/// A clause that counts how often each of the `conclusions` was reached.
pub(super) fn tally(conclusions: &[String]) -> String {
    let mut counts = Vec::<(&str, usize)>::new();
    for conclusion in conclusions {
        match counts.iter_mut().find(|(known, _)| known == conclusion) {
            Some((_, count)) => *count += 1,
            None => counts.push((conclusion, 1)),
        }
    }
    counts.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
    let all = conclusions.len();
    match counts[..] {
        [(only, 1)] => only.to_owned(),
        [(only, _)] => format!("{only} in all {all} comparisons"),
        _ => {
            let part = |(index, (conclusion, count))| match index {
                0 => format!("{conclusion} in {count} of {all} comparisons"),
                _ => format!("{conclusion} in {count}"),
            };
            Vec::from_iter(counts.into_iter().enumerate().map(part)).join(", and ")
        }
    }
}
