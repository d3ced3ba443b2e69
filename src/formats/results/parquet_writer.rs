//! Streams rows to a Parquet file, each led by the values of its sweep point.

use std::collections::HashMap;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::builder::{Float64Builder, Int64Builder, StringBuilder};
use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{DataType, Field, Schema};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;

use super::{ColumnType, FORMAT_VERSION, TableSpec};

pub(super) const VERSION_KEY: &str = "megstudy.format_version";
/// The rows that are gathered before they are handed to the Parquet writer.
const BATCH_ROWS: usize = 8192;
/// The most rows in one of the file's row groups.
const GROUP_ROWS: usize = 16 * BATCH_ROWS;
/// The most bytes in a column's dictionary. One pays for labels and constants, and measured values overflow a small
/// one early.
const DICTIONARY_BYTES: usize = 1 << 16;

/// A sweep axis as a column, with one value for each sweep point.
pub(crate) struct AxisColumn {
    pub(crate) name: String,
    pub(crate) values: AxisValues,
}

pub(crate) enum AxisValues {
    Numbers { unit: Option<&'static str>, values: Vec<f64> },
    Texts(Vec<Arc<str>>),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Cell<'a> {
    Null,
    Number(f64),
    Count(i64),
    Text(&'a str),
}

/// An array of [`Cell`]s, from values of any types that convert to one.
macro_rules! cells {
    ($($value:expr),* $(,)?) => { [$($crate::formats::Cell::from($value)),*] };
}

pub(crate) use cells;

impl From<f64> for Cell<'_> {
    fn from(number: f64) -> Self {
        Self::Number(number)
    }
}

impl From<usize> for Cell<'_> {
    fn from(count: usize) -> Self {
        Self::Count(count as i64)
    }
}

impl<'a> From<&'a str> for Cell<'a> {
    fn from(text: &'a str) -> Self {
        Self::Text(text)
    }
}

impl<'a, T: Into<Cell<'a>>> From<Option<T>> for Cell<'a> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

enum Builder {
    Number(Float64Builder),
    Count(Int64Builder),
    Text(StringBuilder),
}

impl Builder {
    fn new(column_type: ColumnType) -> (Self, DataType) {
        match column_type {
            ColumnType::Number => (Self::Number(Float64Builder::new()), DataType::Float64),
            ColumnType::Count => (Self::Count(Int64Builder::new()), DataType::Int64),
            ColumnType::Text => (Self::Text(StringBuilder::new()), DataType::Utf8),
        }
    }

    /// Appends the cell, and returns false for one that the column cannot hold. No table holds NaN or an infinity.
    fn push(&mut self, cell: Cell) -> bool {
        match (self, cell) {
            (Self::Number(builder), Cell::Number(number)) if number.is_finite() => {
                builder.append_value(number)
            }
            (Self::Count(builder), Cell::Count(count)) => builder.append_value(count),
            (Self::Text(builder), Cell::Text(text)) => builder.append_value(text),
            (Self::Number(builder), Cell::Null) => builder.append_null(),
            (Self::Count(builder), Cell::Null) => builder.append_null(),
            (Self::Text(builder), Cell::Null) => builder.append_null(),
            _ => return false,
        }
        true
    }

    fn take(&mut self) -> ArrayRef {
        match self {
            Self::Number(builder) => Arc::new(builder.finish()),
            Self::Count(builder) => Arc::new(builder.finish()),
            Self::Text(builder) => Arc::new(builder.finish()),
        }
    }
}

pub(crate) struct TableWriter {
    pub(crate) spec: &'static TableSpec,
    /// The names of the files that have been written beside the table.
    pub(crate) attached: Vec<String>,
    path: PathBuf,
    axes: Arc<[AxisColumn]>,
    /// Whether each column of the spec is written.
    is_written: Vec<bool>,
    schema: Arc<Schema>,
    builders: Vec<Builder>,
    writer: ArrowWriter<File>,
    rows: usize,
}

impl TableWriter {
    pub(crate) fn create(
        path: &Path,
        axes: Arc<[AxisColumn]>,
        spec: &'static TableSpec,
    ) -> Result<Self, TableError> {
        let axis_columns = axes.iter().map(|axis| match axis.values {
            AxisValues::Numbers { unit, .. } => (axis.name.as_str(), ColumnType::Number, unit),
            AxisValues::Texts(_) => (axis.name.as_str(), ColumnType::Text, None),
        });
        let is_written: Vec<bool> = spec
            .columns
            .iter()
            .map(|column| !axes.iter().any(|axis| axis.name.eq_ignore_ascii_case(column.name)))
            .collect();
        let written = spec.columns.iter().zip(&is_written).filter(|(_, is_written)| **is_written);
        let columns = axis_columns.chain(written.map(|(column, _)| (column.name, column.column_type, None)));
        let mut properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_max_row_group_row_count(Some(GROUP_ROWS))
            .set_dictionary_page_size_limit(DICTIONARY_BYTES);
        let mut builders = Vec::new();
        let mut fields = Vec::new();
        for (name, column_type, unit) in columns {
            let (builder, data_type) = Builder::new(column_type);
            let metadata: HashMap<String, String> =
                unit.map(|unit| ("unit".into(), unit.into())).into_iter().collect();
            builders.push(builder);
            fields.push(Field::new(name, data_type, true).with_metadata(metadata));
        }
        let version = FORMAT_VERSION.to_string();
        properties =
            properties.set_key_value_metadata(Some(vec![KeyValue::new(VERSION_KEY.into(), version.clone())]));
        let schema =
            Arc::new(Schema::new_with_metadata(fields, HashMap::from([(VERSION_KEY.to_owned(), version)])));
        let file = File::create(path).map_err(|error| cannot_write(path, error))?;
        let writer = ArrowWriter::try_new(file, schema.clone(), Some(properties.build()));
        Ok(Self {
            spec,
            attached: Vec::new(),
            path: path.into(),
            axes,
            is_written,
            schema,
            builders,
            writer: writer.map_err(|error| cannot_write(path, error))?,
            rows: 0,
        })
    }

    /// Adds a row of a sweep point. The axes with the indices `blank` get no value in it.
    pub(crate) fn push(&mut self, point: usize, blank: &[usize], cells: &[Cell]) -> Result<(), TableError> {
        assert_eq!(cells.len(), self.spec.columns.len(), "a row of `{}`", self.spec.name);
        let axis_cells = self.axes.iter().enumerate().map(|(index, axis)| match &axis.values {
            _ if blank.contains(&index) => Cell::Null,
            AxisValues::Numbers { values, .. } => Cell::Number(values[point]),
            AxisValues::Texts(texts) => Cell::Text(&texts[point]),
        });
        let written = cells.iter().zip(&self.is_written).filter(|(_, is_written)| **is_written);
        for (index, cell) in axis_cells.chain(written.map(|(cell, _)| *cell)).enumerate() {
            if !self.builders[index].push(cell) {
                let column = self.schema.field(index).name();
                let table = self.spec.name;
                return Err(TableError::Value { column: column.clone(), table, value: format!("{cell:?}") });
            }
        }
        self.rows += 1;
        if self.rows.is_multiple_of(BATCH_ROWS) { self.flush() } else { Ok(()) }
    }

    /// Writes a file for another program beside the table. Its name is the stage's, followed by `ending`.
    pub(crate) fn attach(&mut self, ending: &str, content: &[u8]) -> Result<(), TableError> {
        let table_file = self.path.file_name().unwrap_or_default().to_string_lossy();
        let name = table_file.replace(&format!(".{}.parquet", self.spec.name), ending);
        let path = self.path.with_file_name(&name);
        std::fs::write(&path, content).map_err(|error| cannot_write(&path, error))?;
        self.attached.push(name);
        Ok(())
    }

    fn flush(&mut self) -> Result<(), TableError> {
        let batch =
            RecordBatch::try_new(self.schema.clone(), self.builders.iter_mut().map(Builder::take).collect());
        let batch = batch.map_err(|error| cannot_write(&self.path, error))?;
        self.writer.write(&batch).map_err(|error| cannot_write(&self.path, error))
    }

    /// Completes the file on disk, and returns its number of rows.
    pub(crate) fn finish(mut self) -> Result<usize, TableError> {
        self.flush()?;
        let file = self.writer.into_inner().map_err(|error| cannot_write(&self.path, error))?;
        file.sync_all().map_err(|error| cannot_write(&self.path, error))?;
        Ok(self.rows)
    }
}

/// Why a table could not be written.
#[derive(Debug, thiserror::Error)]
pub(crate) enum TableError {
    #[error("cannot write {}: {cause}", path.display())]
    Write { path: PathBuf, cause: String },
    /// A number is NaN or infinite.
    #[error(
        "the column `{column}` of `{table}` came out as {value}; check the magnitudes and units of the inputs"
    )]
    Value { column: String, table: &'static str, value: String },
}

fn cannot_write(path: &Path, error: impl std::fmt::Display) -> TableError {
    TableError::Write { path: path.into(), cause: error.to_string() }
}
