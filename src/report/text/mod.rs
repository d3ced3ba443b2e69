//! Tables as text, for a terminal, a paper or another program.

mod aligned;
mod caveats;
mod comparison;
mod error_table;
mod exact;
mod grid;
mod other_tables;
mod rivals;
mod settings;
mod summary_grid;
mod verdicts;

pub(crate) use aligned::wrapped;
pub(crate) use caveats::caveat_list;
pub(crate) use comparison::compare;
pub(crate) use exact::{as_csv, as_json};
pub(crate) use grid::{Align, Grid};

use crate::formats::Table;
use crate::formats::presentation::TextForm;

/// A table with its numbers rounded.
pub(crate) struct Shown {
    /// What the table shows, with its unit.
    pub(crate) title: String,
    pub(crate) grid: Grid,
    /// What the rows come to, in sentences. The report lists these at its top.
    pub(crate) findings: Vec<String>,
    /// Sentences that say how to read the rows.
    pub(crate) notes: Vec<String>,
}

impl Shown {
    /// The table in its declared form. One that lacks the columns of that form is shown plainly.
    pub(crate) fn of(table: &Table, form: &TextForm, most_rows: usize) -> Self {
        let shown = match form {
            TextForm::Plain => None,
            TextForm::Titled { title } => {
                Some(Self { title: title.clone(), ..other_tables::plain_table(table, most_rows) })
            }
            TextForm::Errors => error_table::error_table(table, most_rows),
            TextForm::Pairs => other_tables::pair_table(table, most_rows),
            TextForm::Means { title, measures } => {
                other_tables::means_table(table, title, measures, most_rows)
            }
            TextForm::Picked { title, last, columns } => {
                other_tables::picked_table(table, title, last, columns, most_rows)
            }
            TextForm::ByDepth { title, column } => other_tables::depth_table(table, title, column, most_rows),
        };
        shown.unwrap_or_else(|| other_tables::plain_table(table, most_rows))
    }

    /// The table as it is shown without being asked for, or None if it has nothing to say.
    pub(crate) fn summary(table: &Table, form: &TextForm, axes: &[&str], most_rows: usize) -> Option<Self> {
        match form {
            TextForm::Pairs => verdicts::verdict_table(table, axes, most_rows),
            _ => Some(Self::of(table, form, most_rows)),
        }
    }
}

impl std::fmt::Display for Shown {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{}", self.grid)?;
        let mut sentences = self.findings.iter().chain(&self.notes);
        sentences.try_for_each(|sentence| writeln!(out, "{}", wrapped(sentence)))
    }
}
