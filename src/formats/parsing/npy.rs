//! NumPy's `.npy` files of two dimensions.

use nalgebra::DMatrix;

use super::binary::{Scalar, finite};
use crate::formats::{FileError, unsuitable};

pub(crate) fn is_npy(bytes: &[u8]) -> bool {
    bytes.starts_with(b"\x93NUMPY")
}

/// Reads a file that can only be an array.
pub(crate) fn read_array(bytes: &[u8]) -> Result<DMatrix<f64>, FileError> {
    if is_npy(bytes) {
        read_npy(bytes)
    } else {
        Err(unsuitable!("it is neither a FIF file nor NumPy's `.npy`"))
    }
}

/// Reads the array as a matrix. An array of one dimension is a column.
pub(crate) fn read_npy(bytes: &[u8]) -> Result<DMatrix<f64>, FileError> {
    let width = if bytes.get(6) == Some(&1) { 2 } else { 4 };
    let length = bytes
        .get(8..8 + width)
        .ok_or(FileError::CutShort)?
        .iter()
        .rev()
        .fold(0, |length, &byte| length << 8 | usize::from(byte));
    let (header, data) = bytes[8 + width..].split_at_checked(length).ok_or(FileError::CutShort)?;
    let header = String::from_utf8_lossy(header).replace([' ', '\''], "");
    let after = |key: &str, end: char| {
        header.split_once(key).and_then(|(_, rest)| rest.split(end).next()).ok_or(FileError::CutShort)
    };
    let descriptor = after("descr:", ',')?;
    let scalar = match descriptor.get(1..) {
        Some("f8") => Scalar::F64,
        Some("f4") => Scalar::F32,
        Some("i8") => Scalar::I64,
        Some("i4") => Scalar::I32,
        Some("i2") => Scalar::I16,
        Some("i1") => Scalar::I8,
        Some("u8") => Scalar::U64,
        Some("u4") => Scalar::U32,
        Some("u2") => Scalar::U16,
        Some("u1") => Scalar::U8,
        _ => return Err(unsuitable!("its values are of the type `{descriptor}`; save them as float64")),
    };
    let shape: Vec<usize> = after("shape:(", ')')?
        .split_terminator(',')
        .map(|size| size.parse().map_err(|_| FileError::CutShort))
        .collect::<Result<_, _>>()?;
    let (rows, columns) = match shape[..] {
        [rows] => (rows, 1),
        [rows, columns] => (rows, columns),
        _ => return Err(unsuitable!("it has {} dimensions, and 2 are needed", shape.len())),
    };
    if data.is_empty()
        || rows.checked_mul(columns).and_then(|count| count.checked_mul(scalar.size())) != Some(data.len())
    {
        return Err(FileError::CutShort);
    }
    let values = finite(scalar.decode(data, descriptor.starts_with('>')), "the array")?;
    Ok(if after("fortran_order:", ',')? == "True" {
        DMatrix::from_vec(rows, columns, values)
    } else {
        DMatrix::from_row_slice(rows, columns, &values)
    })
}
