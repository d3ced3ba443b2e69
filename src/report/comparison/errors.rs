//! How the localization errors of two runs differ.

use super::matching::{Matched, NOTHING_IN_COMMON, tally};
use super::rivals::{Basis, Rivals};
use super::{Kind, Part, Runs, figures, texts};
use crate::formats::presentation::TextForm;
use crate::formats::{FolderError, Snapshot, Table};
use crate::report::Align;
use crate::report::rounding::{brief, p_value};
use crate::report::rows::{Row, numbers, rows};
use crate::report::text::conclusion;
use crate::stats::{Comparison as Verdict, Difference, Independence};

const HOW_TO_READ: &str = "The confidence intervals and p-values are corrected for the number of comparisons. Failed fits are left out of the RMSE. Where there are any, or surplus dipoles, the difference is that of GOSPA. A source that only one run can see counts as missed in the other.";

/// Whether the stage has the error of each source in each realization.
pub(super) fn has_errors(run: &Snapshot, stage: &str) -> bool {
    let has_pairs = run
        .manifest
        .tables
        .iter()
        .any(|record| record.stage == stage && matches!(record.presentation().text, TextForm::Pairs));
    has_pairs && run.find(stage, "trials").is_some()
}

impl Runs<'_> {
    pub(super) fn outcomes(&self, stages: [&str; 2]) -> Result<[Table; 2], FolderError> {
        let columns =
            ["estimator", "realization", "source", "status", "error_mm", "gospa_mm", "gospa_cutoff_mm"];
        self.tables(stages, "trials", Some(&columns), usize::MAX)
    }

    /// The fewest independent realizations that any row of the stages' summaries rests on.
    pub(super) fn independence(&self, stages: [&str; 2]) -> Result<Independence, FolderError> {
        let summaries = self.tables(stages, "summary", None, usize::MAX)?;
        let [a, b] = summaries.map(|summary| {
            Independence(numbers(&rows(&summary), "n_independent").into_iter().reduce(f64::min))
        });
        Ok(a.with(b))
    }

    /// The fixed value of the column `verdict` for a test of B − A, in which less is better.
    pub(super) fn verdict(&self, test: Option<Difference>, comparisons: usize) -> &'static str {
        match test.map(|test| test.compared(comparisons, 0.0, 0.0)) {
            Some(Verdict::Same) if self.is_settled => "the same",
            Some(Verdict::Same) => "the same on these draws",
            Some(Verdict::FirstIsBetter) => "B is better",
            Some(Verdict::SecondIsBetter) => "A is better",
            Some(Verdict::Undecided) => "too few to tell",
            None => "-",
        }
    }
}

/// The conclusions as clauses of a summary.
pub(super) fn in_summary(verdicts: &[String]) -> Vec<String> {
    let clause = |verdict: &String| {
        let text = conclusion(verdict)
            .replace("is better", "is significantly better")
            .replace(", by GOSPA", " by GOSPA");
        match text.split([' ', ',', ':']).next() {
            Some("no") => format!("there is {text}"),
            Some("the") => format!("the runs are {text}"),
            Some("-" | "none") => "no conclusion can be drawn".into(),
            _ => text,
        }
    };
    verdicts.iter().map(clause).collect()
}

pub(super) fn parts(runs: &Runs, is_summed_up: impl Fn(&str) -> bool) -> Result<Vec<Part>, FolderError> {
    let of_stages = |stages: [&str; 2]| {
        let tables = runs.outcomes(stages)?;
        let matched = runs.matched(runs.grouped(tables.each_ref().map(rows), &["estimator"]), &["estimator"]);
        let part = differences(runs, stages[1], &matched, &[], runs.independence(stages)?);
        Ok(Part { kind: if is_summed_up(stages[1]) { Kind::SummedUpErrors } else { Kind::Errors }, ..part })
    };
    runs.stages(has_errors).into_iter().map(of_stages).collect()
}

/// A row for each pair of groups of outcomes. The difference is B's error minus A's. A group may have several values of the
/// `pooled` axes.
pub(super) fn differences(
    runs: &Runs,
    stage: &str,
    matched: &Matched,
    pooled: &[&str],
    independence: Independence,
) -> Part {
    if matched.pairs.is_empty() {
        return Part::empty(stage, NOTHING_IN_COMMON);
    }
    let mut part = matched.part(stage, 1);
    let rmse = |outcomes: &[Row]| {
        let errors = Some(numbers(outcomes, "error_mm")).filter(|errors| !errors.is_empty())?;
        Some((errors.iter().map(|mm| mm * mm).sum::<f64>() / errors.len() as f64).sqrt())
    };
    let failed = |outcomes: &[Row]| {
        outcomes.iter().filter(|row| !["ok", "inactive"].contains(&row.text("status"))).count()
    };
    for (run, (letter, ending)) in [("A", "a"), ("B", "b")].into_iter().enumerate() {
        let groups = || matched.pairs.iter().map(|pair| &pair[run].rows[..]);
        part.columns.push(figures(&format!("rmse_{ending}_mm"), groups().map(rmse)));
        part.columns
            .push(figures(&format!("n_failed_{ending}"), groups().map(|group| Some(failed(group) as f64))));
        part.show(runs, &format!("rmse {letter}"), "_mm", groups().map(|group| runs.rounded(rmse(group))));
        part.show(runs, &format!("failed {letter}"), "", groups().map(|group| failed(group).to_string()));
    }
    let rivals = matched
        .pairs
        .iter()
        .map(|pair| Rivals::new(pair.each_ref().map(|group| &group.rows[..]), runs.is_paired, pooled));
    let rivals = Vec::from_iter(rivals);
    let (tests, counts): (Vec<_>, Vec<_>) = rivals.iter().map(|pair| pair.difference(independence)).unzip();
    let comparisons = rivals.len() * runs.later_runs;
    let verdict = |(&test, pair): (&Option<Difference>, &Rivals)| {
        let verdict =
            if pair.sets[0].is_empty() { "no source in common" } else { runs.verdict(test, comparisons) };
        match pair.basis {
            Basis::Error => verdict.into(),
            Basis::UnequalCutoffs => "none: give both runs the same `gospa_cutoff`".into(),
            Basis::Gospa => format!("{verdict}, by GOSPA"),
            Basis::MissingGospa => "none: run the older one again for its GOSPA".into(),
        }
    };
    let verdicts = Vec::from_iter(tests.iter().zip(&rivals).map(verdict));
    part.columns.push(texts("trials", counts.clone()));
    part.show(runs, "outcomes", "", counts);
    part.add_tests(runs, ("mean B - A", "_mm"), &tests, &verdicts, comparisons);
    let is_significant = |index: &usize| verdicts[*index].contains("is better");
    let size = |index: usize| tests[index].map_or(0.0, |test| test.mean);
    let largest =
        (0..tests.len()).filter(is_significant).max_by(|&a, &b| size(a).abs().total_cmp(&size(b).abs()));
    let largest = largest.map(|index| {
        let which = if tests.len() > 1 { "largest significant difference" } else { "difference" };
        format!(" The {which}, B − A, is {} mm{}.", brief(size(index)), matched.circumstances(index))
    });
    part.summary = format!("{}.{}", tally(&in_summary(&verdicts)), largest.unwrap_or_default());
    Part { subject: "localization errors in mm".into(), how_to_read: HOW_TO_READ, ..part }
}

impl Part {
    /// Adds the columns of the tests of B − A. `unit` ends the names of those that have one.
    pub(super) fn add_tests(
        &mut self,
        runs: &Runs,
        (heading, unit): (&str, &str),
        tests: &[Option<Difference>],
        verdicts: &[String],
        comparisons: usize,
    ) {
        let each = |name: &str, part: &dyn Fn(Difference) -> f64| {
            figures(name, tests.iter().map(|test| test.map(part)))
        };
        self.columns.extend([
            each(&format!("difference{unit}"), &|test| test.mean),
            each(&format!("difference_low{unit}"), &|test| test.interval(comparisons)[0]),
            each(&format!("difference_high{unit}"), &|test| test.interval(comparisons)[1]),
            each("p_value", &|test| test.p_value(comparisons)),
            texts("verdict", verdicts.to_vec()),
        ]);
        self.show(runs, heading, unit, tests.iter().map(|test| runs.rounded(test.map(|test| test.mean))));
        self.show(
            runs,
            "95% CI",
            unit,
            tests.iter().map(|test| runs.interval(test.map(|test| test.interval(comparisons)))),
        );
        self.show(
            runs,
            "p",
            "",
            tests.iter().map(|test| test.map_or("-".into(), |test| p_value(test.p_value(comparisons)))),
        );
        self.grid.column("conclusion", Align::Left, verdicts.iter().map(|verdict| conclusion(verdict)));
    }
}
