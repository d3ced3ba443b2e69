//! Text for a terminal, in lines of at most 100 columns.
//!
//! A table that is wider first loses the columns that are the same in all rows, to a line below it. If that is not enough, it
//! is printed in parts, each of which repeats the columns that say which row it is.

use std::fmt;

use unicode_width::UnicodeWidthStr;

use super::{Align, Grid};

pub(super) const WIDTH: usize = 100;
const GAP: &str = "  ";
/// The columns that each part repeats may be this wide together. Wider ones give way to the rows' numbers.
const WIDEST_KEYS: usize = 64;

type Column = (Align, Vec<String>);

/// The text in lines that fit. A word that is longer than a line stays whole.
pub(crate) fn wrapped(text: &str) -> String {
    let layout = textwrap::Options::new(WIDTH).break_words(false);
    textwrap::fill(&text.replace(char::is_control, " "), layout)
}

fn width_of((_, cells): &Column) -> usize {
    cells.iter().map(|cell| cell.width()).max().unwrap_or(0)
}

fn total(columns: &[&Column]) -> usize {
    columns.iter().map(|column| width_of(column) + GAP.len()).sum::<usize>().saturating_sub(GAP.len())
}

/// Writes the `keys` and the `others` side by side. A last column that is too wide goes on in further lines. With `skips`, a
/// row is left out if the others are empty in it.
fn write_part(
    out: &mut fmt::Formatter<'_>,
    keys: &[&Column],
    others: &[&Column],
    skips: bool,
) -> fmt::Result {
    let columns = [keys, others].concat();
    let Some((last, earlier)) = columns.split_last() else { return Ok(()) };
    let widths: Vec<usize> = columns.iter().map(|column| width_of(column)).collect();
    let indent = if earlier.is_empty() { 0 } else { total(earlier) + GAP.len() };
    for row in
        (0..last.1.len()).filter(|&row| !skips || others.iter().any(|column| !column.1[row].is_empty()))
    {
        let cells = columns.iter().zip(&widths).map(|((align, cells), width)| {
            let cell = &cells[row];
            let padding = " ".repeat(width - cell.width());
            if let Align::Left = align { format!("{cell}{padding}") } else { format!("{padding}{cell}") }
        });
        let mut cells: Vec<String> = cells.collect();
        if total(&columns) > WIDTH {
            let layout = textwrap::Options::new(WIDTH.saturating_sub(indent).max(1)).break_words(false);
            cells[earlier.len()] =
                textwrap::wrap(&last.1[row], layout).join(&format!("\n{}", " ".repeat(indent)));
        }
        writeln!(out, "{}", cells.join(GAP).trim_end())?;
    }
    Ok(())
}

impl fmt::Display for Grid {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let all: Vec<&Column> = self.columns.iter().collect();
        if total(&all) <= WIDTH {
            return write_part(out, &[], &all, false);
        }
        let is_constant =
            |(_, cells): &Column| cells.len() > 2 && cells[2..].iter().all(|cell| *cell == cells[1]);
        // Of the figures, only counts go to the line below. A figure that is measured keeps its place.
        let folds = |index: usize| {
            let column = all[index];
            is_constant(column) && (index < self.keys || !column.1[1].contains('.'))
        };
        let (folded, kept): (Vec<usize>, Vec<usize>) = (0..all.len()).partition(|&index| folds(index));
        let (keys, others): (Vec<usize>, Vec<usize>) =
            kept.iter().partition(|&&index| index < self.keys.max(1));
        let [mut keys, mut others] =
            [keys, others].map(|indices| Vec::from_iter(indices.into_iter().map(|index| all[index])));
        let numbers: Column = (
            Align::Right,
            ["row".into()].into_iter().chain((1..=self.rows()).map(|row| row.to_string())).collect(),
        );
        if total(&keys) > WIDEST_KEYS && total(&[&keys[..], &others].concat()) > WIDTH {
            others.splice(0..0, std::mem::replace(&mut keys, vec![&numbers]));
        }
        let mut rest = &others[..];
        loop {
            let fits = |count: &usize| total(&[&keys[..], &rest[..*count]].concat()) <= WIDTH;
            let (part, later) =
                rest.split_at((1..=rest.len()).take_while(fits).last().unwrap_or(rest.len().min(1)));
            write_part(out, &keys, part, rest.len() < others.len())?;
            rest = later;
            if rest.is_empty() {
                break;
            }
            writeln!(out)?;
        }
        let stated = folded
            .into_iter()
            .map(|index| &all[index].1)
            .filter(|cells| !["", "-"].contains(&cells[1].as_str()));
        let stated: Vec<String> = stated.map(|cells| format!("{} = {}", cells[0], cells[1])).collect();
        stated.first().map_or(Ok(()), |_| {
            writeln!(out, "{}", wrapped(&format!("In every row: {}.", stated.join(", "))))
        })
    }
}
