//! The options that pick a table's rows.

use std::collections::BTreeSet;

use clap::Args;

use super::assignment;
use crate::Table;
use crate::formats::{Quantity, Unit};
use crate::report::{Row, rows};
use crate::study::Error;

/// Names that a filter may use, each with the further columns that it stands for.
const SYNONYMS: [(&str, &[&str]); 1] = [("estimator", &["estimator_a", "estimator_b"])];
/// Rounding to the six digits that are shown changes a number by at most this share of it.
const SHOWN_ROUNDING: f64 = 5e-6;
/// The most values that a refusal lists, which keeps its message short.
const MOST_LISTED: usize = 20;

#[derive(Args, Default)]
pub(super) struct Filter {
    /// Show only this estimator; may be repeated
    #[arg(long, value_name = "NAME")]
    estimator: Vec<String>,
    /// Show only this source, or `all`; may be repeated
    #[arg(long, value_name = "NAME")]
    source: Vec<String>,
    /// Show only rows with this value of a sweep axis or column, such as --where noise=35fT; may be repeated
    #[arg(long = "where", value_name = "AXIS=VALUE", value_parser = assignment)]
    values: Vec<(String, String)>,
}

fn columns<'a>(table: &Table, name: &'a str) -> Vec<&'a str> {
    let synonyms =
        SYNONYMS.iter().filter(|(word, _)| *word == name).flat_map(|(_, others)| others.iter().copied());
    synonyms.chain([name]).filter(|column| table.column(column).is_some()).collect()
}

/// Whether the row's cell has the wanted value. A number may have any unit of the column's dimension, or none, and
/// matches to the six digits that are shown.
fn has_value(table: &Table, row: Row, column: &str, wanted: &str) -> bool {
    let Some(number) = row.number(column) else {
        return row.text(column) == wanted || row.label(column) == wanted;
    };
    let in_unit = |quantity: Quantity| {
        table
            .unit(column)
            .and_then(Unit::parse)
            .filter(|unit| unit.dimension == quantity.unit.dimension)
            .map(|unit| quantity.in_unit(unit))
    };
    let wanted = wanted.trim().parse().ok().or_else(|| in_unit(Quantity::parse(wanted).ok()?));
    wanted.is_some_and(|wanted: f64| {
        wanted == number
            || (number.fract() != 0.0 && (wanted - number).abs() <= SHOWN_ROUNDING * number.abs())
    })
}

impl Filter {
    fn conditions(&self) -> impl Iterator<Item = (&str, &str)> {
        let named = [("estimator", &self.estimator), ("source", &self.source)]
            .into_iter()
            .flat_map(|(name, values)| values.iter().map(move |value| (name, value.as_str())));
        named.chain(self.values.iter().map(|(name, value)| (name.as_str(), value.as_str())))
    }

    /// Refuses a column or a value that none of the tables has.
    pub(super) fn check(&self, tables: &[&Table]) -> Result<(), Error> {
        for (name, wanted) in self.conditions() {
            let cells = || {
                tables.iter().flat_map(|table| {
                    columns(table, name)
                        .into_iter()
                        .flat_map(move |column| rows(table).into_iter().map(move |row| (*table, row, column)))
                })
            };
            if !cells().any(|(table, row, column)| has_value(table, row, column, wanted)) {
                let mut seen = BTreeSet::new();
                let known: Vec<String> = cells()
                    .map(|(_, row, column)| row.label(column))
                    .filter(|label| seen.insert(label.clone()))
                    .take(MOST_LISTED)
                    .collect();
                let remedy = match known.is_empty() {
                    true => format!(
                        "the columns are {}",
                        tables
                            .first()
                            .into_iter()
                            .flat_map(|table| table.column_names())
                            .collect::<Vec<_>>()
                            .join(", ")
                    ),
                    false => format!("the values are {}", known.join(", ")),
                };
                return Err(Error::input(format!("no row has {name} = {wanted}; {remedy}")));
            }
        }
        Ok(())
    }

    /// Keeps the rows that meet the conditions. Values for one column are alternatives. A pair needs both its
    /// estimators named, unless only one is.
    pub(super) fn apply(&self, table: &Table) -> Table {
        let names: BTreeSet<&str> = self.conditions().map(|(name, _)| name).collect();
        let meets = |row: Row, name: &str| {
            let wanted: Vec<_> = self.conditions().filter(|(filtered, _)| *filtered == name).collect();
            let columns = columns(table, name);
            let met = columns
                .iter()
                .filter(|column| wanted.iter().any(|(_, value)| has_value(table, row, column, value)))
                .count();
            met >= columns.len().min(wanted.len()).max(1)
        };
        table.select(
            &rows(table)
                .into_iter()
                .filter(|&row| names.iter().all(|name| meets(row, name)))
                .map(|row| row.index)
                .collect::<Vec<_>>(),
        )
    }
}
