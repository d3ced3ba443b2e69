//! The tables of maps, of pairs and of the bound, and any other. Each gives None if the table is not of its kind.

use super::summary_grid::{SummaryGrid, distance, p_value};
use super::{Align, Shown};
use crate::formats::Table;
use crate::report::rows::{Row, numbers, rows, split};
use crate::stats::quantile;

/// In mm.
const LAYER: f64 = 10.0;

fn whole<'a>(table: &'a Table, first: &str, most_rows: usize) -> Option<SummaryGrid<'a>> {
    SummaryGrid::new(table, (0..table.row_count()).collect(), first, most_rows)
}

pub(super) fn image_table(summary: &Table, most_rows: usize) -> Option<Shown> {
    let mut grid = whole(summary, "estimator", most_rows)?;
    grid.counts()?;
    for (name, unit) in [("dispersion", "_mm"), ("emd", "_mm"), ("auc", "")] {
        grid.numbers(name, &format!("{name}{unit}"), distance)?;
        grid.interval("95% interval", &format!("{name}_low{unit}"), &format!("{name}_high{unit}"))?;
    }
    Some(grid.finish("maps against the truth, lengths in mm"))
}

pub(super) fn pair_table(pairs: &Table, most_rows: usize) -> Option<Shown> {
    let mut grid = whole(pairs, "estimator_b", most_rows)?;
    grid.texts("group").or_else(|| grid.texts("source"))?;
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

/// One row for each layer of depth at each sweep point.
pub(super) fn bound_table(bound: &Table, most_rows: usize) -> Option<Shown> {
    bound.numbers("worst_mm")?;
    let axes: Vec<&str> = bound.column_names().take_while(|&name| name != "point").collect();
    let layer = |row: &Row| (row.number("depth_mm").unwrap_or(0.0) / LAYER + 1e-9) as usize;
    let mut points = split(&rows(bound), &axes);
    points.iter_mut().for_each(|own| own.sort_by_cached_key(layer));
    let layers: Vec<&[Row]> =
        points.iter().flat_map(|own| own.chunk_by(|a, b| layer(a) == layer(b))).collect();
    let mut grid =
        SummaryGrid::up_to(bound, layers.iter().map(|own| own[0].index).collect(), axes.len(), most_rows);
    let layers = &layers[..grid.rows.len()];
    let depths =
        layers.iter().map(|own| layer(&own[0]) as f64 * LAYER).map(|top| format!("{top} to {}", top + LAYER));
    grid.grid.column("depth", Align::Left, depths).column(
        "points",
        Align::Right,
        layers.iter().map(|own| own.len()),
    );
    for (heading, share) in [("least", 0.0), ("median", 0.5), ("p95", 0.95)] {
        let cell = |own: &&[Row]| {
            let mut bounds = numbers(own, "crlb_mm");
            bounds.sort_by(f64::total_cmp);
            if bounds.is_empty() { "-".into() } else { distance(quantile(&bounds, share)) }
        };
        grid.grid.column(heading, Align::Right, layers.iter().map(cell));
    }
    Some(grid.finish("Cramér-Rao bound in mm, over the points that have one"))
}

pub(super) fn plain_table(table: &Table, most_rows: usize) -> Shown {
    SummaryGrid::up_to(table, (0..table.row_count()).collect(), table.columns.len(), most_rows)
        .finish("all columns")
}
