//! Square matrices, as `.npy` or as text with one line for each row and no header.

use nalgebra::DMatrix;

use crate::formats::parsing::npy::{is_npy, read_npy};
use crate::formats::parsing::text_table::{SEPARATORS, is_comment, parse_number, split};
use crate::formats::{FileError, decode, unsuitable};

/// The matrix must have one of the `sizes`. `why` says what settles them, as in "the space has 9 points".
pub(crate) fn read_square_matrix(
    bytes: &[u8],
    sizes: [usize; 2],
    why: &str,
) -> Result<DMatrix<f64>, FileError> {
    let matrix = if is_npy(bytes) { read_npy(bytes)? } else { read_text(&decode(bytes)?)? };
    let (rows, columns) = matrix.shape();
    if rows == columns && sizes.contains(&rows) {
        return Ok(matrix);
    }
    let [small, large] = sizes;
    Err(unsuitable!(
        "it is {rows} by {columns}, but {why}; give {small} by {small} or {large} by {large} numbers, with no header or index"
    ))
}

/// The cells of a line, without empty ones at its end: spreadsheets may end a line with separators.
fn cells(line: &str, separator: Option<u8>) -> Vec<String> {
    let mut cells = split(line, separator);
    while cells.last().is_some_and(String::is_empty) {
        cells.pop();
    }
    cells
}

/// The separator that finds the most numbers in a line. None if the line is a title, with numbers in at most half
/// its cells.
fn separator_of(line: &str) -> Option<Option<u8>> {
    let judge = |separator| {
        let cells = cells(line, separator);
        let numbers = cells.iter().filter_map(|cell| parse_number(cell)).count();
        (2 * numbers > cells.len()).then_some((numbers, separator))
    };
    SEPARATORS
        .into_iter()
        .rev()
        .filter_map(judge)
        .max_by_key(|(numbers, _)| *numbers)
        .map(|(_, separator)| separator)
}

fn read_text(text: &str) -> Result<DMatrix<f64>, FileError> {
    let mut lines = (1..).zip(text.lines()).filter(|(_, line)| !is_comment(line));
    let (first, separator) = lines
        .find_map(|line| Some((line, separator_of(line.1)?)))
        .ok_or_else(|| unsuitable!("it has no line of numbers"))?;
    let columns = cells(first.1, separator).len();
    let mut values = Vec::new();
    for (line, text) in std::iter::once(first).chain(lines) {
        let cells = cells(text, separator);
        if !cells.is_empty() && cells.len() != columns {
            return Err(unsuitable!(
                "line {line} has {} values, but line {} has {columns}",
                cells.len(),
                first.0
            ));
        }
        for (column, cell) in (1..).zip(&cells) {
            let found = || if cell.is_empty() { "nothing".into() } else { format!("`{cell}`") };
            let fault =
                || unsuitable!("line {line}, column {column}: expected a finite number, found {}", found());
            values.push(parse_number(cell).ok_or_else(fault)?);
        }
    }
    Ok(DMatrix::from_row_slice(values.len() / columns, columns, &values))
}
