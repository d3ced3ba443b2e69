//! Electrodes' positions from text files: a table such as BIDS's `electrodes.tsv`, `.sfp`, `.elc`, `.bvef` and `.hpts`.

mod bids;
mod bvef;
mod elc;
mod hpts;

use std::collections::HashMap;

pub(crate) use bids::{CoordinateSystem, sidecar_among};

use super::sensor_table::{NAME, position_columns};
use crate::formats::parsing::text_table::{Heading, TextTable, is_comment, of_cell, parse_number, split};
use crate::formats::{FileError, GARBLED, Unit, decode, is_garbled, unsuitable};
use crate::forward::Montage;
use crate::geometry::Vec3;

/// The names that files give the nasion and the points in front of the left and the right ear, in lower case and without
/// spaces or punctuation. If a file has two for one landmark, the earlier counts, since the later may be an electrode's.
const LANDMARKS: [&[&str]; 3] = [
    &["nas", "nasion", "fidnz", "fidnas", "spmnas", "nz"],
    &["lpa", "fidt9", "fidlpa", "spmlpa", "leftpreauricular", "lhj", "left", "leftear"],
    &["rpa", "fidt10", "fidrpa", "spmrpa", "rightpreauricular", "rhj", "right", "rightear"],
];
/// What a table has in place of the position of an electrode that was not digitized, in lower case.
const NOT_PLACED: [&str; 3] = ["n/a", "nan", "na"];
const CUSTOM_MONTAGE: &str = "montage = mne.channels.read_custom_montage(path)";
/// The endings of formats whose numbers are angles or have other axes, each with the Python that reads it.
const FOREIGN: [(&[&str], &str); 3] = [
    (&["elp", "loc", "locs", "eloc", "csd", "xyz"], CUSTOM_MONTAGE),
    (&["bvct"], "import defusedxml.ElementTree; montage = mne.channels.read_dig_captrak(path)"),
    (
        &["ced"],
        r#"montage = mne.channels.make_dig_montage({row.labels: [-row.Y, row.X, row.Z] for row in pandas.read_table(path).itertuples()})"#,
    ),
];

pub(crate) struct Electrodes {
    /// The positions are in the file's own unit.
    pub(crate) montage: Montage,
    /// That unit, if the file states it.
    pub(crate) unit: Option<Unit>,
    /// The names of the electrodes that have no position.
    pub(crate) unplaced: Vec<String>,
}

impl Electrodes {
    /// The `landmarks` are the nasion and the left and the right ear's.
    pub(crate) fn new(
        named: impl Iterator<Item = (String, Option<Vec3>)>,
        landmarks: [Option<Vec3>; 3],
        unit: Option<Unit>,
    ) -> Result<Self, FileError> {
        let mut read = Self { montage: Montage::default(), unit, unplaced: Vec::new() };
        for (name, position) in named {
            if read.montage.names.contains(&name) {
                return Err(unsuitable!("two electrodes are named `{name}`; names must differ"));
            }
            match position {
                Some(position) => {
                    read.montage.names.push(name);
                    read.montage.positions.push(position);
                }
                None => read.unplaced.push(name),
            }
        }
        if let [Some(nasion), Some(left), Some(right)] = landmarks {
            read.montage.fiducials = Some([nasion, left, right]);
        }
        if read.montage.names.is_empty() {
            Err(unsuitable!("it has no electrode with a position"))
        } else {
            Ok(read)
        }
    }
}

struct Entry {
    line: usize,
    name: String,
    position: Option<Vec3>,
}

type Listing = (Vec<Entry>, Option<Unit>);

/// Which of the three landmarks has this name, if any, and the name's place among that one's.
fn landmark(name: &str) -> Option<(usize, usize)> {
    let key = name.to_lowercase().replace(|letter: char| !letter.is_alphanumeric(), "");
    (0..3).find_map(|landmark| Some((landmark, LANDMARKS[landmark].iter().position(|known| *known == key)?)))
}

/// The form is told from the content. Only a format that could pass for another is told from the `ending` of its name.
pub(crate) fn read_electrodes(bytes: &[u8], ending: &str) -> Result<Electrodes, FileError> {
    let ending = ending.to_lowercase();
    if let Some((_, reader)) = FOREIGN.iter().find(|(endings, _)| endings.contains(&ending.as_str())) {
        return Err(unsuitable!(
            "`.{ending}` files are not supported. Convert the file with MNE-Python, and add `fit: true` unless it was measured on this head:\n{reader}\nmontage.save(\"cap-dig.fif\")"
        ));
    }
    let text = decode(bytes)?;
    let (entries, unit) = if text.trim_start().starts_with('<') {
        (bvef::read(text.trim_start())?, None)
    } else if elc::is_elc(&text) {
        elc::read(&text)?
    } else if ending == "hpts" || hpts::is_hpts(&text) {
        (hpts::read(&text)?, None)
    } else {
        match from_table(bytes) {
            Err(FileError::NoHeader(_)) => (from_sfp(&text)?, None),
            listing => listing?,
        }
    };
    let mut landmarks = [(usize::MAX, None); 3];
    let mut named = Vec::new();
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
        // Programs also write zeros for a position that they do not know.
        let position = position.filter(|position| *position != Vec3::zeros());
        match landmark(&name) {
            Some((landmark, rank)) if rank < landmarks[landmark].0 && position.is_some() => {
                landmarks[landmark] = (rank, position)
            }
            Some(_) => {}
            None => named.push((name, position)),
        }
    }
    Electrodes::new(named.into_iter(), landmarks.map(|(_, position)| position), unit)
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
            name: of_cell(&row.cells[name]).into(),
            position: is_placed.then(position).transpose()?,
        });
    }
    Ok((entries, table.stated_unit([x, y, z], None)?.value))
}

/// The position that is three words.
fn position_of(words: &[String]) -> Option<Vec3> {
    let numbers: Vec<f64> = words.iter().map(|word| parse_number(word)).collect::<Option<_>>()?;
    <[f64; 3]>::try_from(numbers).ok().map(Vec3::from)
}

/// The number and the words of each line that is neither empty nor a comment.
fn worded_lines(text: &str) -> impl Iterator<Item = (usize, Vec<String>)> {
    let lines = (1..).zip(text.lines()).filter(|(_, text)| !is_comment(text));
    lines.map(|(line, text)| (line, split(text, None))).filter(|(_, words)| !words.is_empty())
}

/// The rows of `.sfp`, which has no header.
fn from_sfp(text: &str) -> Result<Vec<Entry>, FileError> {
    let entry = |(line, words): (usize, Vec<String>)| match position_of(&words[1..]) {
        None => Err(unsuitable!(
            "line {line}: expected an electrode's name in one word, and its x, y and z; a table needs a header with `name`, `x`, `y` and `z`"
        )),
        position => Ok(Entry { line, name: words[0].clone(), position }),
    };
    worded_lines(text).map(entry).collect()
}
