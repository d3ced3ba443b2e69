//! Tables as text, for a terminal, a paper or another program.

mod aligned;
mod caveats;
mod chosen_columns;
mod error_table;
mod exact;
mod grid;
mod headings;
mod other_tables;
mod summary_grid;
mod verdicts;

pub(crate) use aligned::wrapped;
pub(crate) use caveats::caveat_list;
pub(crate) use chosen_columns::ChosenColumns;
pub(crate) use exact::{as_csv, as_json};
pub(crate) use grid::{Align, Grid};
pub(super) use headings::for_paper;
pub(super) use summary_grid::conclusion;

use crate::formats::Table;
use crate::formats::presentation::TextForm;

/// How much of a table is shown, and for whom.
#[derive(Clone, Copy)]
pub(crate) struct Style {
    pub(crate) most_rows: usize,
    /// Whether each heading has its unit, and each measured value three significant digits.
    pub(crate) is_for_paper: bool,
}

impl Style {
    pub(crate) fn on_screen(most_rows: usize) -> Self {
        Self { most_rows, is_for_paper: false }
    }
}

/// A table with its numbers rounded.
pub(crate) struct Shown {
    /// What the table shows, with its unit.
    pub(crate) title: String,
    pub(crate) grid: Grid,
    /// What the rows come to, in sentences. The terminal and the report lead with these.
    pub(crate) findings: Vec<String>,
    /// Sentences that say how to read the rows.
    pub(crate) notes: Vec<String>,
}

impl Shown {
    /// The table in its declared form. One that lacks the columns of that form is shown plainly.
    pub(crate) fn of(table: &Table, form: &TextForm, style: Style) -> Self {
        let shown = match form {
            TextForm::Plain => None,
            TextForm::Titled { title } => {
                Some(Self { title: title.clone(), ..other_tables::plain_table(table, style) })
            }
            TextForm::Errors => error_table::error_table(table, style),
            TextForm::Pairs => other_tables::pair_table(table, style),
            TextForm::Means { title, measures } => other_tables::means_table(table, title, measures, style),
            TextForm::Picked { title, last, columns } => {
                other_tables::picked_table(table, title, last, columns, style)
            }
            TextForm::ByDepth { title, column } => other_tables::depth_table(table, title, column, style),
        };
        shown.unwrap_or_else(|| other_tables::plain_table(table, style))
    }

    /// The table as it is shown without being asked for, or None if it has nothing to say.
    pub(crate) fn summary(table: &Table, form: &TextForm, axes: &[&str], style: Style) -> Option<Self> {
        match form {
            TextForm::Pairs => verdicts::verdict_table(table, axes, style.most_rows),
            _ => Some(Self::of(table, form, style)),
        }
    }
}

impl std::fmt::Display for Shown {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{}", self.grid)?;
        self.notes.iter().try_for_each(|sentence| writeln!(out, "{}", wrapped(sentence)))
    }
}
