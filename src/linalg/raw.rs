//! Serializes a long list of numbers in one piece, for `#[serde(with)]`.
//!
//! The bytes are in this machine's order, which serves since the cache belongs to one build.

use bytemuck::Pod;
use serde::{Deserialize, Deserializer, Serializer};

pub(crate) fn serialize<T: Pod, S: Serializer>(values: &[T], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_bytes(bytemuck::cast_slice(values))
}

pub(crate) fn deserialize<'de, T: Pod, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<T>, D::Error> {
    let bytes = <&[u8]>::deserialize(deserializer)?;
    if !bytes.len().is_multiple_of(size_of::<T>()) {
        return Err(serde::de::Error::custom("a list of numbers has the wrong size"));
    }
    Ok(bytes.chunks_exact(size_of::<T>()).map(bytemuck::pod_read_unaligned).collect())
}

/// The same for a matrix.
pub(crate) mod matrix {
    use nalgebra::DMatrix;
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    #[derive(Serialize)]
    struct Borrowed<'a>(usize, usize, #[serde(serialize_with = "super::serialize")] &'a [f64]);

    #[derive(Deserialize)]
    struct Owned(usize, usize, #[serde(deserialize_with = "super::deserialize")] Vec<f64>);

    pub(crate) fn serialize<S: Serializer>(matrix: &DMatrix<f64>, serializer: S) -> Result<S::Ok, S::Error> {
        Borrowed(matrix.nrows(), matrix.ncols(), matrix.as_slice()).serialize(serializer)
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<DMatrix<f64>, D::Error> {
        let Owned(rows, columns, values) = Owned::deserialize(deserializer)?;
        if rows.checked_mul(columns) != Some(values.len()) {
            return Err(serde::de::Error::custom("a matrix has the wrong size"));
        }
        Ok(DMatrix::from_vec(rows, columns, values))
    }
}
