//! The result folder: its manifest, its Parquet tables with their declarations, and what the report draws.

mod caveat;
mod cortices;
mod folder_error;
mod labels;
mod manifest;
mod parquet_reader;
mod parquet_writer;
pub(crate) mod presentation;
mod result_folder;
mod scene;
mod snapshot;
mod table_spec;

pub use caveat::Caveat;
pub(crate) use cortices::{CORTEX_FILE, CortexList, Cortices, Cover, DrawnSurface};
pub(crate) use folder_error::FolderError;
pub(crate) use labels::Labels;
pub(crate) use manifest::{
    FORMAT_VERSION, FileRecord, Ingredients, InputFile, Manifest, Methods, PrecisionRecord, Program,
    PythonRecord, StageRecord, TableRecord,
};
pub use parquet_reader::Table;
pub(crate) use parquet_reader::{Cells, Column, Selection};
pub(crate) use parquet_writer::{AxisColumn, AxisValues, Cell, TableWriter, cells};
pub(crate) use presentation::Presentation;
pub(crate) use result_folder::{Draft, ResultFolder, discard_drafts};
pub(crate) use scene::{SCENE_FILE, Scene, SceneChannel};
pub(crate) use snapshot::Snapshot;
pub(crate) use table_spec::{ColumnSpec, ColumnType, TableSpec};
