//! The findings and the tables of the page.

use std::collections::BTreeSet;

use maud::{Markup, html};

use super::Shown;
use super::findings::{precision_finding, sentences};
use crate::formats::presentation::TextForm;
use crate::formats::{FolderError, Selection, Snapshot, TableRecord, counted};

/// The most rows of one table on the page, which keeps the page small.
const MOST_ROWS: usize = 300;
/// A table with more rows than this is folded until it is clicked.
const MOST_OPEN_ROWS: usize = 24;

/// What stands between backticks is set as code.
pub(super) fn with_code(text: &str) -> Markup {
    html! { @for (index, part) in text.split('`').enumerate() { @if index % 2 == 1 { code { (part) } } @else { (part) } } }
}

fn table_part(record: &TableRecord, Shown { title, grid, notes, .. }: &Shown, is_summed_up: bool) -> Markup {
    html! {
        details.table open[grid.rows() <= MOST_OPEN_ROWS && !is_summed_up] {
            summary { b { (record.stage) ": " (title) } " " span.note { (counted(grid.rows(), "row")) } }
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
    let manifest = &results.manifest;
    let axes = manifest.axes();
    let mut findings = Vec::from_iter(precision_finding(manifest));
    let mut tables = Vec::new();
    let speaks = |record: &&TableRecord| {
        let has_findings = !record.presentation().findings.is_empty()
            || matches!(record.presentation().text, TextForm::Pairs);
        has_findings && !manifest.is_summed_up(&record.stage)
    };
    let speakers: BTreeSet<&str> =
        manifest.tables.iter().filter(speaks).map(|record| &*record.stage).collect();
    // The stages that judge estimates have the main result, wherever they stand in the pipeline.
    let is_main = |stage: &str| {
        manifest.tables.iter().any(|record| record.stage == stage && record.presentation().rank == Some(0))
    };
    let mut records: Vec<_> = manifest.tables.iter().enumerate().collect();
    records.sort_by_key(|(_, record)| (manifest.is_summed_up(&record.stage), !is_main(&record.stage)));
    for (index, record) in records {
        let presentation = record.presentation();
        if presentation.rank.is_none() && presentation.findings.is_empty() {
            continue;
        }
        let table = results.table(index, &Selection::ALL)?;
        let shown = presentation.rank.filter(|_| table.row_count() > 0);
        let shown = shown.and_then(|_| Shown::summary(&table, &presentation.text, &axes, MOST_ROWS));
        let declared = presentation.findings.iter().flat_map(|finding| sentences(finding, &table, &axes));
        let prefix = if speakers.len() > 1 { format!("`{}`: ", record.stage) } else { String::new() };
        let all = declared.chain(shown.iter().flat_map(|shown| shown.findings.clone()));
        findings.extend(all.filter(|_| speaks(&record)).map(|sentence| format!("{prefix}{sentence}")));
        tables.extend(shown.map(|shown| table_part(record, &shown, manifest.is_summed_up(&record.stage))));
    }
    Ok((findings, html! { @if !tables.is_empty() { h2 { "Tables" } } @for table in tables { (table) } }))
}
