//! A summary of localization errors, by source or by group.

use super::headings::split_unit;
use super::summary_grid::SummaryGrid;
use super::{Align, Shown, Style};
use crate::formats::Table;

const STATISTICS: [&str; 6] = ["std", "crlb", "bias", "mean", "median", "p95"];
/// An RMSE whose whole interval is below this share of the bound has clearly beaten it, which needs a note.
const BEATEN_SHARE: f64 = 0.9;

/// Whether this is the row over all sources, and only repeats the one source before it.
pub(super) fn repeats(summary: &Table, row: usize) -> bool {
    let Some(((errors, counts), sources)) =
        summary.numbers("rmse_mm").zip(summary.numbers("n")).zip(summary.texts("source"))
    else {
        return false;
    };
    let is_all = |row: usize| sources[row].as_deref() == Some("all");
    let is_same =
        |other: usize| !is_all(other) && (errors[other], counts[other]) == (errors[row], counts[row]);
    is_all(row) && row > 0 && is_same(row - 1) && (row < 2 || is_all(row - 2))
}

/// Gives None if the table is no such summary.
pub(super) fn error_table(summary: &Table, style: Style) -> Option<Shown> {
    let counts = summary.numbers("n")?;
    let repeats = |row: usize| repeats(summary, row);
    let mut grid = SummaryGrid::new(
        summary,
        (0..summary.row_count()).filter(|&row| !repeats(row)).collect(),
        "estimator",
        style,
    )?;
    match summary.texts("grouped_by").zip(summary.texts("group")) {
        Some((columns, groups)) => {
            let heading = columns.first().cloned().flatten().unwrap_or_default();
            grid.grid.column(
                &grid.heading(if style.is_for_paper { split_unit(&heading).0 } else { &heading }, &heading),
                Align::Left,
                grid.rows.iter().map(|&row| groups[row].as_deref().unwrap_or("-")),
            );
        }
        // A summary over a whole sweep has no column of sources.
        None => grid.texts("source").unwrap_or_default(),
    }
    grid.grid.end_keys();
    grid.counts()?;
    grid.measured("rmse", "rmse_mm")?;
    grid.interval("95% CI", "rmse_low_mm", "rmse_high_mm")?;
    for name in STATISTICS {
        grid.measured(name, &format!("{name}_mm"))?;
    }
    if summary.numbers("surface_mean_mm").is_some_and(|means| means.iter().any(Option::is_some)) {
        grid.measured("along surface", "surface_mean_mm")?;
    }
    let is_charged = ["n_failed", "n_false_alarms"]
        .iter()
        .filter_map(|column| summary.numbers(column))
        .flatten()
        .any(|&count| count > Some(0.0));
    if is_charged {
        // A folder of the first release lacks the column.
        let _ = grid.measured("gospa", "gospa_mm");
    }
    let too_few = summary.texts("rmse_note").unwrap_or_default();
    let is_short = |row: usize| too_few.get(row).is_some_and(Option::is_some);
    let short_rows = grid.rows.iter().filter(|&&row| is_short(row)).count();
    let are_all_short = short_rows == grid.rows.len();
    let failures = summary.texts("failures")?;
    let remarks = summary.texts("remarks")?;
    let oracle = summary.texts("oracle")?;
    let false_alarms = summary.numbers("n_false_alarms")?;
    let note = |row: usize| {
        let inactive = (counts[row] == Some(0.0)).then(|| "not active in the data".into());
        let total = if row + 1 < counts.len() && repeats(row + 1) { row + 1 } else { row };
        let spare =
            false_alarms[total].filter(|&count| count > 0.0).map(|count| format!("false positives: {count}"));
        let short = (is_short(row) && !are_all_short).then(|| "too few realizations".into());
        let across =
            summary.numbers("n_other_hemisphere").and_then(|counts| counts[row]).filter(|&count| count > 0.0);
        let across = across.map(|count| format!("other hemisphere: {count}"));
        let notes = [
            oracle[row].clone(),
            failures[row].clone(),
            spare,
            remarks[row].clone(),
            across,
            short,
            inactive,
        ];
        notes.into_iter().flatten().reduce(|list, next| format!("{list}, {next}"))
    };
    if grid.rows.iter().any(|&row| note(row).is_some()) {
        grid.grid.column(
            &grid.heading("note", ""),
            Align::Left,
            grid.rows.iter().map(|&row| note(row).unwrap_or_default()),
        );
    }

    let mut shown = grid.finish(if summary.texts("group").is_some() {
        "localization error in mm, by group"
    } else {
        "localization error in mm"
    });
    if short_rows > 0 {
        let place = if are_all_short { "There are" } else { "Where there are" };
        let link = if are_all_short { " to rule out rare large errors, so" } else { "," };
        shown.notes.push(format!(
            "{place} too few realizations{link} the true RMSE may lie above its confidence interval."
        ));
    }
    if false_alarms.iter().any(|&count| count > Some(0.0)) {
        shown.notes.push(
            "Where dipoles outnumber sources, every column except `gospa` counts only the nearest dipoles, which may flatter the estimator."
                .into(),
        );
    }
    let (spreads, bounds) = (summary.numbers("rmse_high_mm")?, summary.numbers("crlb_mm")?);
    if spreads.iter().zip(bounds).any(|(spread, bound)| {
        spread.zip(*bound).is_some_and(|(spread, bound)| spread < BEATEN_SHARE * bound)
    }) {
        shown.notes.push("The Cramér-Rao bound holds for unbiased estimates. One that is constrained to a source space, to an orientation or by the head's surface can beat it.".into());
    }
    Some(shown)
}
