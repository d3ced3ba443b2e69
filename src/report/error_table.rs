//! The summary of `evaluate.localization`, for the terminal.

use super::{Align, Grid};
use crate::formats::{Cells, Column, Table};

const STATISTICS: [&str; 6] = ["std", "crlb", "bias", "mean", "median", "p95"];

/// Shows at most `most_rows` rows. None if the table is no such summary.
pub(crate) fn error_table(summary: &Table, most_rows: usize) -> Option<String> {
    let (estimators, sources) = (summary.texts("estimator")?, summary.texts("source")?);
    // With one source, the row over all sources repeats the one before it.
    let repeats = |row: usize| {
        sources[row].as_deref() == Some("all") && (row < 2 || sources[row - 2].as_deref() == Some("all"))
    };
    let mut rows: Vec<usize> = (0..summary.row_count()).filter(|&row| !repeats(row)).collect();
    let left_out = rows.len().saturating_sub(most_rows);
    rows.truncate(most_rows);
    let numbers = |name: &str, show: fn(f64) -> String| {
        let numbers = summary.numbers(name)?;
        Some(rows.iter().map(move |&row| numbers[row].map_or("-".into(), show)))
    };
    let texts = |texts: &[Option<String>]| {
        rows.iter().map(|&row| texts[row].clone().unwrap_or_default()).collect::<Vec<_>>()
    };

    let mut grid = Grid::default();
    for Column { name, unit, cells } in summary.columns.iter().take_while(|column| column.name != "estimator")
    {
        let heading = unit.as_ref().map_or(name.clone(), |unit| format!("{name} ({unit})"));
        match cells {
            Cells::Numbers(_) => grid.column(&heading, Align::Right, numbers(name, axis_value)?),
            Cells::Texts(labels) => grid.column(&heading, Align::Left, texts(labels)),
        };
    }
    grid.column("estimator", Align::Left, texts(estimators)).column("source", Align::Left, texts(sources));
    grid.column("n", Align::Right, numbers("n", |count| count.to_string())?);
    grid.column("failed", Align::Right, numbers("n_failed", |count| count.to_string())?);
    grid.column("rmse", Align::Right, numbers("rmse_mm", distance)?);
    let ends = numbers("rmse_low_mm", distance)?.zip(numbers("rmse_high_mm", distance)?);
    grid.column(
        "95% interval",
        Align::Right,
        ends.map(|(low, high)| if low == "-" { low } else { format!("{low} to {high}") }),
    );
    for name in STATISTICS {
        grid.column(name, Align::Right, numbers(&format!("{name}_mm"), distance)?);
    }
    let (failures, remarks, oracle) =
        (summary.texts("failures")?, summary.texts("remarks")?, summary.texts("oracle")?);
    let (counts, false_alarms) = (summary.numbers("n")?, summary.numbers("n_false_alarms")?);
    let note = |row: usize| {
        let inactive = (counts[row] == Some(0.0)).then(|| "not active in the data".into());
        let total = if row + 1 < counts.len() && repeats(row + 1) { row + 1 } else { row };
        let spare =
            false_alarms[total].filter(|&count| count > 0.0).map(|count| format!("false alarms: {count}"));
        let notes = [oracle[row].clone(), failures[row].clone(), spare, remarks[row].clone(), inactive];
        notes.into_iter().flatten().reduce(|list, next| format!("{list}, {next}"))
    };
    if rows.iter().any(|&row| note(row).is_some()) {
        grid.column("note", Align::Left, rows.iter().map(|&row| note(row).unwrap_or_default()));
    }

    let mut text = grid.to_string();
    if left_out > 0 {
        text += &format!("... and {left_out} more rows, which `megstudy show` prints\n");
    }
    if failures.iter().any(Option::is_some) {
        text += "Some trials failed. The statistics are over the others, and may flatter the estimator.\n";
    }
    if false_alarms.iter().any(|&count| count > Some(0.0)) {
        text += "Where dipoles outnumber sources, only the nearest count, which may flatter the estimator.\n";
    }
    let (spreads, bounds) = (summary.numbers("rmse_high_mm")?, summary.numbers("crlb_mm")?);
    if spreads
        .iter()
        .zip(bounds)
        .any(|(spread, bound)| spread.zip(*bound).is_some_and(|(spread, bound)| spread < 0.9 * bound))
    {
        text += "The bound is for unbiased estimates anywhere in the head. One held to a space or an orientation can beat it.\n";
    }
    Some(text)
}

fn distance(mm: f64) -> String {
    match mm {
        0.0 => "0".into(),
        ..0.001 | 1e5.. => format!("{mm:.1e}"),
        ..0.1 => format!("{mm:.4}"),
        ..10.0 => format!("{mm:.3}"),
        _ => format!("{mm:.2}"),
    }
}

/// Six significant digits.
fn axis_value(value: f64) -> String {
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e9).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}
