//! FreeSurfer's triangle files: a comment that ends in two newlines, two counts, vertices and triangles, big-endian.
//! Tags may follow, which say whether it is in scanner coordinates, and describe its volume.

use nalgebra::Matrix3;

use super::{checked_mesh, triples};
use crate::formats::anatomy::volume::CONFORMED_AXES;
use crate::formats::parsing::binary::Scalar;
use crate::formats::{FileError, unsuitable};
use crate::geometry::{Frame, FrameMap, Mesh, Vec3};

pub(super) const MAGIC: [u8; 3] = [0xff, 0xff, 0xfe];
/// The tag whose flag, FreeSurfer's `useRealRAS`, says that the vertices are in scanner coordinates.
const SCANNER_TAG: u8 = 2;

pub(super) fn read(bytes: &[u8]) -> Result<Mesh, FileError> {
    let start = bytes.windows(2).position(|pair| pair == b"\n\n").ok_or(FileError::CutShort)? + 2;
    let (counts, rest) = bytes[start..].split_at_checked(8).ok_or(FileError::CutShort)?;
    let counts = Scalar::I32.decode(counts, true);
    let (vertices, rest) = rest.split_at_checked(12 * counts[0] as usize).ok_or(FileError::CutShort)?;
    let (triangles, tags) = rest.split_at_checked(12 * counts[1] as usize).ok_or(FileError::CutShort)?;
    let mut vertices: Vec<Vec3> = triples(&Scalar::F32.decode(vertices, true)).map(Into::into).collect();
    if let [0, 0, 0, SCANNER_TAG, 0, 0, 0, 1, volume @ ..] = tags {
        let (rotation, center) = from_scanner(&String::from_utf8_lossy(volume)).ok_or_else(|| {
            unsuitable!("it is in scanner coordinates, but lacks the volume geometry; convert it with `mris_convert --to-tkr`")
        })?;
        vertices.iter_mut().for_each(|vertex| *vertex = rotation * (*vertex - center));
    }
    checked_mesh(vertices, triples(&Scalar::I32.decode(triangles, true)), Some(Frame::Mri))
}

/// The rotation that takes scanner coordinates about the volume's middle to surface RAS, and that middle.
fn from_scanner(volume: &str) -> Option<(Matrix3<f64>, Vec3)> {
    let numbers = |key: &str| -> Option<Vec<f64>> {
        let mut settings = volume.lines().filter_map(|line| line.split_once('='));
        let (_, value) = settings.find(|(name, _)| name.trim_end().ends_with(key))?;
        Some(value.split_whitespace().map_while(|word| word.parse().ok()).collect())
    };
    let vector = |key: &str| triples(&numbers(key)?).next().map(Vec3::from);
    let axes = Matrix3::from_columns(&[vector("xras")?, vector("yras")?, vector("zras")?]);
    let rotation = CONFORMED_AXES * axes.transpose();
    let is_rigid = FrameMap::new(Frame::Mri, Frame::Mri, rotation, Vec3::zeros()).is_some();
    (numbers("valid")? == [1.0] && is_rigid).then_some((rotation, vector("cras")?))
}
