//! Readers and writers. They deal in plain values, and know nothing of pipelines.

mod anatomy;
#[cfg(test)]
mod damaged_files;
mod error;
mod exchange;
mod fif;
mod parsing;
mod results;
#[cfg(any(test, feature = "internals"))]
pub(crate) mod samples;
mod sensors;
mod signals;
mod units;

pub(crate) use anatomy::{
    read_annotation, read_label, read_label_volume, read_point_weights, read_points, read_surface,
    read_transforms, read_vertex_values, template_file, template_files,
};
pub(crate) use error::{FileError, damaged, unsuitable};
pub(crate) use exchange::{LoadedFile, Reply, ReplyError, ReplyRow, Values, decode_reply, encode_message};
pub(crate) use fif::{
    Fif, Info, Layer, Modalities, NamedCovariance, Recording, RecordingKind, StoredProjectors, coil_number,
    forward_order, location, write_forward,
};
pub(crate) use parsing::{
    GARBLED, Note, Noted, as_cell, counted, decode, is_garbled, joined, nearest_word, nearest_words,
    printable, read_array, read_limited,
};
pub(crate) use results::{
    AxisColumn, AxisValues, CORTEX_FILE, Cell, Cells, Column, ColumnSpec, ColumnType, CortexList, Cortices,
    Cover, Draft, DrawnSurface, FORMAT_VERSION, FileRecord, FolderError, Ingredients, InputFile, Labels,
    Manifest, Methods, PrecisionRecord, Presentation, Program, PythonRecord, ResultFolder, SCENE_FILE, Scene,
    SceneChannel, Selection, Snapshot, StageRecord, TableRecord, TableSpec, TableWriter, cells,
    discard_drafts, presentation,
};
pub use results::{Caveat, Table};
pub(crate) use sensors::{
    Coils, CoordinateSystem, Electrodes, Helmet, SensorRow, read_coil_definitions, read_electrodes,
    read_head_positions, read_sensor_table, sidecar_among, standard_montage, write_sensor_table,
};
pub(crate) use signals::{WantedChannel, read_signals, read_square_matrix, write_stc};
pub(crate) use units::{Dimension, Quantity, QuantityError, Unit};
