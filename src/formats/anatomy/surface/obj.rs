//! Wavefront OBJ: `v` and `f` lines. A polygon becomes a fan of triangles.

use super::{checked_mesh, three_numbers};
use crate::formats::{FileError, unsuitable};
use crate::geometry::Mesh;

pub(super) fn read(text: &str) -> Result<Mesh, FileError> {
    let mut vertices = Vec::new();
    let mut triangles = Vec::new();
    for (number, line) in (1..).zip(text.lines()) {
        let mut words = line.split('#').next().unwrap_or_default().split_whitespace();
        match words.next() {
            Some("v") => vertices.push(three_numbers(number, line)?),
            Some("f") => {
                // A corner is `vertex/texture/normal`, counted from 1, or back from the latest if negative.
                let corner =
                    |word: &str| {
                        word.split('/').next()?.parse::<i32>().ok().map(f64::from).map(|index| {
                            if index < 0.0 { vertices.len() as f64 + index } else { index - 1.0 }
                        })
                    };
                let corners =
                    words.map(corner).collect::<Option<Vec<f64>>>().filter(|corners| corners.len() >= 3);
                let corners = corners
                    .ok_or_else(|| unsuitable!("line {number}: expected a face's three or more corners"))?;
                triangles.extend(corners[1..].windows(2).map(|pair| [corners[0], pair[0], pair[1]]));
            }
            _ => {}
        }
    }
    checked_mesh(vertices, triangles.into_iter(), None)
}
