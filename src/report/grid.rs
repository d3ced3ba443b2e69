//! Text in aligned columns.

use std::fmt;

use unicode_width::UnicodeWidthStr;

#[derive(Clone, Copy)]
pub(crate) enum Align {
    Left,
    Right,
}

/// A heading and cells for each column.
#[derive(Default)]
pub(crate) struct Grid {
    columns: Vec<(Align, Vec<String>)>,
}

impl Grid {
    pub(crate) fn column(
        &mut self,
        heading: &str,
        align: Align,
        cells: impl IntoIterator<Item = impl ToString>,
    ) -> &mut Self {
        // A name from a pipeline must not steer the terminal.
        let plain = |cell: String| cell.replace(char::is_control, " ");
        let cells = [heading.to_owned()].into_iter().chain(cells.into_iter().map(|cell| cell.to_string()));
        self.columns.push((align, cells.map(plain).collect()));
        self
    }
}

impl fmt::Display for Grid {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let widths: Vec<usize> = self
            .columns
            .iter()
            .map(|(_, cells)| cells.iter().map(|cell| cell.width()).max().unwrap_or(0))
            .collect();
        for row in 0..self.columns.first().map_or(0, |(_, cells)| cells.len()) {
            let cells = self.columns.iter().zip(&widths).map(|((align, cells), width)| {
                let (cell, padding) = (&cells[row], " ".repeat(width - cells[row].width()));
                if let Align::Left = align { format!("{cell}{padding}") } else { format!("{padding}{cell}") }
            });
            writeln!(out, "{}", cells.collect::<Vec<_>>().join("  ").trim_end())?;
        }
        Ok(())
    }
}
