//! Readers and writers. They deal in plain values, and know nothing of pipelines.

mod binary;
mod caveat;
mod channels;
mod checked_mesh;
mod coil_definitions;
mod cortices;
#[cfg(test)]
mod damaged_files;
mod electrodes;
mod error;
mod exchange;
mod fif;
mod folder_error;
mod head_positions;
mod helmets;
mod length_unit;
mod manifest;
mod montages;
mod npy;
mod parcels;
mod parquet_reader;
mod parquet_writer;
mod point_table;
mod points;
pub(crate) mod presentation;
mod result_folder;
#[cfg(any(test, feature = "internals"))]
pub(crate) mod samples;
mod scene;
mod sensor_table;
mod signal_table;
mod snapshot;
mod square_matrix;
mod stc;
mod surface;
mod table_spec;
mod template;
mod text;
mod text_table;
mod transform;
mod units;
mod volume;

pub use caveat::Caveat;
pub(crate) use channels::Coils;
pub(crate) use coil_definitions::read_coil_definitions;
pub(crate) use cortices::{CORTEX_FILE, CortexList, Cortices, Cover, DrawnSurface};
pub(crate) use electrodes::{Electrodes, read_electrodes};
pub(crate) use error::{FileError, damaged, unsuitable};
pub(crate) use exchange::{Reply, ReplyError, ReplyRow, Values, decode_reply, encode_message};
pub(crate) use fif::{
    Fif, Info, Layer, Modalities, NamedCovariance, Recording, RecordingKind, coil_number, forward_order,
    location, write_forward,
};
pub(crate) use folder_error::FolderError;
pub(crate) use head_positions::read_head_positions;
pub(crate) use helmets::Helmet;
pub(crate) use length_unit::{Note, Noted};
pub(crate) use manifest::{
    FORMAT_VERSION, FileRecord, Ingredients, InputFile, Manifest, Methods, PrecisionRecord, Program,
    StageRecord, TableRecord,
};
pub(crate) use montages::standard_montage;
pub(crate) use npy::read_array;
pub(crate) use parcels::{read_annotation, read_label, read_vertex_values};
pub use parquet_reader::Table;
pub(crate) use parquet_reader::{Cells, Column, Selection};
pub(crate) use parquet_writer::{AxisColumn, AxisValues, Cell, TableWriter};
pub(crate) use point_table::read_point_weights;
pub(crate) use points::read_points;
pub(crate) use presentation::Presentation;
pub(crate) use result_folder::{Draft, ResultFolder};
pub(crate) use scene::{SCENE_FILE, Scene, SceneChannel};
pub(crate) use sensor_table::{SensorRow, read_sensor_table, write_sensor_table};
pub(crate) use signal_table::{WantedChannel, read_signals};
pub(crate) use snapshot::Snapshot;
pub(crate) use square_matrix::read_square_matrix;
pub(crate) use stc::write_stc;
pub(crate) use surface::read_surface;
pub(crate) use table_spec::{ColumnSpec, ColumnType, TableSpec};
pub(crate) use template::{template_file, template_files};
pub(crate) use text::{GARBLED, counted, decode, is_garbled, nearest_word, nearest_words, read_limited};
pub(crate) use transform::read_transforms;
pub(crate) use units::{Dimension, Quantity, QuantityError, Unit};
pub(crate) use volume::read_label_volume;
