//! What FreeSurfer stores for the vertices of a surface: annotations, labels, and one number for each vertex.

use crate::formats::parsing::binary::{Scalar, finite};
use crate::formats::{FileError, damaged, decode, unsuitable};
use crate::geometry::Atlas;

const VALUES_MAGIC: [u8; 3] = [0xff; 3];
/// An annotation's table starts with this version number, or in the older layout with its number of entries.
const TABLE_VERSION: i32 = -2;

/// The bytes that are left of a file of big-endian words.
struct Words<'a>(&'a [u8]);

impl<'a> Words<'a> {
    fn bytes(&mut self, count: usize) -> Result<&'a [u8], FileError> {
        self.0.split_off(..count).ok_or(FileError::CutShort)
    }

    fn word(&mut self) -> Result<i32, FileError> {
        Ok(self.bytes(4)?.iter().fold(0, |word, &byte| word << 8 | i32::from(byte)))
    }

    fn count(&mut self) -> Result<usize, FileError> {
        usize::try_from(self.word()?).map_err(|_| FileError::CutShort)
    }

    /// A text that follows its length and ends in a zero byte.
    fn text(&mut self) -> Result<String, FileError> {
        let length = self.count()?;
        Ok(String::from_utf8_lossy(self.bytes(length)?).trim_end_matches('\0').into())
    }
}

fn check_count(found: usize, vertices: usize) -> Result<(), FileError> {
    if found == vertices {
        return Ok(());
    }
    Err(unsuitable!(
        "it is for {found} vertices, but the surface has {vertices}; use files from the same subject"
    ))
}

/// Reads an `.annot` file for a surface whose vertex count is `vertices`. Labels that no vertex has are left out, and
/// vertices that have no label get the label `unknown`.
pub(crate) fn read_annotation(bytes: &[u8], vertices: usize) -> Result<Atlas, FileError> {
    let mut words = Words(bytes);
    let count = words.count()?;
    let mut pairs = Words(words.bytes(count.saturating_mul(8))?);
    check_count(count, vertices)?;
    if words.word().unwrap_or(0) == 0 {
        return Err(unsuitable!("it has no colour table; write it again with `mne.write_labels_to_annot`"));
    }
    let mut table = colour_table(&mut words)?;
    let mut colours = vec![None; vertices];
    for _ in 0..count {
        let vertex = pairs.count()?;
        *colours.get_mut(vertex).ok_or(FileError::CutShort)? = Some(pairs.word()?);
    }
    table.retain(|(_, colour)| colours.contains(&Some(*colour)));
    let index = |colour: Option<i32>| table.iter().position(|(_, listed)| Some(*listed) == colour);
    let mut names: Vec<String> = table.iter().map(|(name, _)| name.clone()).collect();
    let unknown = names.iter().position(|name| name == Atlas::UNKNOWN).unwrap_or(names.len());
    let of_vertices: Vec<usize> =
        colours.into_iter().map(|colour| index(colour).unwrap_or(unknown)).collect();
    names.extend(of_vertices.contains(&names.len()).then(|| Atlas::UNKNOWN.into()));
    Ok(Atlas { of_vertices, names })
}

/// Each label's name, and the colour by which the vertices refer to it.
fn colour_table(words: &mut Words) -> Result<Vec<(String, i32)>, FileError> {
    let first = words.word()?;
    let is_numbered = first == TABLE_VERSION;
    if first < 0 && !is_numbered {
        return Err(unsuitable!(
            "its colour table has version {}, but the latest supported version is 2",
            first.unsigned_abs()
        ));
    } else if is_numbered {
        words.word()?;
    }
    let _table_file = words.text()?;
    let entries = if is_numbered { words.word()? } else { first };
    let entry = |_| {
        if is_numbered {
            words.word()?;
        }
        let name = words.text()?;
        let [red, green, blue, _transparency] = [words.word()?, words.word()?, words.word()?, words.word()?];
        Ok((name, red & 0xff | (green & 0xff) << 8 | (blue & 0xff) << 16))
    };
    (0..entries).map(entry).collect()
}

/// Reads a file such as `lh.sulc`, which has one number for each vertex of a surface whose vertex count is `vertices`.
pub(crate) fn read_vertex_values(bytes: &[u8], vertices: usize) -> Result<Vec<f64>, FileError> {
    let rest = bytes.strip_prefix(&VALUES_MAGIC);
    let mut words =
        Words(rest.ok_or_else(|| damaged!("it is not in FreeSurfer's curvature format, or it is damaged"))?);
    check_count(words.count()?, vertices)?;
    let _triangles_and_width = words.bytes(8)?;
    finite(Scalar::F32.decode(words.bytes(4 * vertices)?, true), "the vertices")
}

/// Reads the vertex numbers of a `.label` file, for a surface whose vertex count is `vertices`. It has a comment, a
/// count, and then a line for each vertex that starts with its number.
pub(crate) fn read_label(bytes: &[u8], vertices: usize) -> Result<Vec<usize>, FileError> {
    let text = decode(bytes)?;
    let mut lines =
        (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty() && !line.starts_with('#'));
    let count = lines.next().and_then(|(_, line)| line.parse::<usize>().ok());
    let count = count
        .ok_or_else(|| damaged!("it does not start with its number of vertices, as a `.label` file does"))?;
    let vertex = |(number, line): (usize, &str)| {
        let words: Vec<&str> = line.split_whitespace().collect();
        match (words[0].parse::<i64>(), words.len()) {
            (Ok(vertex), 5) if (0..vertices as i64).contains(&vertex) => Ok(vertex as usize),
            (Ok(vertex), 5) => Err(unsuitable!(
                "line {number}: vertex {vertex} is not among the surface's {vertices} vertices; morph the label to this subject"
            )),
            _ => {
                Err(damaged!("line {number}: expected a vertex's number, its three coordinates and a value"))
            }
        }
    };
    let numbers: Vec<usize> = lines.map(vertex).collect::<Result<_, _>>()?;
    if numbers.len() != count {
        return Err(damaged!(
            "it declares {count} vertices but lists {}; copy it again from its source",
            numbers.len()
        ));
    }
    Ok(numbers)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::template_file;

    #[test]
    fn the_older_layout_of_an_annotation_is_read() {
        let words = |words: &[i32]| words.iter().flat_map(|word| word.to_be_bytes()).collect::<Vec<u8>>();
        let start = words(&[3, 0, 0x030201, 2, 0x030201, 1, 0, 1, 1, 0, 3]);
        let bytes = [start, b"v1\0".to_vec(), words(&[1, 2, 3, 0])].concat();
        let atlas = read_annotation(&bytes, 3).unwrap();
        assert_eq!(
            (atlas.names, atlas.of_vertices),
            (vec!["v1".to_owned(), "unknown".into()], vec![0, 1, 0])
        );
    }

    #[test]
    fn a_file_that_is_cut_anywhere_or_is_for_another_surface_is_refused() {
        let [annotation, depths] =
            ["label/lh.aparc.annot", "surf/lh.sulc"].map(|name| template_file(name).unwrap());
        assert!(read_annotation(&annotation, 10_242).is_ok() && read_vertex_values(&depths, 10_242).is_ok());
        for cut in (1..1500).step_by(7).chain([20_000, 40_970]) {
            assert!(read_annotation(&annotation[..annotation.len() - cut], 10_242).is_err());
            assert!(read_vertex_values(&depths[..depths.len() - cut], 10_242).is_err());
        }
        assert!(read_annotation(&annotation, 642).unwrap_err().to_string().contains("for 10242 vertices"));
    }

    #[test]
    fn a_label_is_read_with_any_line_ends_and_refused_if_it_is_short_or_for_a_finer_surface() {
        let text = "#!ascii label\r\n2\r\n7 1 2 3 0\r\n 9\t1 2 3 0.5\r\n\r\n";
        assert_eq!(read_label(text.as_bytes(), 10).unwrap(), [7, 9]);
        assert!(
            read_label(text.as_bytes(), 9).unwrap_err().to_string().starts_with("line 4: vertex 9 is not")
        );
        assert!(read_label(text.replace("2\r", "3\r").as_bytes(), 10).is_err());
    }
}
