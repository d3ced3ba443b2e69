//! The text forms of means, of pairs, of values by depth, and the plain one. Each gives None if a column is missing.

use super::summary_grid::SummaryGrid;
use super::{Align, Shown};
use crate::formats::Table;
use crate::formats::presentation::Measure;
use crate::report::rounding::{distance, p_value};
use crate::report::rows::{Row, numbers, rows, split};
use crate::stats::quantile;

/// The thickness of one layer of depth, in mm.
const LAYER: f64 = 10.0;
/// The share of a layer that is added to a depth, so that rounding cannot put a boundary's point a layer too high.
const LAYER_SLACK: f64 = 1e-9;

fn whole<'a>(table: &'a Table, first: &str, most_rows: usize) -> Option<SummaryGrid<'a>> {
    SummaryGrid::new(table, (0..table.row_count()).collect(), first, most_rows)
}

pub(super) fn means_table(
    summary: &Table,
    title: &str,
    measures: &[Measure],
    most_rows: usize,
) -> Option<Shown> {
    let mut grid = whole(summary, "estimator", most_rows)?;
    grid.counts()?;
    // A folder of an earlier release lacks the later measures.
    let present: Vec<&Measure> =
        measures.iter().filter(|measure| summary.numbers(&measure.column).is_some()).collect();
    for Measure { column, label, interval, .. } in present {
        grid.numbers(label, column, distance)?;
        if let Some([low, high]) = interval {
            grid.interval("95% interval", low, high)?;
        }
    }
    Some(grid.finish(title))
}

pub(super) fn picked_table(
    table: &Table,
    title: &str,
    last: &str,
    columns: &[Measure],
    most_rows: usize,
) -> Option<Shown> {
    let mut grid = whole(table, last, most_rows)?;
    for Measure { column, label, interval, .. } in columns {
        grid.numbers(label, column, distance).or_else(|| grid.texts(column))?;
        if let Some([low, high]) = interval {
            grid.interval("95% interval", low, high)?;
        }
    }
    Some(grid.finish(title))
}

pub(super) fn pair_table(pairs: &Table, most_rows: usize) -> Option<Shown> {
    let mut grid = whole(pairs, "estimator_b", most_rows)?;
    grid.texts("group").or_else(|| grid.texts("source"))?;
    grid.grid.end_keys();
    for (heading, column) in [("n", "n"), ("only a", "n_only_a"), ("only b", "n_only_b")] {
        grid.numbers(heading, column, |count| count.to_string())?;
    }
    grid.numbers("difference", "difference_mm", distance)?;
    grid.interval("95% interval", "difference_low_mm", "difference_high_mm")?;
    grid.interval("corrected interval", "corrected_low_mm", "corrected_high_mm")?;
    grid.numbers("corrected p", "p_value", p_value)?;
    if pairs.numbers("n_unmatched").unwrap_or_default().iter().any(|&count| count > Some(0.0)) {
        grid.numbers("gospa difference", "gospa_difference_mm", distance)?;
        grid.interval("its corrected interval", "gospa_low_mm", "gospa_high_mm")?;
    }
    Some(grid.finish("mean error of a less that of b, in mm"))
}

/// A table with one row for each layer of depth at each sweep point.
pub(super) fn depth_table(table: &Table, title: &str, column: &str, most_rows: usize) -> Option<Shown> {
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
        most_rows,
    );
    let layers = &layers[..grid.rows.len()];
    let depths = layers
        .iter()
        .map(|in_layer| layer(&in_layer[0]) as f64 * LAYER)
        .map(|top| format!("{top} to {}", top + LAYER));
    grid.grid.column("depth", Align::Left, depths).column(
        "points",
        Align::Right,
        layers.iter().map(|in_layer| in_layer.len()),
    );
    for (heading, share) in [("least", 0.0), ("median", 0.5), ("p95", 0.95)] {
        let cell = |in_layer: &&[Row]| {
            let mut values = numbers(in_layer, column);
            values.sort_by(f64::total_cmp);
            if values.is_empty() { "-".into() } else { distance(quantile(&values, share)) }
        };
        grid.grid.column(heading, Align::Right, layers.iter().map(cell));
    }
    Some(grid.finish(title))
}

pub(super) fn plain_table(table: &Table, most_rows: usize) -> Shown {
    let mut grid =
        SummaryGrid::up_to(table, (0..table.row_count()).collect(), table.columns.len(), most_rows);
    // Axes and names come first in every table, and end with its first names.
    let is_name = |(align, _): &(Align, Vec<String>)| matches!(align, Align::Left);
    let columns = &grid.grid.columns;
    let first = columns.iter().position(is_name).unwrap_or(0);
    grid.grid.keys = first + columns[first..].iter().take_while(|column| is_name(column)).count();
    grid.finish("all columns")
}
