//! Numbers in binary files, and compressed streams.

use std::io::Read;

use crate::formats::{FileError, damaged, unsuitable};

/// The most bytes that a compressed file may hold.
const LARGEST_UNPACKED: u64 = 2 << 30;
/// How many times its own size a stream of unknown length may unpack to. Measured data packs far less well.
const LARGEST_EXPANSION: u64 = 20;
/// The bytes that a stream of unknown length may always unpack to, since a small file can pack very well.
const ALWAYS_UNPACKED: u64 = 128 << 20;
/// The limit on the size of a number in a file. It is far above any measured value, and its square cannot overflow.
pub(crate) const LARGEST_VALUE: f64 = 1e30;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Scalar {
    U8,
    I8,
    U16,
    I16,
    U32,
    I32,
    U64,
    I64,
    F32,
    F64,
}

impl Scalar {
    pub(crate) fn size(self) -> usize {
        match self {
            Self::U8 | Self::I8 => 1,
            Self::U16 | Self::I16 => 2,
            Self::U32 | Self::I32 | Self::F32 => 4,
            Self::U64 | Self::I64 | Self::F64 => 8,
        }
    }

    pub(crate) fn is_integer(self) -> bool {
        !matches!(self, Self::F32 | Self::F64)
    }

    /// Decodes every whole value in `bytes`.
    pub(crate) fn decode(self, bytes: &[u8], big_endian: bool) -> Vec<f64> {
        let value = |bytes: &[u8]| {
            let push = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
            let bits = if big_endian { bytes.iter().fold(0, push) } else { bytes.iter().rev().fold(0, push) };
            match self {
                Self::U8 | Self::U16 | Self::U32 | Self::U64 => bits as f64,
                Self::I8 => f64::from(bits as i8),
                Self::I16 => f64::from(bits as i16),
                Self::I32 => f64::from(bits as i32),
                Self::I64 => bits as i64 as f64,
                Self::F32 => f64::from(f32::from_bits(bits as u32)),
                Self::F64 => f64::from_bits(bits),
            }
        };
        bytes.chunks_exact(self.size()).map(value).collect()
    }
}

/// Refuses NaN, infinities and sizes whose squares would overflow.
pub(crate) fn finite(values: Vec<f64>, what: &str) -> Result<Vec<f64>, FileError> {
    match values.iter().position(|value| value.is_nan() || value.abs() > LARGEST_VALUE) {
        Some(index) => Err(damaged!(
            "value {} of {what} is {:e}; the file is damaged, or contains missing values",
            index + 1,
            values[index]
        )),
        None => Ok(values),
    }
}

pub(crate) fn is_gzip(bytes: &[u8]) -> bool {
    bytes.starts_with(&[0x1f, 0x8b])
}

/// Unpacks up to `count` bytes from the start of a gzip or zlib stream.
pub(crate) fn unpack_start(bytes: &[u8], count: u64) -> Result<Vec<u8>, FileError> {
    let stream: Box<dyn Read> = if is_gzip(bytes) {
        Box::new(flate2::read::MultiGzDecoder::new(bytes))
    } else {
        Box::new(flate2::read::ZlibDecoder::new(bytes))
    };
    let mut unpacked = Vec::new();
    stream
        .take(count)
        .read_to_end(&mut unpacked)
        .map_err(|_| damaged!("it cannot be decompressed: {}", FileError::CutShort))?;
    Ok(unpacked)
}

/// Unpacks a whole stream. `expected` is the most bytes that its header accounts for. Without that, the limit is far
/// above what measured data packs to, and yet quickly reached.
pub(crate) fn unpack(bytes: &[u8], expected: Option<u64>) -> Result<Vec<u8>, FileError> {
    let limit =
        expected.unwrap_or((LARGEST_EXPANSION * bytes.len() as u64).clamp(ALWAYS_UNPACKED, LARGEST_UNPACKED));
    if limit > LARGEST_UNPACKED {
        return Err(unsuitable!(
            "it would decompress to {} MiB, but the limit is {} MiB; lower its resolution",
            limit >> 20,
            LARGEST_UNPACKED >> 20
        ));
    }
    match (unpack_start(bytes, limit + 1)?, expected) {
        (unpacked, _) if unpacked.len() as u64 <= limit => Ok(unpacked),
        (_, Some(_)) => Err(damaged!(
            "it decompresses to more than its header says, so it is damaged; copy it again from its source"
        )),
        (_, None) => Err(unsuitable!(
            "it decompresses to more than the limit of {} MiB for a file of its size; decompress it first",
            limit >> 20
        )),
    }
}
