//! The tables of maps and of pairs, and any other. Each gives None if the table is not of its kind.

use super::Shown;
use super::summary_grid::{SummaryGrid, distance, p_value};
use crate::formats::Table;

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
    Some(grid.finish("mean error of a less that of b, in mm"))
}

pub(super) fn plain_table(table: &Table, most_rows: usize) -> Shown {
    SummaryGrid::up_to(table, (0..table.row_count()).collect(), table.columns.len(), most_rows)
        .finish("all columns")
}
