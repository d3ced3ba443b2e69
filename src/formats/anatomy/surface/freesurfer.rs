//! FreeSurfer's triangle files: a comment that ends in two newlines, two counts, vertices and triangles, big-endian.

use super::{checked_mesh, triples};
use crate::formats::FileError;
use crate::formats::parsing::binary::Scalar;
use crate::geometry::{Frame, Mesh};

pub(super) const MAGIC: [u8; 3] = [0xff, 0xff, 0xfe];

pub(super) fn read(bytes: &[u8]) -> Result<Mesh, FileError> {
    let start = bytes.windows(2).position(|pair| pair == b"\n\n").ok_or(FileError::CutShort)? + 2;
    let (counts, rest) = bytes[start..].split_at_checked(8).ok_or(FileError::CutShort)?;
    let counts = Scalar::I32.decode(counts, true);
    let (vertices, rest) = rest.split_at_checked(12 * counts[0] as usize).ok_or(FileError::CutShort)?;
    let triangles = Scalar::I32.decode(rest.get(..12 * counts[1] as usize).ok_or(FileError::CutShort)?, true);
    checked_mesh(
        triples(&Scalar::F32.decode(vertices, true)).map(Into::into).collect(),
        triples(&triangles),
        Some(Frame::Mri),
    )
}
