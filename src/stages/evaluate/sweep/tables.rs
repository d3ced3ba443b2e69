//! The tables of `evaluate.sweep`. An axis is null in a row that sums up over it.

use crate::formats::presentation::{Drawing, Finding, Measure, Presentation, Section, TextForm};
use crate::formats::{ColumnSpec, TableSpec};
use crate::stages::evaluate::pairs::with_differences;
use crate::stages::evaluate::tally::with_statistics;

const SCORED_BY: ColumnSpec = ColumnSpec::text(
    "scored_by",
    "`mean error`; or `GOSPA error` if any of those that are compared has a miss, a failure or a false alarm.",
);

pub(super) const SUMMARY: TableSpec = TableSpec {
    name: "summary",
    description: "One row for each estimator and setting, over all sources. The pooled and the tuned axes are null.",
    columns: with_statistics![
        ColumnSpec::ESTIMATOR,
        SCORED_BY,
        ColumnSpec::number(
            "score_mm",
            "The error that `scored_by` names, for one source, over all of this row's. A verdict ranks by it over the sources that all rivals have."
        ),
        ColumnSpec::number("score_low_mm", "The lower end of the score's 95% interval."),
        ColumnSpec::number("score_high_mm", "The upper end of the score's 95% interval.")
    ],
    presentation: || Presentation::summary(0, TextForm::Errors).with_figure(Section::Errors, Drawing::Errors),
};

pub(super) const PAIRS: TableSpec = TableSpec {
    name: "pairs",
    description: "Paired differences of each two values of the axis `compare`, which is null in those rows, and of each two estimators.",
    columns: with_differences![
        ColumnSpec::text("value_a", "The compared axis's value for a; null between two estimators."),
        ColumnSpec::text("value_b", "The compared axis's value for b; null between two estimators."),
        ColumnSpec::text(
            "verdict",
            "`a is better`, `b is better`, `the same to within` the margin, `too few to tell`, or `no source in common`."
        ),
        SCORED_BY,
        ColumnSpec::number(
            "score_difference_mm",
            "The error that `scored_by` names, of a less that of b, for one of the sources that both have."
        ),
        ColumnSpec::number(
            "score_difference_low_mm",
            "The lower end of its corrected 95% interval, on which the verdict rests."
        ),
        ColumnSpec::number("score_difference_high_mm", "The upper end of its corrected 95% interval.")
    ],
    presentation: || {
        let difference = Measure::with_interval("score_difference", "_mm", "a less b");
        let title = "paired differences in mm, corrected for the number of comparisons";
        Presentation::summary(1, TextForm::picked(title, "scored_by", [difference]))
    },
};

pub(super) const CHOSEN: TableSpec = TableSpec {
    name: "chosen",
    description: "One row for each estimator and setting. A tuned axis has the value that was taken, or is null if it changed nothing. Written only with `tune`.",
    columns: &[
        ColumnSpec::ESTIMATOR,
        ColumnSpec::text(
            "at_end",
            "The tuned axes whose least or greatest value was the best; null if none.",
        ),
        SCORED_BY,
        ColumnSpec::number(
            "gain_mm",
            "The error over all values of the tuned axes less that at the chosen ones, on the realizations that judge.",
        ),
        ColumnSpec::number("gain_low_mm", "The lower end of the gain's 95% interval."),
        ColumnSpec::number("gain_high_mm", "The upper end of the gain's 95% interval."),
    ],
    presentation: || {
        let gain = Measure::with_interval("gain", "_mm", "gain");
        Presentation::summary(
            2,
            TextForm::picked("the values that tuning took, and their gain in mm", "scored_by", [gain]),
        )
    },
};

pub(super) const CROSSINGS: TableSpec = TableSpec {
    name: "crossings",
    description: "One row for each estimator and setting of the other axes. Written only with `crossing`.",
    columns: &[
        ColumnSpec::ESTIMATOR,
        ColumnSpec::text("measure", "The key of the target: `rmse`, `mean`, `gospa` or `resolved`."),
        ColumnSpec::number("target", "The target, in mm or as a share."),
        ColumnSpec::number(
            "crossing",
            "The least value of the axis at which the target is passed; null if there is none.",
        ),
        ColumnSpec::number(
            "crossing_low",
            "The lower end of its 95% interval, which allows for the curve's shape between the axis's values; null if that lies beyond the axis.",
        ),
        ColumnSpec::number(
            "crossing_high",
            "The upper end of its 95% interval; null if that lies beyond the axis.",
        ),
        ColumnSpec::text("crossing_unit", "The axis's unit, if it has one."),
        ColumnSpec::count("n_crossings", "How often the target is passed."),
    ],
    presentation: || {
        let columns =
            [Measure::with_interval("crossing", "", "crossing"), Measure::new("crossing_unit", "unit")];
        Presentation::summary(2, TextForm::picked("where the target is passed", "target", columns))
    },
};

pub(super) const FINDINGS: TableSpec = TableSpec {
    name: "findings",
    description: "What the other tables come to, with one row for each statement.",
    columns: &[ColumnSpec::text("finding", "The statement, in words.")],
    presentation: || Presentation::default().with_finding(Finding::Stated { column: "finding".into() }),
};
