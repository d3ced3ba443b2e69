//! Text in columns, as Markdown, LaTeX or HTML. No cell can become markup in any of them.

use maud::{Markup, html};

#[derive(Clone, Copy)]
pub(crate) enum Align {
    Left,
    Right,
}

/// A heading and cells for each column.
#[derive(Default)]
pub(crate) struct Grid {
    pub(super) columns: Vec<(Align, Vec<String>)>,
    /// How many columns, from the first, say which row it is.
    pub(super) keys: usize,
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

    /// Marks the columns so far as those that say which row it is.
    pub(in crate::report) fn end_keys(&mut self) {
        self.keys = self.columns.len();
    }

    /// The number of rows under the headings.
    pub(crate) fn rows(&self) -> usize {
        self.columns.first().map_or(0, |(_, cells)| cells.len() - 1)
    }

    /// The cells of the first column, without its heading.
    pub(in crate::report) fn first_column(&self) -> &[String] {
        self.columns.first().map_or(&[], |(_, cells)| &cells[1..])
    }

    /// The cells line by line, starting with the headings.
    fn lines(&self) -> impl Iterator<Item = impl Iterator<Item = (Align, &str)>> {
        let count = self.columns.first().map_or(0, |(_, cells)| cells.len());
        (0..count)
            .map(move |row| self.columns.iter().map(move |(align, cells)| (*align, cells[row].as_str())))
    }

    fn escaped_lines(&self, between: &str, escape: impl Fn(char) -> String) -> Vec<String> {
        self.lines()
            .map(|cells| {
                cells
                    .map(|(_, cell)| cell.chars().map(&escape).collect())
                    .collect::<Vec<String>>()
                    .join(between)
            })
            .collect()
    }

    pub(crate) fn markdown(&self) -> String {
        let escape = |symbol: char| {
            if "\\`*_[]<>|&~$".contains(symbol) { format!("\\{symbol}") } else { symbol.into() }
        };
        let mut lines = self.escaped_lines(" | ", escape);
        let rule: Vec<_> = self
            .columns
            .iter()
            .map(|(align, _)| if let Align::Left = align { "---" } else { "--:" })
            .collect();
        lines.insert(lines.len().min(1), rule.join(" | "));
        lines.iter().map(|line| format!("| {line} |\n")).collect()
    }

    /// A `tabular` that needs no package.
    pub(crate) fn latex(&self) -> String {
        let escape = |symbol: char| match symbol {
            '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{symbol}"),
            '\\' => "\\textbackslash{}".into(),
            '~' => "\\textasciitilde{}".into(),
            '^' => "\\textasciicircum{}".into(),
            '<' => "\\textless{}".into(),
            '>' => "\\textgreater{}".into(),
            '|' => "\\textbar{}".into(),
            // At the start of a row these would continue the line break before it.
            '[' | '*' => format!("{{{symbol}}}"),
            _ => symbol.into(),
        };
        let lines: Vec<String> =
            self.escaped_lines(" & ", escape).iter().map(|line| format!("{line} \\\\\n")).collect();
        let (head, body) = lines.split_at(lines.len().min(1));
        let aligns: String =
            self.columns.iter().map(|(align, _)| if let Align::Left = align { 'l' } else { 'r' }).collect();
        format!(
            "\\begin{{tabular}}{{{aligns}}}\n\\hline\n{}\\hline\n{}\\hline\n\\end{{tabular}}\n",
            head.concat(),
            body.concat()
        )
    }

    pub(in crate::report) fn html(&self) -> Markup {
        html! {
            div.wide { table {
                @for (row, cells) in self.lines().enumerate() {
                    tr { @for (align, cell) in cells {
                        @let is_number = matches!(align, Align::Right);
                        @if row == 0 { th.number[is_number] { (cell) } } @else { td.number[is_number] { (cell) } }
                    } }
                }
            } }
        }
    }
}
