//! The messages between megstudy and other programs, such as an external estimator. Each is one Arrow IPC stream with one table.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Float64Type};
use arrow_array::{
    Array, ArrayRef, Float64Array, Int64Array, LargeBinaryArray, LargeListArray, RecordBatch, StringArray,
    downcast_integer_array,
};
use arrow_buffer::{ArrowNativeType, Buffer, OffsetBuffer};
use arrow_ipc::reader::StreamDecoder;
use arrow_ipc::writer::StreamWriter;
use arrow_schema::{ArrowError, DataType, Field};

pub(crate) enum Values {
    Counts(Vec<i64>),
    Numbers(Vec<f64>),
    Texts(Vec<String>),
    Bytes(Vec<Vec<u8>>),
    /// A column of lists, given by the length of each list and all their values.
    Lists(Vec<usize>, Vec<f64>),
}

/// Where `metadata` has a key twice, the later value holds.
pub(crate) fn encode_message(
    kind: &str,
    metadata: &[(&str, String)],
    columns: Vec<(&str, Values)>,
) -> Result<Vec<u8>, ArrowError> {
    let array = |values| -> ArrayRef {
        match values {
            Values::Counts(counts) => Arc::new(Int64Array::from(counts)),
            Values::Numbers(numbers) => Arc::new(Float64Array::from(numbers)),
            Values::Texts(texts) => Arc::new(StringArray::from(texts)),
            Values::Bytes(files) => Arc::new(LargeBinaryArray::from_iter_values(files)),
            Values::Lists(lengths, numbers) => {
                let item = Arc::new(Field::new_list_field(DataType::Float64, false));
                Arc::new(LargeListArray::new(
                    item,
                    OffsetBuffer::from_lengths(lengths),
                    Arc::new(Float64Array::from(numbers)),
                    None,
                ))
            }
        }
    };
    let batch = RecordBatch::try_from_iter(columns.into_iter().map(|(name, values)| (name, array(values))))?;
    let metadata = metadata.iter().cloned().chain([("kind", kind.to_owned())]);
    let metadata: HashMap<String, String> = metadata.map(|(key, value)| (key.to_owned(), value)).collect();
    let mut writer = StreamWriter::try_new(Vec::new(), &(*batch.schema()).clone().with_metadata(metadata))?;
    writer.write(&batch)?;
    writer.into_inner()
}

pub(crate) enum Reply {
    /// The estimates, with the modules that a worker in Python has loaded since its last reply.
    Rows { rows: Vec<ReplyRow>, loaded: Vec<LoadedFile> },
    /// The estimator asks for MNE's forward solution, and will reply once it has that.
    WantsForward,
    /// The estimator says what went wrong, and on which segment if it was at one.
    Failure { segment: Option<usize>, message: String },
}

/// A row of a reply.
pub(crate) struct ReplyRow {
    pub(crate) segment: i64,
    pub(crate) point: Option<i64>,
    pub(crate) position: Option<[f64; 3]>,
    pub(crate) moments: Option<Vec<f64>>,
    pub(crate) map: Option<Vec<f64>>,
}

const REPLY_COLUMNS: [&str; 7] = ["segment", "point", "x", "y", "z", "moments", "map"];

/// What is wrong with a reply. Each message speaks of the reply as "it".
#[derive(Debug, thiserror::Error)]
pub(crate) enum ReplyError {
    #[error("it is damaged")]
    Damaged,
    #[error("it is not an Arrow IPC stream ({0})")]
    NotArrow(ArrowError),
    #[error("it has the unknown column `{0}`; the columns are {known}", known = REPLY_COLUMNS.join(", "))]
    UnknownColumn(String),
    #[error("its column `{column}` is not {wanted}")]
    Mistyped { column: String, wanted: &'static str },
    #[error("it contains NaN or infinity; to report a failure, send a row with only its `segment`")]
    NotFinite,
    #[error("a row has no `segment`")]
    NoSegment,
    #[error("a row has only some of x, y and z")]
    PartialPosition,
    #[error("a row has both a `point` and a position")]
    TwoPlaces,
    #[error("it names the segment {named}, but {sent} were sent")]
    UnknownSegment { named: i64, sent: usize },
    #[error("it names the point {named}, but the source points are numbered 0 to {last}")]
    UnknownPoint { named: i64, last: usize },
    #[error("a dipole lies {0:.3} m outside the head model; give positions in metres")]
    OutsideHead(f64),
    #[error("it has {dipoles} dipoles for {channels} channels")]
    TooManyDipoles { dipoles: usize, channels: usize },
    #[error("`moments` must have 3 × {samples} values for each dipole of a segment, or be null for all")]
    Moments { samples: usize },
    #[error("a segment with a `map` has other values or rows too; give dipoles or one map")]
    MapAndDipoles,
    #[error("a `map` must have a value for each of the {points} source points, and none may be negative")]
    MapValues { points: usize },
    #[error(
        "a dipole lies between source points, but the lead field is known only at those points; give its `point`"
    )]
    BetweenPoints,
    /// This one continues a sentence that begins with the estimator.
    #[error(
        "gave dipoles, but `{0}` applies only to source estimates; remove it, or return a source estimate"
    )]
    NoMap(&'static str),
}

/// A file's path, with its size and the nanoseconds from 1970 to its last change, as they were when it was loaded. One
/// that was sought in vain has neither.
pub(crate) type LoadedFile = (String, Option<(u64, u128)>);

pub(crate) fn decode_reply(bytes: Vec<u8>) -> Result<Reply, ReplyError> {
    let batches = std::panic::catch_unwind(|| {
        let mut decoder = StreamDecoder::new();
        let mut buffer = Buffer::from(bytes);
        let mut batches = Vec::new();
        while !buffer.is_empty() {
            batches.extend(decoder.decode(&mut buffer)?);
        }
        decoder.finish()?;
        decoder
            .schema()
            .map(|schema| (schema, batches))
            .ok_or(ArrowError::IpcError("it has no schema".into()))
    });
    let (schema, batches) = batches.map_err(|_| ReplyError::Damaged)?.map_err(ReplyError::NotArrow)?;
    let said = |key: &str| schema.metadata().get(key).map(String::as_str);
    Ok(match said("kind") {
        Some("want_forward") => Reply::WantsForward,
        Some("failure") => Reply::Failure {
            segment: said("segment").and_then(|number| number.parse().ok()),
            message: said("message").unwrap_or_default().into(),
        },
        _ => Reply::Rows {
            rows: batches.iter().map(rows).collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect(),
            loaded: serde_json::from_str(said("megstudy.loaded").unwrap_or("[]"))
                .map_err(|_| ReplyError::Damaged)?,
        },
    })
}

/// The integer in a cell. None unless the column holds integers, of any width.
fn integer(column: &dyn Array, row: usize) -> Option<i64> {
    downcast_integer_array!(
        column => Some(column.value(row).to_i64().unwrap_or(i64::MAX)),
        _ => None
    )
}

/// The number in a cell. None unless the column holds floating-point numbers or integers.
fn real(column: &dyn Array, row: usize) -> Option<f64> {
    match column.data_type() {
        DataType::Float64 => Some(column.as_primitive::<Float64Type>().value(row)),
        DataType::Float32 => Some(column.as_primitive::<Float32Type>().value(row).into()),
        _ => integer(column, row).map(|value| value as f64),
    }
}

/// The list in a cell. None unless the column holds lists of numbers, and this one has no nulls.
fn list(column: &dyn Array, row: usize) -> Option<Vec<f64>> {
    let list = match column.data_type() {
        DataType::List(_) => column.as_list::<i32>().value(row),
        DataType::LargeList(_) => column.as_list::<i64>().value(row),
        DataType::FixedSizeList(..) => column.as_fixed_size_list().value(row),
        _ => return None,
    };
    if let Some(numbers) = list.as_primitive_opt::<Float64Type>().filter(|numbers| numbers.null_count() == 0)
    {
        return Some(numbers.values().to_vec());
    }
    (0..list.len()).map(|index| real(&list, index).filter(|_| list.is_valid(index))).collect()
}

fn rows(batch: &RecordBatch) -> Result<Vec<ReplyRow>, ReplyError> {
    let is_known = |name: &String| REPLY_COLUMNS.contains(&name.as_str());
    if let Some(unknown) = batch.schema().fields().iter().find(|field| !is_known(field.name())) {
        return Err(ReplyError::UnknownColumn(unknown.name().clone()));
    }
    let cell = |name: &str, row: usize| {
        batch
            .column_by_name(name)
            .filter(|column| column.is_valid(row) && *column.data_type() != DataType::Null)
    };
    let mistyped = |name: &str, wanted| ReplyError::Mistyped { column: name.into(), wanted };
    let count = |name, row| {
        cell(name, row)
            .map(|column| integer(column, row).ok_or_else(|| mistyped(name, "of an integer type")))
            .transpose()
    };
    let number = |name, row| {
        cell(name, row)
            .map(|column| real(column, row).ok_or_else(|| mistyped(name, "float32 or float64")))
            .transpose()
    };
    let row = |row: usize| -> Result<ReplyRow, ReplyError> {
        let coordinates: [Result<Option<f64>, ReplyError>; 3] = ["x", "y", "z"].map(|name| number(name, row));
        let position = match coordinates.into_iter().collect::<Result<Vec<_>, _>>()?[..] {
            [Some(x), Some(y), Some(z)] => Some([x, y, z]),
            [None, None, None] => None,
            _ => return Err(ReplyError::PartialPosition),
        };
        let numbers = |name| {
            let numbers = |column: &ArrayRef| {
                list(column, row).ok_or_else(|| mistyped(name, "a list of float32 or float64"))
            };
            cell(name, row).map(numbers).transpose()
        };
        let moments = numbers("moments")?;
        let map = numbers("map")?;
        if position
            .iter()
            .flatten()
            .chain(moments.iter().chain(&map).flatten())
            .any(|value| !value.is_finite())
        {
            return Err(ReplyError::NotFinite);
        }
        let segment = count("segment", row)?.ok_or(ReplyError::NoSegment)?;
        Ok(ReplyRow { segment, point: count("point", row)?, position, moments, map })
    };
    (0..batch.num_rows()).map(row).collect()
}
