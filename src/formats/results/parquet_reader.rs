//! Result tables, read back.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type};
use arrow_array::{BooleanArray, RecordBatch};
use arrow_schema::DataType;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowPredicate, ArrowPredicateFn, ParquetRecordBatchReaderBuilder, RowFilter,
};

use super::labels::TableLabels;
use super::parquet_writer::VERSION_KEY;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Cells {
    Numbers(Vec<Option<f64>>),
    Texts(Vec<Option<String>>),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Column {
    pub(crate) name: String,
    pub(crate) unit: Option<String>,
    pub(crate) cells: Cells,
}

/// A result table, held in memory.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    pub(crate) columns: Vec<Column>,
    rows: usize,
    /// What people are shown in place of the names in its cells and headings.
    pub(crate) labels: Arc<TableLabels>,
}

/// The part of a table to read.
#[derive(Clone, Copy)]
pub(crate) struct Selection<'a> {
    /// The names of the columns to read. None stands for all.
    pub(crate) columns: Option<&'a [&'a str]>,
    /// How many realizations to read, from the first on, if the table has the column `realization`.
    pub(crate) realizations: usize,
    pub(crate) rows: usize,
}

impl Selection<'_> {
    pub(crate) const ALL: Self = Self { columns: None, realizations: usize::MAX, rows: usize::MAX };
}

impl Table {
    pub(super) fn read(file: &File, selection: &Selection) -> Result<Self, Box<dyn std::error::Error>> {
        let reader = ParquetRecordBatchReaderBuilder::try_new(file.try_clone()?)?;
        let mut table = Self::empty();
        let mut wanted = Vec::new();
        for (index, field) in reader.schema().fields().iter().enumerate() {
            let cells = match field.data_type() {
                DataType::Float64 | DataType::Int64 => Cells::Numbers(Vec::new()),
                DataType::Utf8 => Cells::Texts(Vec::new()),
                other => return Err(format!("the column `{}` has the type {other}", field.name()).into()),
            };
            if selection.columns.is_none_or(|names| names.contains(&field.name().as_str())) {
                table.columns.push(Column {
                    name: field.name().clone(),
                    unit: field.metadata().get("unit").cloned(),
                    cells,
                });
                wanted.push(index);
            }
        }
        let counter = reader
            .schema()
            .fields()
            .iter()
            .position(|field| field.name() == "realization" && *field.data_type() == DataType::Int64);
        let filter = counter.filter(|_| selection.realizations < usize::MAX).map(|column| {
            let end = selection.realizations as i64;
            let is_early = move |batch: RecordBatch| {
                Ok(BooleanArray::from_unary(batch.column(0).as_primitive::<Int64Type>(), |realization| {
                    realization < end
                }))
            };
            Box::new(ArrowPredicateFn::new(
                ProjectionMask::roots(reader.parquet_schema(), [column]),
                is_early,
            )) as Box<dyn ArrowPredicate>
        });
        let mask = ProjectionMask::roots(reader.parquet_schema(), wanted);
        for batch in reader
            .with_projection(mask)
            .with_row_filter(RowFilter::new(filter.into_iter().collect()))
            .with_limit(selection.rows)
            .build()?
        {
            let batch = batch?;
            table.rows += batch.num_rows();
            for (column, array) in table.columns.iter_mut().zip(batch.columns()) {
                match (&mut column.cells, array.as_primitive_opt::<Int64Type>()) {
                    (Cells::Numbers(numbers), Some(counts)) => {
                        numbers.extend(counts.iter().map(|count| Some(count? as f64)))
                    }
                    (Cells::Numbers(numbers), None) => numbers.extend(array.as_primitive::<Float64Type>()),
                    (Cells::Texts(texts), _) => {
                        texts.extend(array.as_string::<i32>().iter().map(|text| text.map(String::from)))
                    }
                }
            }
        }
        Ok(table)
    }

    /// The number of rows.
    pub fn row_count(&self) -> usize {
        self.rows
    }

    /// The names of the columns, in order: first the sweep's axes, then the table's own.
    pub fn column_names(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().map(|column| column.name.as_str())
    }

    /// A column of numbers or counts, with `None` for each null. `None` if there is no such column of numbers.
    pub fn numbers(&self, column: &str) -> Option<&[Option<f64>]> {
        match &self.column(column)?.cells {
            Cells::Numbers(numbers) => Some(numbers),
            Cells::Texts(_) => None,
        }
    }

    /// A column of text, with `None` for each null. `None` if there is no such column of text.
    pub fn texts(&self, column: &str) -> Option<&[Option<String>]> {
        match &self.column(column)?.cells {
            Cells::Texts(texts) => Some(texts),
            Cells::Numbers(_) => None,
        }
    }

    /// The unit of a sweep axis's column. Other columns have their unit in their name.
    pub fn unit(&self, column: &str) -> Option<&str> {
        self.column(column)?.unit.as_deref()
    }

    pub(crate) fn empty() -> Self {
        Self::of(Vec::new())
    }

    /// The columns all have the same length.
    pub(crate) fn of(columns: Vec<Column>) -> Self {
        let rows = columns.first().map_or(0, |column| match &column.cells {
            Cells::Numbers(numbers) => numbers.len(),
            Cells::Texts(texts) => texts.len(),
        });
        Self { columns, rows, labels: Arc::default() }
    }

    /// The rows of all the tables in turn. A column is null in the rows of a table that lacks it.
    pub(crate) fn stacked(tables: &[Self]) -> Self {
        let mut columns = Vec::<Column>::new();
        for Column { name, unit, cells } in tables.iter().flat_map(|table| &table.columns) {
            if columns.iter().any(|known| known.name == *name) {
                continue;
            }
            let numbers = |table: &Self| table.numbers(name).map_or(vec![None; table.rows], <[_]>::to_vec);
            let texts = |table: &Self| table.texts(name).map_or(vec![None; table.rows], <[_]>::to_vec);
            let cells = match cells {
                Cells::Numbers(_) => Cells::Numbers(tables.iter().flat_map(numbers).collect()),
                Cells::Texts(_) => Cells::Texts(tables.iter().flat_map(texts).collect()),
            };
            columns.push(Column { name: name.clone(), unit: unit.clone(), cells });
        }
        Self::of(columns)
    }

    pub(crate) fn select(&self, rows: &[usize]) -> Self {
        let column = |Column { name, unit, cells }: &Column| {
            let cells = match cells {
                Cells::Numbers(numbers) => Cells::Numbers(rows.iter().map(|&row| numbers[row]).collect()),
                Cells::Texts(texts) => Cells::Texts(rows.iter().map(|&row| texts[row].clone()).collect()),
            };
            Column { name: name.clone(), unit: unit.clone(), cells }
        };
        Self {
            columns: self.columns.iter().map(column).collect(),
            rows: rows.len(),
            labels: self.labels.clone(),
        }
    }

    pub(crate) fn column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|column| column.name == name)
    }
}

/// Whether the file is a whole table that this program wrote.
pub(super) fn is_result_table(path: &Path) -> bool {
    let reader = File::open(path).ok().and_then(|file| ParquetRecordBatchReaderBuilder::try_new(file).ok());
    reader.is_some_and(|reader| reader.schema().metadata().contains_key(VERSION_KEY))
}
