//! The checks that the triangles of every format must pass.

use nalgebra::Vector3;

use crate::formats::{FileError, damaged, unsuitable};
use crate::geometry::{Frame, Mesh};

/// The limit on the size of a coordinate. No head reaches 10⁹ in any unit, so only a damaged file does.
const LARGEST_COORDINATE: f64 = 1e9;

/// The mesh of a file's vertices and triangles, if they make one. The corners count from 0.
pub(crate) fn checked_mesh(
    vertices: Vec<Vector3<f64>>,
    triangles: impl Iterator<Item = [f64; 3]>,
    frame: Option<Frame>,
) -> Result<Mesh, FileError> {
    if let Some(index) =
        vertices.iter().position(|vertex| !vertex.iter().all(|value| value.abs() < LARGEST_COORDINATE))
    {
        return Err(damaged!(
            "vertex {} has a non-finite or huge coordinate; the file is damaged",
            index + 1
        ));
    }
    let triangle = |(index, corners): (usize, [f64; 3])| match corners
        .iter()
        .all(|corner| (0.0..vertices.len() as f64).contains(corner))
    {
        true => Ok(corners.map(|corner| corner as usize)),
        false => Err(damaged!(
            "triangle {} has a corner that is not among the {} vertices; the file is damaged",
            index + 1,
            vertices.len()
        )),
    };
    let triangles: Vec<[usize; 3]> = triangles.enumerate().map(triangle).collect::<Result<_, _>>()?;
    if triangles.is_empty() {
        Err(unsuitable!("it contains no triangles; is it a complete surface file?"))
    } else {
        Ok(Mesh { vertices, triangles, frame })
    }
}
