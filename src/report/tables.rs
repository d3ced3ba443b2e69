//! The findings and the tables of the page.

use maud::{Markup, html};

use super::Shown;
use super::overview::{Overview, Summary};
use crate::formats::{FolderError, Snapshot, counted};

/// The most rows of one table on the page, which keeps the page small.
const MOST_ROWS: usize = 300;
/// A table with more rows than this is folded until it is clicked.
const MOST_OPEN_ROWS: usize = 24;

/// What stands between backticks is set as code.
pub(super) fn with_code(text: &str) -> Markup {
    html! { @for (index, part) in text.split('`').enumerate() { @if index % 2 == 1 { code { (part) } } @else { (part) } } }
}

fn table_part(Summary { record, shown, is_summed_up, .. }: &Summary, stage: &str) -> Markup {
    let Shown { title, grid, notes, .. } = shown;
    html! {
        details.table open[grid.rows() <= MOST_OPEN_ROWS && !is_summed_up] {
            summary { b { (stage) ": " (title) } " " span.note { (counted(grid.rows(), "row")) } }
            (grid.html())
            @for note in notes { p.note { (with_code(note)) } }
            p.note {
                "All rows and columns are in " code { (record.file) } ", and "
                code { "megstudy show DIR --table " (record.stage) "." (record.table) " --format csv" } " prints them."
            }
        }
    }
}

/// A stage that another sums up has no findings here, and its tables come last.
pub(super) fn findings_and_tables(results: &Snapshot) -> Result<(Vec<String>, Markup), FolderError> {
    let (findings, summaries) = Overview::read(results, true)?.findings_and_summaries(MOST_ROWS);
    let part = |summary: &Summary| table_part(summary, results.labels.labels.of(&summary.record.stage));
    Ok((
        findings,
        html! { @if !summaries.is_empty() { h2 { "Tables" } } @for summary in &summaries { (part(summary)) } },
    ))
}
