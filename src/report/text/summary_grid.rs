//! Chosen rows of a summary table as aligned text, led by the sweep's axes and the estimator.

use super::headings::{for_paper, split_unit};
use super::{Align, Grid, Shown, Style};
use crate::formats::{Cells, Column, Table};
use crate::report::rounding::{distance, significant, three_digits};

pub(super) struct SummaryGrid<'a> {
    table: &'a Table,
    pub(super) rows: Vec<usize>,
    left_out: usize,
    style: Style,
    pub(super) grid: Grid,
}

/// A fixed value of the column `verdict`, in the words of a statistics textbook.
pub(in crate::report) fn conclusion(verdict: &str) -> String {
    verdict
        .replace("too few to tell", "no significant difference")
        .replace("the same to within", "equivalent to within")
}

/// Each method gives None if the table lacks the column.
impl<'a> SummaryGrid<'a> {
    /// Starts a grid with the table's columns up to and including `last`.
    pub(super) fn new(table: &'a Table, rows: Vec<usize>, last: &str, style: Style) -> Option<Self> {
        Some(Self::up_to(table, rows, table.column_names().position(|name| name == last)? + 1, style))
    }

    pub(super) fn up_to(table: &'a Table, mut rows: Vec<usize>, columns: usize, style: Style) -> Self {
        let left_out = rows.len().saturating_sub(style.most_rows);
        rows.truncate(style.most_rows);
        let mut grid = Self { table, rows, left_out, style, grid: Grid::default() };
        let is_empty = |column: &Column| match &column.cells {
            Cells::Numbers(numbers) => numbers.iter().all(Option::is_none),
            Cells::Texts(texts) => texts.iter().all(Option::is_none),
        };
        let shown =
            table.columns[..columns].iter().filter(|column| table.row_count() == 0 || !is_empty(column));
        shown.for_each(|column| grid.plain(column));
        grid.grid.end_keys();
        grid
    }

    /// Adds a column under its own name.
    pub(super) fn plain(&mut self, Column { name, unit, cells }: &Column) {
        let labels = &self.table.labels;
        match cells {
            Cells::Numbers(numbers) if labels.is_axis(name) => {
                let unit = unit.as_ref().map(|unit| format!(" ({unit})")).unwrap_or_default();
                let cells = self.rows.iter().map(|&row| numbers[row].map_or("-".into(), significant));
                self.grid.column(&(self.title(name) + &unit), Align::Right, cells);
            }
            Cells::Numbers(numbers) if self.style.is_for_paper => {
                let are_whole = numbers.iter().flatten().all(|number| number.fract() == 0.0);
                self.numbers(split_unit(name).0, name, if are_whole { significant } else { three_digits });
            }
            Cells::Numbers(_) => drop(self.numbers(name, name, significant)),
            Cells::Texts(_) => drop(self.texts(name)),
        }
    }

    /// The heading of a column of names, or of an axis. A label stands as it was written.
    fn title(&self, column: &str) -> String {
        match self.table.labels.of_column(column) {
            label if label != column => label.into(),
            name => self.heading(name, ""),
        }
    }

    /// The heading with these words, for values of the `column`.
    pub(super) fn heading(&self, words: &str, column: &str) -> String {
        if self.style.is_for_paper { for_paper(words, column) } else { words.into() }
    }

    /// How a measured value is rounded.
    pub(super) fn rounding(&self) -> fn(f64) -> String {
        if self.style.is_for_paper { three_digits } else { distance }
    }

    pub(super) fn measured(&mut self, heading: &str, column: &str) -> Option<()> {
        self.numbers(heading, column, self.rounding())
    }

    fn shown(&self, column: &str, show: fn(f64) -> String) -> Option<Vec<String>> {
        let numbers = self.table.numbers(column)?;
        Some(self.rows.iter().map(|&row| numbers[row].map_or("-".into(), show)).collect())
    }

    pub(super) fn numbers(&mut self, heading: &str, column: &str, show: fn(f64) -> String) -> Option<()> {
        let cells = self.shown(column, show)?;
        self.grid.column(&self.heading(heading, column), Align::Right, cells);
        Some(())
    }

    pub(super) fn texts(&mut self, column: &str) -> Option<()> {
        let texts = self.table.texts(column)?;
        let cell =
            |&row: &usize| match self.table.labels.of_cell(column, texts[row].as_deref().unwrap_or_default())
            {
                text if column == "verdict" => conclusion(text),
                text => text.into(),
            };
        self.grid.column(&self.title(column), Align::Left, self.rows.iter().map(cell));
        Some(())
    }

    pub(super) fn counts(&mut self) -> Option<()> {
        self.numbers("n", "n", |count| count.to_string())?;
        self.numbers("failed", "n_failed", |count| count.to_string())
    }

    pub(super) fn interval(&mut self, heading: &str, low: &str, high: &str) -> Option<()> {
        let ends = self.shown(low, self.rounding())?.into_iter().zip(self.shown(high, self.rounding())?);
        self.grid.column(
            &self.heading(heading, low),
            Align::Right,
            ends.map(|(low, high)| if low == "-" && high == "-" { low } else { format!("{low} to {high}") }),
        );
        Some(())
    }

    pub(super) fn finish(self, title: &str) -> Shown {
        let more = (self.left_out > 0)
            .then(|| format!("... and {} more rows, which `megstudy show` prints", self.left_out));
        let has_failures =
            self.table.numbers("n_failed").unwrap_or_default().iter().any(|&count| count > Some(0.0));
        let but = if self.table.numbers("gospa_mm").is_some() { " other than `gospa`" } else { "" };
        let failures = has_failures.then(|| {
            format!("Failed fits are left out of the statistics{but}, which may flatter the estimator.")
        });
        Shown {
            title: title.into(),
            findings: Vec::new(),
            grid: self.grid,
            notes: more.into_iter().chain(failures).collect(),
        }
    }
}
