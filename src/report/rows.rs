//! A table's rows, to filter and to group.

use std::collections::HashMap;

use super::rounding::significant;
use crate::formats::{Cells, Table, Unit};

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

    /// The cell as text for people. The value of a sweep axis is followed by its unit.
    pub(crate) fn label(self, column: &str) -> String {
        match (self.number(column).map(significant), self.table.unit(column)) {
            (Some(number), Some(unit)) => format!("{number} {unit}"),
            (number, _) => number.unwrap_or_else(|| self.text(column).into()),
        }
    }

    /// The column's name, with the unit of an axis.
    pub(super) fn heading(self, column: &str) -> String {
        self.table.unit(column).map_or(column.into(), |unit| format!("{column} ({unit})"))
    }

    /// The row's values of these axes, such as "height = 40 mm, noise = 70 fT".
    pub(super) fn setting(self, axes: &[&str]) -> String {
        // An axis has no value in a row that sums up over it.
        let known = axes.iter().map(|axis| (axis, self.label(axis))).filter(|(_, label)| !label.is_empty());
        known.map(|(axis, label)| format!("{axis} = {label}")).collect::<Vec<_>>().join(", ")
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
