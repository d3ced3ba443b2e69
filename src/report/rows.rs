//! A table's rows, to filter and to group.

use std::collections::HashMap;

use super::rounding::significant;
use crate::formats::{Cells, Labels, Table, Unit};

/// One row of a table. A column that the table lacks reads as null.
#[derive(Clone, Copy)]
pub(crate) struct Row<'a> {
    table: &'a Table,
    pub(crate) index: usize,
}

/// A cell in a form that can be compared and hashed. A number is held as its bits.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Value<'a> {
    Number(Option<u64>),
    Text(&'a str),
}

pub(crate) fn rows(table: &Table) -> Vec<Row<'_>> {
    (0..table.row_count()).map(|index| Row { table, index }).collect()
}

impl<'a> Row<'a> {
    pub(super) fn has(self, column: &str) -> bool {
        self.table.column(column).is_some()
    }

    pub(crate) fn number(self, column: &str) -> Option<f64> {
        self.table.numbers(column)?[self.index]
    }

    /// The cell's text, which is empty if the cell is null.
    pub(crate) fn text(self, column: &str) -> &'a str {
        self.table.texts(column).and_then(|texts| texts[self.index].as_deref()).unwrap_or_default()
    }

    pub(super) fn value(self, column: &str) -> Value<'a> {
        match self.table.column(column).map(|column| &column.cells) {
            Some(Cells::Numbers(numbers)) => Value::Number(numbers[self.index].map(f64::to_bits)),
            _ => Value::Text(self.text(column)),
        }
    }

    /// The cell as [`Self::value`] gives it, but in SI, so that it is the same in any unit.
    pub(super) fn si_value(self, column: &str) -> Value<'a> {
        match self.number(column).zip(self.table.unit(column).and_then(Unit::parse)) {
            Some((number, unit)) => Value::Number(Some(unit.to_si(number).to_bits())),
            None => self.value(column),
        }
    }

    /// The cell as text for people. A name gives way to its label, and the value of a sweep axis is followed by its unit.
    pub(crate) fn label(self, column: &str) -> String {
        match (self.number(column).map(significant), self.table.unit(column)) {
            (Some(number), Some(unit)) => format!("{number} {unit}"),
            (number, _) => {
                number.unwrap_or_else(|| self.table.labels.of_cell(column, self.text(column)).into())
            }
        }
    }

    /// The stage that the cell names, as a sentence refers to it.
    pub(super) fn stage(self, column: &str) -> String {
        self.labels().in_sentence(self.text(column))
    }

    pub(super) fn labels(self) -> &'a Labels {
        &self.table.labels.labels
    }

    /// The column's name, or the label of an axis.
    pub(super) fn title(self, column: &str) -> String {
        self.table.labels.of_column(column).into()
    }

    /// The same with the unit of an axis.
    pub(super) fn heading(self, column: &str) -> String {
        self.title(column) + &self.table.unit(column).map(|unit| format!(" ({unit})")).unwrap_or_default()
    }

    /// The row's values of these columns, such as "MxNE, height = 40 mm". A stage needs no column's name.
    pub(super) fn setting(self, columns: &[&str]) -> String {
        // An axis has no value in a row that sums up over it.
        let known =
            columns.iter().map(|column| (column, self.label(column))).filter(|(_, label)| !label.is_empty());
        let one = |(column, label): (&&str, String)| match self.table.labels.names_stages(column) {
            true => label,
            false => format!("{} = {label}", self.title(column)),
        };
        known.map(one).collect::<Vec<_>>().join(", ")
    }

    /// The same to follow a value in a sentence, such as " for MxNE at height = 40 mm". It may be empty.
    pub(super) fn circumstances(self, columns: &[&str]) -> String {
        let (axes, others): (Vec<&str>, Vec<&str>) =
            columns.iter().partition(|column| self.table.labels.is_axis(column));
        let subject = |column: &&str| match self.table.labels.names_stages(column) {
            true => self.stage(column),
            false if self.number(column).is_some() => self.setting(&[column]),
            false => format!("`{}`", self.text(column)),
        };
        let parts =
            [("for", Vec::from_iter(others.iter().map(subject)).join(", ")), ("at", self.setting(&axes))];
        parts
            .iter()
            .filter(|(_, text)| !text.is_empty())
            .map(|(word, text)| format!(" {word} {text}"))
            .collect()
    }

    pub(super) fn numbers<const N: usize>(self, columns: [&str; N]) -> Option<[f64; N]> {
        let mut numbers = [0.0; N];
        for (number, column) in numbers.iter_mut().zip(columns) {
            *number = self.number(column)?;
        }
        Some(numbers)
    }
}

/// Groups the rows that agree in the columns, in the order in which they first appear. No group is empty.
pub(super) fn split<'a>(rows: &[Row<'a>], columns: &[&str]) -> Vec<Vec<Row<'a>>> {
    let mut places = HashMap::<Vec<Value>, usize>::new();
    let mut groups = Vec::<Vec<Row>>::new();
    let mut key = Vec::new();
    for &row in rows {
        key.clear();
        key.extend(columns.iter().map(|column| row.value(column)));
        match places.get(&key) {
            Some(&place) => groups[place].push(row),
            None => {
                places.insert(key.clone(), groups.len());
                groups.push(vec![row]);
            }
        }
    }
    groups
}

pub(super) fn having<'a>(rows: &[Row<'a>], column: &str, text: &str) -> Vec<Row<'a>> {
    rows.iter().copied().filter(|row| row.text(column) == text).collect()
}

pub(super) fn numbers(rows: &[Row], column: &str) -> Vec<f64> {
    rows.iter().filter_map(|row| row.number(column)).collect()
}
