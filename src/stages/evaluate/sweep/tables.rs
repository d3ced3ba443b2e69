//! The tables of `evaluate.sweep`. An axis is null in a row that sums up over it.

use crate::formats::presentation::{Drawing, Finding, Measure, Presentation, Section, TextForm};
use crate::formats::{ColumnSpec, TableSpec};
use crate::stages::evaluate::pairs::with_differences;
use crate::stages::evaluate::tally::with_statistics;

const SCORED_BY: ColumnSpec = ColumnSpec::text(
    "scored_by",
    "The measure that is compared: `mean error`, or `GOSPA error` if any competitor has a missed source, a failed fit or a false positive.",
);

pub(super) const SUMMARY: TableSpec = TableSpec {
    name: "summary",
    description: "One row for each estimator and combination of axis values, over all sources. The pooled and the tuned axes are null.",
    columns: with_statistics![
        ColumnSpec::ESTIMATOR,
        SCORED_BY,
        ColumnSpec::number(
            "score_mm",
            "The error that `scored_by` names, per source, over all sources of this row. Conclusions rank by the same error over the sources that all competitors share."
        ),
        ColumnSpec::number("score_low_mm", "The lower limit of the score's 95% confidence interval."),
        ColumnSpec::number("score_high_mm", "The upper limit of the score's 95% confidence interval.")
    ],
    presentation: || Presentation::summary(0, TextForm::Errors).with_figure(Section::Errors, Drawing::Errors),
};

pub(super) const PAIRS: TableSpec = TableSpec {
    name: "pairs",
    description: "Paired differences between each pair of values of the axis `compare`, whose column is null in those rows, and between each pair of estimators.",
    columns: with_differences![
        ColumnSpec::text("value_a", "The compared axis's value for a; null if two estimators are compared."),
        ColumnSpec::text("value_b", "The compared axis's value for b; null if two estimators are compared."),
        ColumnSpec::text(
            "verdict",
            "The conclusion of the test: `a is better` or `b is better` (significantly), `the same to within` the margin (equivalent), `too few to tell` (no significant difference), or `no source in common`."
        ),
        SCORED_BY,
        ColumnSpec::number(
            "score_difference_mm",
            "The difference a − b in the error that `scored_by` names, per source, over the sources that both have."
        ),
        ColumnSpec::number(
            "score_difference_low_mm",
            "The lower limit of its Bonferroni-corrected 95% confidence interval, on which the conclusion is based."
        ),
        ColumnSpec::number(
            "score_difference_high_mm",
            "The upper limit of its Bonferroni-corrected 95% confidence interval."
        )
    ],
    presentation: || {
        let difference = Measure::with_interval("score_difference", "_mm", "a − b");
        let title = "paired differences in mm, corrected for the number of comparisons";
        Presentation::summary(1, TextForm::picked(title, "scored_by", [difference]))
    },
};

pub(super) const CHOSEN: TableSpec = TableSpec {
    name: "chosen",
    description: "One row for each estimator and combination of the other axes' values. A tuned axis has the chosen value, or is null if it had no effect. Written only with `tune`.",
    columns: &[
        ColumnSpec::ESTIMATOR,
        ColumnSpec::text(
            "at_end",
            "The tuned axes whose smallest or largest value was the best; null if none.",
        ),
        SCORED_BY,
        ColumnSpec::number(
            "gain_mm",
            "The gain from tuning: the error averaged over all values of the tuned axes minus the error at the chosen values, on the odd-numbered realizations.",
        ),
        ColumnSpec::number("gain_low_mm", "The lower limit of the gain's 95% confidence interval."),
        ColumnSpec::number("gain_high_mm", "The upper limit of the gain's 95% confidence interval."),
    ],
    presentation: || {
        let gain = Measure::with_interval("gain", "_mm", "gain");
        Presentation::summary(
            2,
            TextForm::picked("the values chosen by tuning, and their gain in mm", "scored_by", [gain]),
        )
    },
};

pub(super) const CROSSINGS: TableSpec = TableSpec {
    name: "crossings",
    description: "One row for each estimator and combination of the other axes' values. Written only with `crossing`.",
    columns: &[
        ColumnSpec::ESTIMATOR,
        ColumnSpec::text("measure", "The key of the target: `rmse`, `mean`, `gospa` or `resolved`."),
        ColumnSpec::number("target", "The target, in mm or as a fraction."),
        ColumnSpec::number(
            "crossing",
            "The smallest value of the axis at which the target is crossed; null if there is none.",
        ),
        ColumnSpec::number(
            "crossing_low",
            "The lower limit of its 95% confidence interval, which allows for the curve's shape between the axis's values; null if that lies beyond the axis.",
        ),
        ColumnSpec::number(
            "crossing_high",
            "The upper limit of its 95% confidence interval; null if that lies beyond the axis.",
        ),
        ColumnSpec::text("crossing_unit", "The axis's unit, if it has one."),
        ColumnSpec::count("n_crossings", "The number of times that the target is crossed."),
    ],
    presentation: || {
        let columns =
            [Measure::with_interval("crossing", "", "crossing"), Measure::new("crossing_unit", "unit")];
        Presentation::summary(2, TextForm::picked("where the target is crossed", "target", columns))
    },
};

pub(super) const FINDINGS: TableSpec = TableSpec {
    name: "findings",
    description: "The conclusions from the other tables, with one row for each statement.",
    columns: &[ColumnSpec::text("finding", "The statement, in words.")],
    presentation: || Presentation::default().with_finding(Finding::Stated { column: "finding".into() }),
};
