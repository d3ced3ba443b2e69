//! Paired comparisons of the estimators at each setting, and of the values of the compared axis for each estimator.

use super::Statement;
use super::axes::{Axes, grouped};
use super::series::{Series, measure};
use super::tables::PAIRS;
use super::words::{listed, rounded};
use crate::engine::{Rows, RunResult};
use crate::formats::cells;
use crate::stages::evaluate::pairs::{Pair, interval_cells};
use crate::stats::{Comparison, Difference, Independence};

/// At least two series that are all compared with each other.
struct Contest<'a, 's> {
    entrants: Vec<&'s Series<'a>>,
    /// The axis in which they differ. Without one, they differ in their estimator.
    axis: Option<usize>,
}

/// When two errors count as the same.
#[derive(Clone, Copy)]
pub(super) struct Margin {
    pub(super) mm: f64,
    /// The difference that the margin must allow for in realizations that are too rare to have been drawn.
    pub(super) rare_difference_mm: f64,
}

/// How every pair is judged.
#[derive(Clone, Copy)]
struct Rules {
    comparisons: usize,
    margin: Margin,
}

/// Two series compared with each other.
struct Duel {
    pair: Pair,
    independence: Independence,
    test: Option<Difference>,
    verdict: Comparison,
}

impl Rules {
    fn judge(self, a: &Series, b: &Series, by_gospa: bool) -> Duel {
        let pair = a.against(b);
        let independence = a.conditions().with(b.conditions()).independence;
        let test = pair.score(by_gospa).test(independence);
        let undrawn = if a.is_settled_against(b) { 0.0 } else { self.margin.rare_difference_mm };
        let verdict = test
            .map_or(Comparison::Undecided, |test| test.compared(self.comparisons, self.margin.mm, undrawn));
        Duel { pair, independence, test, verdict }
    }

    fn margin_mm(self) -> f64 {
        (self.margin.mm * 1e9).round() / 1e9
    }

    /// The fixed values of the column `verdict`.
    fn words(self, comparison: Comparison) -> String {
        match comparison {
            Comparison::FirstIsBetter => "a is better".into(),
            Comparison::SecondIsBetter => "b is better".into(),
            Comparison::Same => format!("the same to within {} mm", self.margin_mm()),
            Comparison::Undecided => "too few to tell".into(),
        }
    }
}

impl Contest<'_, '_> {
    fn pairs(&self) -> impl Iterator<Item = [usize; 2]> {
        let count = self.entrants.len();
        (0..count).flat_map(move |a| (a + 1..count).map(move |b| [a, b]))
    }

    /// Writes a row for each pair, and gives a sentence on who leads.
    fn decide(&self, axes: &Axes, rules: Rules, rows: &mut Rows) -> RunResult<Option<Statement>> {
        let by_gospa = Series::need_gospa(self.entrants.iter().copied());
        let point = self.entrants[0].point;
        let blank = self.axis.map_or(axes.summed(), |axis| axes.summed_with(axis));
        rows.move_to(point, blank.clone());
        for [a, b] in self.pairs().map(|pair| pair.map(|index| self.entrants[index])) {
            let Duel { pair, independence, test, verdict } = rules.judge(a, b, by_gospa);
            let has_common_source = a.common_sources(&[b]).concat().contains(&true);
            let verdict = if has_common_source { rules.words(verdict) } else { "no source in common".into() };
            let values = [a, b].map(|entrant| self.axis.map(|axis| axes.value(axis, entrant.point)));
            let [low, high] = interval_cells(test, rules.comparisons);
            let lead = cells![
                a.estimator(),
                b.estimator(),
                values[0].as_deref(),
                values[1].as_deref(),
                verdict.as_str(),
                measure(by_gospa),
                pair.score(by_gospa).mean(),
                low,
                high
            ];
            pair.write(&PAIRS, &lead, (rules.comparisons, independence), rows)?;
        }
        let opening = axes.opening(point, &blank);
        Ok(self.sentence(axes, rules, by_gospa).map(|sentence| (point, blank, opening + &sentence)))
    }

    /// It names a winner only if that one is significantly better than every other.
    fn sentence(&self, axes: &Axes, rules: Rules, by_gospa: bool) -> Option<String> {
        if !self.entrants[0].common_sources(&self.entrants).concat().contains(&true) {
            return Some("The competitors have no source name in common, so they are not ranked.".into());
        }
        let scored = self
            .entrants
            .iter()
            .filter_map(|&entrant| Some((entrant, entrant.score(by_gospa, &self.entrants).mean()?)));
        let mut ranked: Vec<(&Series, f64)> = scored.collect();
        ranked.sort_by(|a, b| a.1.total_cmp(&b.1));
        let (&(best, score), rivals) = ranked.split_first().filter(|(_, rivals)| !rivals.is_empty())?;
        let name = |entrant: &Series| match self.axis {
            Some(axis) => axes.subject(axis, entrant.point),
            None => axes.in_sentence(entrant.estimator()),
        };
        let leads: Vec<_> =
            rivals.iter().map(|&(rival, _)| (rival, rules.judge(rival, best, by_gospa))).collect();
        let level: Vec<_> =
            leads.iter().filter(|(_, lead)| lead.verdict != Comparison::SecondIsBetter).collect();
        let whose =
            self.axis.map(|_| format!(" for {}", axes.in_sentence(best.estimator()))).unwrap_or_default();
        let has_others = |entrant: &&Series| entrant.common_sources(&self.entrants).concat().contains(&false);
        let over = if self.entrants.iter().any(has_others) { " over the sources that all have" } else { "" };
        let least = format!("{}{whose}{over}, {} mm", measure(by_gospa), rounded(score));
        if level.is_empty() {
            let (next, lead) = (name(leads[0].0), leads[0].1.test?);
            let [low, high] = lead.interval(rules.comparisons).map(rounded);
            return Some(format!(
                "{} has the smallest {least}, significantly better than {next} by {} mm (95% CI {low} to {high}).",
                name(best),
                rounded(lead.mean)
            ));
        }
        let names: Vec<String> =
            [best].into_iter().chain(level.iter().map(|(rival, _)| *rival)).map(name).collect();
        let rest = match leads.len() - level.len() {
            0 => String::new(),
            beaten => format!(" Significantly worse: {beaten} of the {}.", ranked.len()),
        };
        Some(match level.iter().all(|(_, lead)| lead.verdict == Comparison::Same) {
            true => format!(
                "{} are equivalent to within {} mm, with the smallest {least}.{rest}",
                listed(&names),
                rules.margin_mm()
            ),
            false => format!(
                "{} has the smallest {least}, with no significant difference from {}.{rest}",
                names[0],
                listed(&names[1..])
            ),
        })
    }
}

/// Writes the table `pairs`, and gives a sentence on each contest.
pub(super) fn decide(
    axes: &Axes,
    series: &[Series],
    margin: Margin,
    rows: &mut Rows,
) -> RunResult<Vec<Statement>> {
    let of_values = axes.compared.into_iter().flat_map(|axis| {
        let ignored = axes.summed_with(axis);
        let groups = grouped(series, |entrant| (axes.values(entrant.point, &ignored), entrant.estimator()));
        groups.into_iter().map(move |entrants| Contest { entrants, axis: Some(axis) })
    });
    let of_estimators = grouped(series, |entrant| entrant.point.0)
        .into_iter()
        .map(|entrants| Contest { entrants, axis: None });
    let contests: Vec<Contest> = of_values.chain(of_estimators).collect();
    let rules = Rules { comparisons: contests.iter().map(|contest| contest.pairs().count()).sum(), margin };
    contests.iter().filter_map(|contest| contest.decide(axes, rules, rows).transpose()).collect()
}
