//! The summary of `evaluate.image`, for the terminal.

use super::summary_grid::{SummaryGrid, distance};
use crate::formats::Table;

/// Shows at most `most_rows` rows. None if the table is no such summary.
pub(crate) fn image_table(summary: &Table, most_rows: usize) -> Option<String> {
    let mut grid = SummaryGrid::new(summary, (0..summary.row_count()).collect(), most_rows)?;
    grid.counts()?;
    for (name, unit) in [("dispersion", "_mm"), ("emd", "_mm"), ("auc", "")] {
        grid.numbers(name, &format!("{name}{unit}"), distance)?;
        grid.interval(&format!("{name}_low{unit}"), &format!("{name}_high{unit}"))?;
    }
    Some(grid.finish())
}
