//! The text forms of means, of pairs, of values by depth, and the plain one. Each gives None if a column is missing.

use super::summary_grid::SummaryGrid;
use super::{Align, Shown, Style};
use crate::formats::Table;
use crate::formats::presentation::Measure;
use crate::report::rounding::p_value;
use crate::report::rows::{Row, numbers, rows, split};
use crate::stats::quantile;

/// The thickness of one layer of depth, in mm.
const LAYER: f64 = 10.0;
/// The share of a layer that is added to a depth, so that rounding cannot put a boundary's point a layer too high.
const LAYER_SLACK: f64 = 1e-9;

fn whole<'a>(table: &'a Table, first: &str, style: Style) -> Option<SummaryGrid<'a>> {
    SummaryGrid::new(table, (0..table.row_count()).collect(), first, style)
}

pub(super) fn means_table(summary: &Table, title: &str, measures: &[Measure], style: Style) -> Option<Shown> {
    let mut grid = whole(summary, "estimator", style)?;
    grid.counts()?;
    // A folder of an earlier release lacks the later measures.
    let present: Vec<&Measure> =
        measures.iter().filter(|measure| summary.numbers(&measure.column).is_some()).collect();
    for Measure { column, label, interval, .. } in present {
        grid.measured(label, column)?;
        if let Some([low, high]) = interval {
            grid.interval("95% CI", low, high)?;
        }
    }
    Some(grid.finish(title))
}

pub(super) fn picked_table(
    table: &Table,
    title: &str,
    last: &str,
    columns: &[Measure],
    style: Style,
) -> Option<Shown> {
    let mut grid = whole(table, last, style)?;
    for Measure { column, label, interval, .. } in columns {
        grid.measured(label, column).or_else(|| grid.texts(column))?;
        if let Some([low, high]) = interval {
            grid.interval("95% CI", low, high)?;
        }
    }
    Some(grid.finish(title))
}

pub(super) fn pair_table(pairs: &Table, style: Style) -> Option<Shown> {
    let mut grid = whole(pairs, "estimator_b", style)?;
    grid.texts("group").or_else(|| grid.texts("source"))?;
    grid.grid.end_keys();
    for (heading, column) in [("n", "n"), ("only a", "n_only_a"), ("only b", "n_only_b")] {
        grid.numbers(heading, column, |count| count.to_string())?;
    }
    grid.measured("difference", "difference_mm")?;
    grid.interval("95% CI", "difference_low_mm", "difference_high_mm")?;
    grid.interval("corrected CI", "corrected_low_mm", "corrected_high_mm")?;
    grid.numbers("corrected p", "p_value", p_value)?;
    if pairs.numbers("n_unmatched").unwrap_or_default().iter().any(|&count| count > Some(0.0)) {
        grid.measured("gospa difference", "gospa_difference_mm")?;
        grid.interval("its corrected CI", "gospa_low_mm", "gospa_high_mm")?;
    }
    Some(grid.finish("difference in mean error, a − b, in mm"))
}

/// A table with one row for each layer of depth at each sweep point.
pub(super) fn depth_table(table: &Table, title: &str, column: &str, style: Style) -> Option<Shown> {
    table.numbers(column)?;
    let axes: Vec<&str> = table.column_names().take_while(|&name| name != "point").collect();
    let layer = |row: &Row| (row.number("depth_mm").unwrap_or(0.0) / LAYER + LAYER_SLACK) as usize;
    let mut points = split(&rows(table), &axes);
    points.iter_mut().for_each(|point| point.sort_by_cached_key(layer));
    let layers: Vec<&[Row]> =
        points.iter().flat_map(|point| point.chunk_by(|a, b| layer(a) == layer(b))).collect();
    let mut grid = SummaryGrid::up_to(
        table,
        layers.iter().map(|in_layer| in_layer[0].index).collect(),
        axes.len(),
        style,
    );
    let layers = &layers[..grid.rows.len()];
    let depths = layers
        .iter()
        .map(|in_layer| layer(&in_layer[0]) as f64 * LAYER)
        .map(|top| format!("{top} to {}", top + LAYER));
    let headings = [grid.heading("depth", "depth_mm"), grid.heading("points", "")];
    grid.grid.column(&headings[0], Align::Left, depths).column(
        &headings[1],
        Align::Right,
        layers.iter().map(|in_layer| in_layer.len()),
    );
    for (heading, share) in [("smallest", 0.0), ("median", 0.5), ("p95", 0.95)] {
        let cell = |in_layer: &&[Row]| {
            let mut values = numbers(in_layer, column);
            values.sort_by(f64::total_cmp);
            if values.is_empty() { "-".into() } else { grid.rounding()(quantile(&values, share)) }
        };
        let cells = Vec::from_iter(layers.iter().map(cell));
        grid.grid.column(&grid.heading(heading, column), Align::Right, cells);
    }
    Some(grid.finish(title))
}

pub(super) fn plain_table(table: &Table, style: Style) -> Shown {
    let mut grid = SummaryGrid::up_to(table, (0..table.row_count()).collect(), table.columns.len(), style);
    // Axes and names come first in every table, and end with its first names.
    let is_name = |(align, _): &(Align, Vec<String>)| matches!(align, Align::Left);
    let columns = &grid.grid.columns;
    let first = columns.iter().position(is_name).unwrap_or(0);
    grid.grid.keys = first + columns[first..].iter().take_while(|column| is_name(column)).count();
    grid.finish("all columns")
}
