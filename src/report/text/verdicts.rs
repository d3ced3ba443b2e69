//! Which estimator has the smallest error where, from a table of pairs.

use super::{Align, Grid, Shown};
use crate::formats::{Table, counted, joined};
use crate::report::rounding::distance;
use crate::report::rows::{Row, rows, split};

/// The significance level: a lead is significant if its corrected p-value is below this.
const LEVEL: f64 = 0.05;
/// The columns of the trials that no estimator has a part in.
const OF_THE_SOURCE: [&str; 6] = ["realization", "source", "true_x_mm", "true_y_mm", "true_z_mm", "depth_mm"];

/// What a verdict rests on.
#[derive(Clone, Copy, PartialEq)]
struct Measure {
    name: &'static str,
    difference: &'static str,
    /// The columns of the p-value and of the interval's ends, all corrected.
    test: [&'static str; 3],
}

const MEAN: Measure = Measure {
    name: "mean error",
    difference: "difference_mm",
    test: ["p_value", "corrected_low_mm", "corrected_high_mm"],
};
/// The mean error leaves out failed trials and counts only the nearest dipoles, so it serves only where there are none.
const GOSPA: Measure = Measure {
    name: "GOSPA error",
    difference: "gospa_difference_mm",
    test: ["gospa_p_value", "gospa_low_mm", "gospa_high_mm"],
};

/// The outcome of the pairs at one sweep point, or in one group there.
struct Verdict<'a> {
    place: Row<'a>,
    measure: Measure,
    best: &'a str,
    /// The nearest rival that the best beats significantly, the lead over it, and the ends of that lead's corrected interval.
    lead: Option<(&'a str, [f64; 3])>,
    /// The number of rivals that it beats significantly.
    beaten: usize,
    /// The rivals that do not differ significantly from the best.
    untold: Vec<&'a str>,
    /// The rivals that have the same errors as the best.
    equal: Vec<&'a str>,
    /// The most trials in which the best failed and some rival did not.
    failures: usize,
}

/// A pair from each side: the estimator, its rival, the sign that makes the difference its lead, and the column of the
/// trials that only the rival located.
fn sides(row: Row<'_>) -> [(&str, &str, f64, &'static str); 2] {
    let (a, b) = (row.text("estimator_a"), row.text("estimator_b"));
    [(a, b, -1.0, "n_only_b"), (b, a, 1.0, "n_only_a")]
}

impl<'a> Verdict<'a> {
    /// The best is the estimator whose error is lower in the most pairs. Gives None if no two have a trial in common.
    fn new(pairs: &[Row<'a>]) -> Option<Self> {
        let is_charged = pairs.iter().any(|row| row.number("n_unmatched") > Some(0.0));
        let measure = if is_charged { GOSPA } else { MEAN };
        let duels: Vec<_> = pairs
            .iter()
            .filter_map(|&row| Some((row, row.number(measure.difference)?)))
            .flat_map(|(row, mean)| sides(row).map(|side| (row, mean, side)))
            .collect();
        let wins = |name: &str| {
            duels
                .iter()
                .filter(|(_, mean, (estimator, _, sign, _))| *estimator == name && mean * sign >= 0.0)
                .count()
        };
        let best = duels.iter().rev().map(|(.., side)| side.0).max_by_key(|name| wins(name))?;
        let mut verdict = Self {
            place: pairs[0],
            measure,
            best,
            lead: None,
            beaten: 0,
            untold: Vec::new(),
            equal: Vec::new(),
            failures: 0,
        };
        for (row, mean, (_, rival, sign, only_rival)) in duels.into_iter().filter(|(.., side)| side.0 == best)
        {
            verdict.failures = verdict.failures.max(row.number(only_rival).unwrap_or(0.0) as usize);
            match row.numbers(measure.test) {
                Some([_, 0.0, 0.0]) => verdict.equal.push(rival),
                Some([chance, low, high]) if chance < LEVEL && mean * sign > 0.0 => {
                    let lead = if sign > 0.0 { [mean, low, high] } else { [-mean, -high, -low] };
                    // GOSPA is a sum over the sources, and a lead is for one source by either measure.
                    let sources = row.number("gospa_sources").filter(|_| measure == GOSPA).unwrap_or(1.0);
                    let lead = lead.map(|mm| mm / sources);
                    verdict.beaten += 1;
                    verdict.lead =
                        verdict.lead.filter(|(_, nearest)| nearest[0] < lead[0]).or(Some((rival, lead)));
                }
                _ => verdict.untold.push(rival),
            }
        }
        Some(verdict)
    }

    fn labels(&self, estimators: &[&str]) -> String {
        Vec::from_iter(estimators.iter().map(|name| self.place.labels().of(name))).join(", ")
    }

    fn note(&self) -> String {
        let same =
            (!self.equal.is_empty()).then(|| format!("the same errors as {}", self.labels(&self.equal)));
        let failures = (self.failures > 0).then(|| {
            format!("failed in {} in which another estimator succeeded", counted(self.failures, "outcome"))
        });
        let measure = (self.measure == GOSPA).then(|| "by GOSPA".into());
        measure.into_iter().chain(same).chain(failures).collect::<Vec<_>>().join("; ")
    }
}

/// The table of verdicts, with findings that sum it up, or None if there is nothing to compare.
pub(super) fn verdict_table(pairs: &Table, axes: &[&str], most_rows: usize) -> Option<Shown> {
    let all = rows(pairs);
    let is_grouped = pairs.texts("group").is_some();
    let pooled: Vec<Row> =
        all.iter().copied().filter(|row| is_grouped || row.text("source") == "all").collect();
    let keys = [axes, if is_grouped { &["group"] } else { &[] }].concat();
    let verdicts: Vec<Verdict> =
        split(&pooled, &keys).iter().filter_map(|pairs| Verdict::new(pairs)).collect();
    let first = verdicts.first()?.place;
    let shown = &verdicts[..verdicts.len().min(most_rows)];
    let mut grid = Grid::default();
    for (index, key) in keys.iter().enumerate() {
        grid.column(
            &if index < axes.len() { first.title(key) } else { first.text("grouped_by").into() },
            Align::Left,
            shown.iter().map(|verdict| verdict.place.label(key)),
        );
    }
    grid.end_keys();
    let lead = |(_, [mean, low, high]): (&str, [f64; 3])| {
        format!("{} ({} to {})", distance(mean), distance(low), distance(high))
    };
    let by =
        if shown.iter().any(|verdict| verdict.beaten > 1) { "by at least (95% CI)" } else { "by (95% CI)" };
    type Cell<'a> = &'a dyn Fn(&Verdict) -> String;
    let columns: [(&str, Cell); 5] = [
        ("smallest error", &|verdict| verdict.labels(&[verdict.best])),
        ("significantly better than", &|verdict| {
            let nearest = verdict.labels(verdict.lead.map(|(rival, _)| rival).as_slice());
            match verdict.beaten {
                0 | 1 => nearest,
                all => format!("{nearest} and {} more", all - 1),
            }
        }),
        (by, &|verdict| verdict.lead.map(lead).unwrap_or_default()),
        ("no significant difference from", &|verdict| verdict.labels(&verdict.untold)),
        ("note", &|verdict| verdict.note()),
    ];
    for (heading, cell) in
        columns.into_iter().filter(|(_, cell)| shown.iter().any(|verdict| !cell(verdict).is_empty()))
    {
        grid.column(heading, Align::Left, shown.iter().map(cell));
    }
    let mut findings = sum_up(&verdicts, if is_grouped { "group" } else { "sweep point" });
    if is_grouped && !OF_THE_SOURCE.contains(&first.text("grouped_by")) {
        findings = vec![format!(
            "Groups by `{}` depend on the estimates themselves, so they describe the errors but cannot show that an estimator is better.",
            first.text("grouped_by")
        )];
    }
    let has_gospa = verdicts.iter().any(|verdict| verdict.measure == GOSPA);
    findings.extend(has_gospa.then(|| {
        "GOSPA decides where there are missed sources, failed fits or false positives, since it penalizes them.".into()
    }));
    let notes = Vec::from_iter(
        (shown.len() < verdicts.len())
            .then(|| format!("The table shows only the first {} rows.", shown.len())),
    );
    Some(Shown {
        title: match has_gospa {
            true => {
                "smallest mean error or GOSPA error, in mm, paired and corrected for the number of comparisons"
            }
            false => "smallest mean error, in mm, paired and corrected for the number of comparisons",
        }
        .into(),
        grid,
        findings,
        notes,
    })
}

fn sum_up(verdicts: &[Verdict], noun: &str) -> Vec<String> {
    let place = |count: usize| match verdicts.len() {
        1 => String::new(),
        all => format!(" at {count} of {}", counted(all, noun)),
    };
    // An outcome holds who has the smallest error, the rivals that it cannot be told from, and the measure. Each is
    // counted. It names nobody if there are several such rivals, or one and no rival that is beaten significantly.
    let mut outcomes: Vec<([Vec<&str>; 3], usize)> = Vec::new();
    for verdict in verdicts {
        let mut outcome = [
            [&[verdict.best], &verdict.equal[..]].concat(),
            verdict.untold.clone(),
            vec![verdict.measure.name],
        ];
        outcome[0].sort_unstable();
        if !verdict.untold.is_empty() && (verdict.lead.is_none() || verdict.untold.len() > 1) {
            outcome = Default::default();
        }
        match outcomes.iter_mut().find(|(known, _)| *known == outcome) {
            Some((_, count)) => *count += 1,
            None => outcomes.push((outcome, 1)),
        }
    }
    let sentence = |([winners, rivals, measure], count): &([Vec<&str>; 3], usize)| {
        let measure = measure.concat();
        let labels = verdicts[0].place.labels();
        let names = joined(&Vec::from_iter(winners.iter().map(|name| labels.in_sentence(name))));
        let place = place(*count);
        let doubt = rivals
            .first()
            .map(|rival| format!(", with no significant difference from {}", labels.in_sentence(rival)))
            .unwrap_or_default();
        match winners.len() {
            0 => format!("No estimator is significantly better than all others{place}."),
            1 => format!("{names} has the smallest {measure}{place}{doubt}."),
            _ => format!("{names} share the smallest {measure}{place}{doubt}."),
        }
    };
    outcomes.iter().map(sentence).collect()
}
