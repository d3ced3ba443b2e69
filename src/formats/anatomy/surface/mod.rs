//! Triangulated surfaces: FreeSurfer, GIFTI, OBJ, STL and FIF. The content tells the format, and not the name.

mod freesurfer;
mod gifti;
mod obj;
mod stl;

use nalgebra::Vector3;

use crate::formats::parsing::binary::{is_gzip, unpack};
use crate::formats::parsing::checked_mesh::checked_mesh;
use crate::formats::parsing::length_unit::{scale_fif_to_metres, scale_to_metres};
use crate::formats::{Fif, FileError, Layer, Unit, damaged, decode, unsuitable};
use crate::geometry::Mesh;

/// Whether bytes that are not FIF are meant to be a surface, rather than a table of points.
pub(super) fn is_surface(bytes: &[u8]) -> bool {
    let is_text_surface = |text: String| {
        let has_line = |word: &str| text.lines().any(|line| line.split_whitespace().next() == Some(word));
        text.trim_start().starts_with('<') || has_line("facet") || (has_line("v") && has_line("f"))
    };
    is_gzip(bytes)
        || bytes.starts_with(&freesurfer::MAGIC)
        || stl::is_binary(bytes)
        || decode(bytes).is_ok_and(is_text_surface)
}

/// The surface in metres, from a file that may be gzipped. Of the surfaces of a FIF file, it takes the one that `layer`
/// names.
pub(crate) fn read_surface(bytes: &[u8], unit: Option<Unit>, layer: Layer) -> Result<Mesh, FileError> {
    if Fif::is_fif(bytes) {
        let mut mesh = Fif::parse(bytes)?.bem_surface(layer)?;
        scale_fif_to_metres(&mut mesh.vertices, unit)?;
        return Ok(mesh);
    }
    let unpacked = is_gzip(bytes).then(|| unpack(bytes, None)).transpose()?;
    let bytes = unpacked.as_deref().unwrap_or(bytes);
    let (mut mesh, usual_unit) = if bytes.starts_with(&freesurfer::MAGIC) {
        (freesurfer::read(bytes)?, Unit::parse("mm"))
    } else if stl::is_binary(bytes) {
        (stl::read_binary(bytes)?, None)
    } else {
        let text = decode(bytes).map_err(|_| {
            damaged!("it is not a FreeSurfer, GIFTI, OBJ, STL or FIF surface, or it is truncated")
        })?;
        match text.trim_start() {
            text if text.starts_with('<') => (gifti::read(text)?, Unit::parse("mm")),
            text if text.starts_with("solid") => (stl::read_text(text)?, None),
            _ => (obj::read(&text)?, None),
        }
    };
    scale_to_metres(&mut mesh.vertices, unit, usual_unit)?;
    Ok(mesh)
}

fn triples(values: &[f64]) -> impl Iterator<Item = [f64; 3]> {
    values.as_chunks().0.iter().copied()
}

/// The three numbers after the first word of a line.
fn three_numbers(number: usize, line: &str) -> Result<Vector3<f64>, FileError> {
    let values: Vec<f64> =
        line.split_whitespace().skip(1).take(3).map_while(|word| word.parse().ok()).collect();
    triples(&values)
        .next()
        .map(Vector3::from)
        .ok_or_else(|| unsuitable!("line {number}: expected a vertex's three coordinates"))
}
