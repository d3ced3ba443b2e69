//! Readers and writers. They deal in plain values, and know nothing of pipelines.

mod manifest;
mod parquet_reader;
mod parquet_writer;
mod point_table;
mod result_folder;
mod sensor_table;
mod snapshot;
mod table_spec;
mod text;
mod text_table;
mod units;

pub(crate) use manifest::{
    FORMAT_VERSION, Ingredients, InputFile, Manifest, Program, StageRecord, TableRecord,
};
pub use parquet_reader::Table;
pub(crate) use parquet_reader::{Cells, Column};
pub(crate) use parquet_writer::{AxisColumn, AxisValues, Cell, TableWriter};
pub(crate) use point_table::read_point_weights;
pub(crate) use result_folder::{FolderError, ResultFolder};
pub(crate) use sensor_table::{SensorRow, read_sensor_table};
pub(crate) use snapshot::Snapshot;
pub(crate) use table_spec::{ColumnSpec, ColumnType, TableSpec};
pub(crate) use text::{GARBLED, decode, is_garbled, nearest_word, read_limited};
pub(crate) use units::{Dimension, Quantity, QuantityError, Unit};
