//! GIFTI: XML with one array of points and one of triangles.

use base64::Engine;
use base64::engine::general_purpose::{GeneralPurpose, NO_PAD};
use roxmltree::{Document, ParsingOptions};

use super::checked_mesh;
use crate::formats::parsing::binary::{Scalar, unpack};
use crate::formats::{FileError, unsuitable};
use crate::geometry::Mesh;

/// A lenient Base64 decoder, since some writers leave stray bits in the last symbol.
const BASE_64: GeneralPurpose =
    GeneralPurpose::new(&base64::alphabet::STANDARD, NO_PAD.with_decode_allow_trailing_bits(true));
/// The most XML nodes in a file. A surface needs few, and the limit bounds the memory that a damaged file takes.
const MOST_NODES: u32 = 1_000_000;

pub(super) fn read(text: &str) -> Result<Mesh, FileError> {
    let options = ParsingOptions { allow_dtd: true, nodes_limit: MOST_NODES, ..ParsingOptions::default() };
    let document = Document::parse_with_options(text, options)
        .map_err(|error| unsuitable!("it is not valid XML ({error})"))?;
    let vertices = array(&document, "NIFTI_INTENT_POINTSET")?;
    let triangles = array(&document, "NIFTI_INTENT_TRIANGLE")?;
    checked_mesh(vertices.into_iter().map(Into::into).collect(), triangles.into_iter(), None)
}

fn array(document: &Document, intent: &str) -> Result<Vec<[f64; 3]>, FileError> {
    let node = document
        .descendants()
        .find(|node| node.attribute("Intent") == Some(intent))
        .ok_or_else(|| unsuitable!("it has no array with the intent {intent}"))?;
    let attribute = |name: &str| node.attribute(name).unwrap_or_default();
    let rows = attribute("Dim0")
        .parse::<u32>()
        .ok()
        .filter(|_| attribute("Dim1") == "3")
        .ok_or_else(|| unsuitable!("its {intent} is not n by 3"))? as usize;
    let scalar = match attribute("DataType").trim_start_matches("NIFTI_TYPE_") {
        "UINT8" => Scalar::U8,
        "INT8" => Scalar::I8,
        "UINT16" => Scalar::U16,
        "INT16" => Scalar::I16,
        "UINT32" => Scalar::U32,
        "INT32" => Scalar::I32,
        "UINT64" => Scalar::U64,
        "INT64" => Scalar::I64,
        "FLOAT32" => Scalar::F32,
        "FLOAT64" => Scalar::F64,
        other => return Err(unsuitable!("its values are of the type `{other}`, which cannot be read")),
    };
    let text = node
        .children()
        .find(|child| child.has_tag_name("Data"))
        .and_then(|data| data.text())
        .unwrap_or_default();
    let binary = || {
        BASE_64
            .decode(text.replace(|symbol: char| symbol.is_whitespace() || symbol == '=', ""))
            .map_err(|_| FileError::CutShort)
    };
    // An attribute may hold the standard's word, or the name of one of the libraries' own constants.
    let is_big_endian = ["BigEndian", "GIFTI_ENDIAN_BIG", "big"].contains(&attribute("Endian"));
    let mut is_by_column = ["ColumnMajorOrder", "F"].contains(&attribute("ArrayIndexingOrder"));
    let values = match attribute("Encoding").trim_start_matches("GIFTI_ENCODING_") {
        "ASCII" => {
            // nibabel writes and reads a line for each row, whatever the stated order.
            // MATLAB writes one line in that order.
            is_by_column &= !text.lines().all(|line| [0, 3].contains(&line.split_whitespace().count()));
            text.split_whitespace().map_while(|word| word.parse().ok()).collect()
        }
        "Base64Binary" | "B64BIN" => scalar.decode(&binary()?, is_big_endian),
        "GZipBase64Binary" | "B64GZ" => {
            scalar.decode(&unpack(&binary()?, Some((3 * rows * scalar.size()) as u64))?, is_big_endian)
        }
        other => return Err(unsuitable!("its encoding is `{other}`; save it with the data inside the file")),
    };
    if values.len() != 3 * rows {
        return Err(FileError::CutShort);
    }
    Ok((0..rows)
        .map(|row| {
            [0, 1, 2].map(|axis| values[if is_by_column { axis * rows + row } else { 3 * row + axis }])
        })
        .collect())
}
