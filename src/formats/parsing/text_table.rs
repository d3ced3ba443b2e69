//! Tables in text files, whichever program or locale wrote them.

use super::binary::LARGEST_VALUE;
use super::length_unit::{length_unit, stated_unit};
use super::{Noted, decode};
use crate::formats::{Dimension, FileError, Unit, unsuitable};

/// How many lines of titles and comments may stand above the header.
const MOST_TITLE_LINES: usize = 200;

/// The fewest units that make a comment a row of units, unless the table has fewer columns. A position has as many.
const FEWEST_UNITS_IN_COMMENT: usize = 3;

const COMMENT: [char; 2] = ['#', '%'];

/// The separators that are tried. None stands for runs of spaces.
pub(crate) const SEPARATORS: [Option<u8>; 5] = [Some(b','), Some(b'\t'), Some(b';'), Some(b'|'), None];

pub(crate) struct Heading {
    /// The heading as it is written.
    pub(crate) text: String,
    /// The heading in lower case, without unit, spaces and punctuation.
    pub(crate) key: String,
    /// The unit of length that the heading ends in.
    unit: Option<Unit>,
    /// The line of a row of units under the header, and what it says of this column, without brackets.
    pub(crate) unit_below: Option<(usize, String)>,
}

impl Heading {
    fn new(text: &str) -> Self {
        let lower = text.to_lowercase();
        let mut words: Vec<&str> =
            lower.split(|symbol: char| !symbol.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
        let last = words.last().filter(|_| words.len() > 1);
        let unit = last.and_then(|word| Unit::parse(word)).filter(|unit| unit.dimension == Dimension::Length);
        words.truncate(words.len() - usize::from(unit.is_some()));
        Self { text: text.into(), key: words.concat(), unit, unit_below: None }
    }
}

pub(crate) struct Row {
    pub(crate) line: usize,
    /// The row's cells, one for each heading.
    pub(crate) cells: Vec<String>,
}

pub(crate) struct TextTable {
    pub(crate) headings: Vec<Heading>,
    pub(crate) rows: Vec<Row>,
}

impl TextTable {
    /// The header is the first line whose headings satisfy `is_header`; `wanted` describes such a line. Empty rows
    /// and lines that begin with `#` or `%` are passed over. The row under the header may give the columns' units.
    pub(crate) fn read(
        bytes: &[u8],
        is_header: impl Fn(&[Heading]) -> bool,
        wanted: &str,
    ) -> Result<Self, FileError> {
        Self::read_or_assume(bytes, is_header, &[], wanted)
    }

    /// Reads as [`Self::read`] does, but the header may be missing: a first line with one number for each of the
    /// `assumed` headings begins a table with those headings.
    pub(crate) fn read_or_assume(
        bytes: &[u8],
        is_header: impl Fn(&[Heading]) -> bool,
        assumed: &[&str],
        wanted: &str,
    ) -> Result<Self, FileError> {
        let text = decode(bytes)?.replace('\u{a0}', " ");
        let start = text.lines().take(MOST_TITLE_LINES).enumerate().find_map(|(index, line)| {
            SEPARATORS.into_iter().find_map(|separator| {
                let cells = split(line.trim_start_matches(COMMENT), separator);
                let headings: Vec<Heading> = cells.iter().map(|cell| Heading::new(cell)).collect();
                // Any sentence splits at spaces, so a comment is no header in that form.
                let is_prose = separator.is_none() && line.starts_with(COMMENT) && line.contains(',');
                let is_data = !is_comment(line)
                    && !cells.is_empty()
                    && cells.len() == assumed.len()
                    && split(line, separator)
                        .iter()
                        .all(|cell| parse_number(cell).is_some() || is_spreadsheet_error(cell));
                match (is_header(&headings) && !is_prose, is_data) {
                    (true, _) => Some((index + 1, separator, headings)),
                    (_, true) => {
                        Some((index, separator, assumed.iter().map(|name| Heading::new(name)).collect()))
                    }
                    _ => None,
                }
            })
        });
        let (skipped, separator, mut headings) = start.ok_or_else(|| FileError::NoHeader(wanted.into()))?;
        let is_empty = |text: &str| split(text, separator).iter().all(String::is_empty);
        let mut lines =
            (1..).zip(text.lines()).skip(skipped).skip_while(|(_, text)| is_empty(text)).peekable();
        while headings.last().is_some_and(|heading| heading.text.is_empty()) {
            headings.pop();
        }
        if let Some(&(line, text)) = lines.peek()
            && let Some(units) = row_of_units(text, separator, headings.len())
        {
            for (heading, unit) in headings.iter_mut().zip(units).filter(|(_, unit)| !unit.is_empty()) {
                heading.unit_below = Some((line, unit));
            }
            lines.next();
        }
        let mut rows = Vec::new();
        for (line, text) in lines.filter(|(_, text)| !is_comment(text)) {
            let mut cells = split(text, separator);
            if cells.iter().all(String::is_empty) {
                continue;
            }
            while cells.len() > headings.len() && cells.last().is_some_and(String::is_empty) {
                cells.pop();
            }
            if cells.len() != headings.len() {
                let (found, expected) = (cells.len(), headings.len());
                let cause = if found > expected {
                    "quote any value that contains the separator"
                } else {
                    "is the file truncated?"
                };
                return Err(unsuitable!(
                    "line {line} has {found} values where the header has {expected}; {cause}"
                ));
            }
            rows.push(Row { line, cells });
        }
        Ok(Self { headings, rows })
    }

    /// The column whose heading has one of these keys.
    pub(crate) fn column(&self, keys: &[&str]) -> Result<Option<usize>, FileError> {
        let mut found =
            (0..self.headings.len()).filter(|&index| keys.contains(&self.headings[index].key.as_str()));
        match (found.next(), found.next()) {
            (Some(first), Some(second)) => {
                let (first, second) = (&self.headings[first].text, &self.headings[second].text);
                Err(unsuitable!("the columns `{first}` and `{second}` mean the same; remove one"))
            }
            (first, _) => Ok(first),
        }
    }

    /// The unit of a position's columns: the one that is `given`, or else the one that the table states.
    pub(crate) fn stated_unit(
        &self,
        columns: [usize; 3],
        given: Option<Unit>,
    ) -> Result<Noted<Option<Unit>>, FileError> {
        let mut units = Vec::new();
        for heading in columns.map(|column| &self.headings[column]) {
            units.extend(heading.unit);
            if let Some((line, text)) = &heading.unit_below {
                let unit =
                    Unit::parse(&text.to_lowercase()).filter(|unit| unit.dimension == Dimension::Length);
                if unit.is_none() && given.is_none() {
                    return Err(unsuitable!(
                        "line {line}, column `{}`: `{text}` is not a unit of length; write mm, cm or m",
                        heading.text
                    ));
                }
                units.extend(unit);
            }
        }
        match units.iter().find(|&&other| other != units[0]) {
            Some(other) => Err(unsuitable!(
                "the positions are declared both in {} and in {}; keep one",
                units[0].symbol,
                other.symbol
            )),
            None => Ok(stated_unit(units.first().copied(), given)),
        }
    }

    /// The finite number in a cell, written with a decimal point or a decimal comma.
    pub(crate) fn number(&self, row: &Row, column: usize) -> Result<f64, FileError> {
        let cell = &row.cells[column];
        parse_number(cell).ok_or_else(|| {
            let found = if cell.is_empty() { "nothing".into() } else { format!("`{cell}`") };
            unsuitable!(
                "line {}, column `{}`: expected a finite number, found {found}",
                row.line,
                self.headings[column].text
            )
        })
    }
}

/// The cells of a line that gives units and no values, one for each column and empty where it gives none.
fn row_of_units(line: &str, separator: Option<u8>, columns: usize) -> Option<Vec<String>> {
    let mut cells = split(line.trim_start().trim_start_matches(COMMENT), separator);
    for cell in &mut cells {
        *cell = cell.trim_matches(['[', ']', '(', ')', ' ']).into();
    }
    let is_unit = |cell: &&String| Unit::parse(cell).or(length_unit(&cell.to_lowercase())).is_some();
    let units: Vec<String> = cells.iter().filter(is_unit).cloned().collect();
    // A pure number has the unit 1, but a channel named `T` with values of 1 is data.
    let is_value = |cell: &String| parse_number(cell).is_some() && !(cell == "1" && units.len() > 1);
    // A comment such as `# distances in mm` may happen to have as many words as the table has columns.
    let is_remark = is_comment(line) && units.len() < columns.min(FEWEST_UNITS_IN_COMMENT);
    if units.is_empty() || is_remark || cells.iter().any(is_value) {
        None
    } else if separator.is_some() || cells.len() == columns {
        Some(cells)
    } else {
        // Spaces do not show which columns were left blank, which does not matter if all have the same unit.
        (units.len() == cells.len() && units.iter().all(|unit| *unit == units[0]))
            .then(|| vec![units[0].clone(); columns])
    }
}

/// Whether the cell holds a spreadsheet's error, such as `#N/A`, `#DIV/0!` or `#WERT!`.
fn is_spreadsheet_error(cell: &str) -> bool {
    let word = cell.strip_prefix('#').filter(|word| {
        word.starts_with(|first: char| first.is_uppercase() || "¡¿".contains(first))
            && !word.contains(char::is_lowercase)
    });
    word.is_some_and(|word| word.ends_with(['!', '?']) || ["N/A", "N/D", "N/B", "NV"].contains(&word))
}

pub(crate) fn is_comment(line: &str) -> bool {
    let line = line.trim_start();
    line.starts_with(COMMENT)
        && !line.split([',', '\t', ';', '|', ' ']).next().is_some_and(is_spreadsheet_error)
}

pub(crate) fn parse_number(cell: &str) -> Option<f64> {
    cell.replace('−', "-")
        .replacen(',', ".", 1)
        .parse::<f64>()
        .ok()
        .filter(|number| number.abs() < LARGEST_VALUE)
}

pub(crate) fn split(line: &str, separator: Option<u8>) -> Vec<String> {
    let line = if separator.is_some() { line.to_owned() } else { line.replace('\t', " ") };
    let delimiter = separator.unwrap_or(b' ');
    // Setting up the reader costs far more than a line, and only quotes need it.
    let record: csv::StringRecord = if line.contains('"') {
        let reader =
            csv::ReaderBuilder::new().has_headers(false).delimiter(delimiter).from_reader(line.as_bytes());
        reader.into_records().next().and_then(Result::ok).unwrap_or_default()
    } else {
        line.split(char::from(delimiter)).collect()
    };
    let cells = record.iter().filter(|cell| separator.is_some() || !cell.is_empty());
    cells.map(|cell| cell.trim().trim_matches('"').to_owned()).collect()
}

fn is_formula(text: &str) -> bool {
    text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r'])
}

/// The text for a cell of CSV. If a spreadsheet would take it for a formula, it is led by an apostrophe.
pub(crate) fn as_cell(text: &str) -> String {
    if is_formula(text) { format!("'{text}") } else { text.into() }
}

/// The text that [`as_cell`] was given.
pub(crate) fn of_cell(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|text| is_formula(text)).unwrap_or(cell)
}
