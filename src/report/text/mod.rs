//! Tables as text, for a terminal, a paper or another program.

mod caveats;
mod comparison;
mod error_table;
mod exact;
mod grid;
mod other_tables;
mod summary_grid;
mod verdicts;

pub(crate) use caveats::caveat_list;
pub(crate) use comparison::compare;
pub(crate) use exact::{as_csv, as_json};
pub(crate) use grid::{Align, Grid};
pub(super) use summary_grid::{distance, significant};
pub(crate) use verdicts::verdict_table;

use crate::formats::Table;

/// The tables that sum a study up, and so are shown without being asked for.
pub(crate) const SUMMARIES: [&str; 8] =
    ["summary", "groups", "bound", "solver", "difference", "transfer", "fit", "markers"];

/// A table with its numbers rounded.
pub(crate) struct Shown {
    /// What it is of, with its unit.
    pub(crate) title: &'static str,
    pub(crate) grid: Grid,
    /// Sentences to go with it.
    pub(crate) notes: Vec<String>,
}

impl Shown {
    /// A table that people often read has a form of its own, with its main columns.
    pub(crate) fn of(table: &Table, most_rows: usize) -> Self {
        let known = error_table::error_table(table, most_rows)
            .or_else(|| other_tables::image_table(table, most_rows));
        known
            .or_else(|| other_tables::pair_table(table, most_rows))
            .or_else(|| other_tables::bound_table(table, most_rows))
            .unwrap_or_else(|| other_tables::plain_table(table, most_rows))
    }
}

impl std::fmt::Display for Shown {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{}", self.grid)?;
        self.notes.iter().try_for_each(|note| writeln!(out, "{}", note.replace(char::is_control, " ")))
    }
}
