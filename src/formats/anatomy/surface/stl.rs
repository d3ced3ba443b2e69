//! STL, as text or binary. It lists each triangle's corners anew, so equal corners are joined.

use std::collections::HashMap;

use nalgebra::Vector3;

use super::{checked_mesh, three_numbers, triples};
use crate::formats::FileError;
use crate::formats::parsing::binary::Scalar;
use crate::geometry::Mesh;

/// The bytes of a binary file's header, which ends in the number of triangles.
const HEADER: usize = 84;
/// The bytes of one triangle in a binary file.
const FACET: usize = 50;

/// Whether the bytes are binary STL. A binary file may begin with `solid` too, so only its length tells.
pub(super) fn is_binary(bytes: &[u8]) -> bool {
    bytes.get(HEADER - 4..HEADER).is_some_and(|count| {
        Scalar::I32.decode(count, false)[0] * FACET as f64 == (bytes.len() - HEADER) as f64
    })
}

pub(super) fn read_binary(bytes: &[u8]) -> Result<Mesh, FileError> {
    let values: Vec<f64> = bytes[HEADER..]
        .chunks_exact(FACET)
        .flat_map(|facet| Scalar::F32.decode(&facet[12..48], false))
        .collect();
    join(triples(&values).map(Vector3::from).collect())
}

pub(super) fn read_text(text: &str) -> Result<Mesh, FileError> {
    let lines = (1..).zip(text.lines()).filter(|(_, line)| line.trim_start().starts_with("vertex"));
    let corners = lines.map(|(number, line)| three_numbers(number, line)).collect::<Result<Vec<_>, _>>()?;
    if text.contains("endsolid") && corners.len() % 3 == 0 { join(corners) } else { Err(FileError::CutShort) }
}

fn join(corners: Vec<Vector3<f64>>) -> Result<Mesh, FileError> {
    let mut known = HashMap::new();
    let mut vertices = Vec::new();
    let index = |corner: Vector3<f64>| {
        *known.entry(corner.map(|value| (value + 0.0).to_bits())).or_insert_with(|| {
            vertices.push(corner);
            (vertices.len() - 1) as f64
        })
    };
    let indices: Vec<f64> = corners.into_iter().map(index).collect();
    checked_mesh(vertices, triples(&indices), None)
}
