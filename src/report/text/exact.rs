//! A table with all its columns and digits, for other programs.

use serde_json::{Map, Value as Json, json};

use crate::formats::{Cells, Column, Table, as_cell};

/// A whole number below this is exact in an `f64`, so it is written as an integer.
const EXACT_INTEGERS: f64 = 1e15;

/// The column's name, followed by its unit if it is a sweep axis that has one.
fn heading(column: &Column) -> String {
    column.unit.as_ref().map_or(column.name.clone(), |unit| format!("{} ({unit})", column.name))
}

fn cell(column: &Column, row: usize) -> Json {
    match &column.cells {
        Cells::Numbers(numbers) => numbers[row].map_or(Json::Null, |number| {
            if number.fract() == 0.0 && number.abs() < EXACT_INTEGERS {
                json!(number as i64)
            } else {
                json!(number)
            }
        }),
        Cells::Texts(texts) => json!(texts[row]),
    }
}

/// The table as CSV. Text that a spreadsheet would take for a formula is led by an apostrophe.
pub(crate) fn as_csv(table: &Table) -> String {
    let field = |value: Json| match value {
        Json::Null => String::new(),
        Json::String(text) => as_cell(&text),
        number => number.to_string(),
    };
    let mut writer = csv::Writer::from_writer(Vec::new());
    let headings = table.columns.iter().map(|column| field(heading(column).into())).collect();
    for record in [headings].into_iter().chain(
        (0..table.row_count())
            .map(|row| table.columns.iter().map(|column| field(cell(column, row))).collect::<Vec<_>>()),
    ) {
        writer.write_record(record).expect("rows of one length fit in memory");
    }
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into()
}

/// The table as a JSON list with one map for each row.
pub(crate) fn as_json(table: &Table) -> String {
    let row = |row: usize| {
        Json::from(
            table.columns.iter().map(|column| (heading(column), cell(column, row))).collect::<Map<_, _>>(),
        )
        .to_string()
    };
    format!("[\n{}\n]\n", (0..table.row_count()).map(row).collect::<Vec<_>>().join(",\n"))
}
