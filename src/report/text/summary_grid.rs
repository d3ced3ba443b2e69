//! Chosen rows of a summary table as aligned text, led by the sweep's axes and the estimator.

use super::{Align, Grid, Shown};
use crate::formats::{Cells, Column, Table};
use crate::report::rounding::{distance, significant};

pub(super) struct SummaryGrid<'a> {
    table: &'a Table,
    pub(super) rows: Vec<usize>,
    left_out: usize,
    pub(super) grid: Grid,
}

/// Each method gives None if the table lacks the column.
impl<'a> SummaryGrid<'a> {
    /// Starts a grid with the table's columns up to and including `last`.
    pub(super) fn new(table: &'a Table, rows: Vec<usize>, last: &str, most_rows: usize) -> Option<Self> {
        Some(Self::up_to(table, rows, table.column_names().position(|name| name == last)? + 1, most_rows))
    }

    pub(super) fn up_to(table: &'a Table, mut rows: Vec<usize>, columns: usize, most_rows: usize) -> Self {
        let left_out = rows.len().saturating_sub(most_rows);
        rows.truncate(most_rows);
        let mut grid = Self { table, rows, left_out, grid: Grid::default() };
        let is_empty = |column: &Column| match &column.cells {
            Cells::Numbers(numbers) => numbers.iter().all(Option::is_none),
            Cells::Texts(texts) => texts.iter().all(Option::is_none),
        };
        let shown =
            table.columns[..columns].iter().filter(|column| table.row_count() == 0 || !is_empty(column));
        for Column { name, unit, cells } in shown {
            match cells {
                Cells::Numbers(_) => grid.numbers(
                    &unit.as_ref().map_or(name.clone(), |unit| format!("{name} ({unit})")),
                    name,
                    significant,
                ),
                Cells::Texts(_) => grid.texts(name),
            };
        }
        grid.grid.end_keys();
        grid
    }

    fn shown(&self, column: &str, show: fn(f64) -> String) -> Option<Vec<String>> {
        let numbers = self.table.numbers(column)?;
        Some(self.rows.iter().map(|&row| numbers[row].map_or("-".into(), show)).collect())
    }

    pub(super) fn numbers(&mut self, heading: &str, column: &str, show: fn(f64) -> String) -> Option<()> {
        let cells = self.shown(column, show)?;
        self.grid.column(heading, Align::Right, cells);
        Some(())
    }

    pub(super) fn texts(&mut self, column: &str) -> Option<()> {
        let texts = self.table.texts(column)?;
        self.grid.column(
            column,
            Align::Left,
            self.rows.iter().map(|&row| texts[row].as_deref().unwrap_or_default()),
        );
        Some(())
    }

    pub(super) fn counts(&mut self) -> Option<()> {
        self.numbers("n", "n", |count| count.to_string())?;
        self.numbers("failed", "n_failed", |count| count.to_string())
    }

    pub(super) fn interval(&mut self, heading: &str, low: &str, high: &str) -> Option<()> {
        let ends = self.shown(low, distance)?.into_iter().zip(self.shown(high, distance)?);
        self.grid.column(
            heading,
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
            format!("Failed trials are left out of the statistics{but}, which may flatter the estimator.")
        });
        Shown {
            title: title.into(),
            findings: Vec::new(),
            grid: self.grid,
            notes: more.into_iter().chain(failures).collect(),
        }
    }
}
