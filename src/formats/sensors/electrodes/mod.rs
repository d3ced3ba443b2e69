//! Electrodes' positions from text files: a table such as BIDS's `electrodes.tsv`, `.sfp`, `.elc` and `.bvef`.

mod bvef;
mod elc;

use std::collections::HashMap;

use super::sensor_table::{NAME, position_columns};
use crate::formats::parsing::text_table::{Heading, TextTable, is_comment, parse_number, split};
use crate::formats::{FileError, GARBLED, Unit, decode, is_garbled, unsuitable};
use crate::forward::Montage;
use crate::geometry::Vec3;

/// The names that files give the nasion and the points in front of the left and the right ear, in lower case.
const FIDUCIALS: [&[&str]; 3] =
    [&["nz", "nas", "nasion", "fidnz"], &["lpa", "fidt9", "leftear"], &["rpa", "fidt10", "rightear"]];
/// What a table has in place of the position of an electrode that was not digitized, in lower case.
const NOT_PLACED: [&str; 3] = ["n/a", "nan", "na"];

pub(crate) struct Electrodes {
    /// The positions are in the file's own unit.
    pub(crate) montage: Montage,
    /// That unit, if the file states it.
    pub(crate) unit: Option<Unit>,
    /// The names of the electrodes that have no position.
    pub(crate) unplaced: Vec<String>,
}

struct Entry {
    line: usize,
    name: String,
    position: Option<Vec3>,
}

type Listing = (Vec<Entry>, Option<Unit>);

/// The form is told from the content, whatever the file's name.
pub(crate) fn read_electrodes(bytes: &[u8]) -> Result<Electrodes, FileError> {
    let text = decode(bytes)?;
    let (entries, unit) = if text.trim_start().starts_with('<') {
        (bvef::read(text.trim_start())?, None)
    } else if elc::is_elc(&text) {
        elc::read(&text)?
    } else {
        match from_table(bytes) {
            Err(FileError::NoHeader(_)) => (from_plain_rows(&text)?, None),
            listing => listing?,
        }
    };
    let mut read = Electrodes { montage: Montage::default(), unit, unplaced: Vec::new() };
    let mut fiducials = [None; 3];
    let mut first_lines = HashMap::new();
    for Entry { line, name, position } in entries.into_iter().filter(|entry| entry.name != "headshape") {
        if name.is_empty() {
            return Err(unsuitable!("line {line}: the electrode has no name"));
        } else if is_garbled(&name) {
            return Err(unsuitable!("line {line}: the electrode's name {GARBLED}"));
        } else if let Some(first) = first_lines.insert(name.clone(), line) {
            return Err(unsuitable!(
                "line {line}: the electrode `{name}` is already on line {first}; names must differ"
            ));
        }
        let landmark = FIDUCIALS.iter().position(|names| names.contains(&name.to_lowercase().as_str()));
        // Programs also write zeros for a position that they do not know.
        match (landmark, position.filter(|position| *position != Vec3::zeros())) {
            (Some(landmark), position) => fiducials[landmark] = position,
            (None, Some(position)) => {
                read.montage.names.push(name);
                read.montage.positions.push(position);
            }
            (None, None) => read.unplaced.push(name),
        }
    }
    if let [Some(nasion), Some(left), Some(right)] = fiducials {
        read.montage.fiducials = Some([nasion, left, right]);
    }
    if read.montage.names.is_empty() {
        Err(unsuitable!("it has no electrode with a position"))
    } else {
        Ok(read)
    }
}

fn from_table(bytes: &[u8]) -> Result<Listing, FileError> {
    let is_header =
        |headings: &[Heading]| headings.iter().any(|heading| NAME.contains(&heading.key.as_str()));
    let table = TextTable::read(bytes, is_header, "")?;
    let name = table.column(&NAME)?.ok_or_else(|| unsuitable!("there is no column `name`"))?;
    let [x, y, z] = position_columns(&table)?;
    let mut entries = Vec::new();
    for row in &table.rows {
        let is_placed =
            ![x, y, z].iter().all(|&column| NOT_PLACED.contains(&row.cells[column].to_lowercase().as_str()));
        let position = || {
            Ok::<_, FileError>(Vec3::new(table.number(row, x)?, table.number(row, y)?, table.number(row, z)?))
        };
        entries.push(Entry {
            line: row.line,
            name: row.cells[name].clone(),
            position: is_placed.then(position).transpose()?,
        });
    }
    Ok((entries, table.stated_unit([x, y, z], None)?.value))
}

/// What stands before a line's last three words, and the position that those are.
fn name_and_position(line: usize, text: &str) -> Result<(String, Vec3), FileError> {
    let words = split(text, None);
    let (name, numbers) = words.split_at(words.len().saturating_sub(3));
    match numbers.iter().map(|word| parse_number(word)).collect::<Option<Vec<_>>>().as_deref() {
        Some(&[x, y, z]) => Ok((name.join(" "), Vec3::new(x, y, z))),
        _ => Err(unsuitable!(
            "line {line}: expected an electrode's x, y and z; a table needs a header with `name`, `x`, `y` and `z`"
        )),
    }
}

/// The rows of `.sfp`, which has no header.
fn from_plain_rows(text: &str) -> Result<Vec<Entry>, FileError> {
    let rows = (1..).zip(text.lines()).filter(|(_, text)| !text.trim().is_empty() && !is_comment(text));
    let entry = |(line, text)| {
        name_and_position(line, text).map(|(name, position)| Entry { line, name, position: Some(position) })
    };
    rows.map(entry).collect()
}
