//! What a run comes to: its findings, and the tables that are shown without being asked for.

use std::collections::BTreeSet;

use super::findings::{precision_finding, sentences};
use super::{Shown, Style};
use crate::formats::presentation::TextForm;
use crate::formats::{FolderError, Selection, Snapshot, Table, TableRecord};

/// A table that is shown without being asked for.
pub(crate) struct Summary<'a> {
    pub(crate) record: &'a TableRecord,
    pub(crate) shown: Shown,
    /// The number of rows in the table that it is made from.
    pub(crate) rows: usize,
    /// Whether a later stage takes its stage's results further, and so has the last word on them.
    pub(crate) is_summed_up: bool,
}

pub(crate) struct Overview<'a> {
    results: &'a Snapshot,
    /// The tables that have something to say, with the main result first.
    pub(crate) tables: Vec<(&'a TableRecord, Table)>,
}

impl<'a> Overview<'a> {
    /// Reads the tables. Those of a stage that another sums up come last, and only if `with_summed_up`.
    pub(crate) fn read(results: &'a Snapshot, with_summed_up: bool) -> Result<Self, FolderError> {
        let manifest = &results.manifest;
        // The stages that evaluate estimates have the main result, wherever they stand in the pipeline.
        let is_main = |stage: &str| {
            manifest
                .tables
                .iter()
                .any(|record| record.stage == stage && record.presentation().rank == Some(0))
        };
        let mut records: Vec<_> = manifest.tables.iter().enumerate().collect();
        records.retain(|(_, record)| {
            (record.presentation().rank.is_some() || !record.presentation().findings.is_empty())
                && (with_summed_up || !manifest.is_summed_up(&record.stage))
        });
        records.sort_by_key(|(_, record)| (manifest.is_summed_up(&record.stage), !is_main(&record.stage)));
        let read = |(index, record)| Ok((record, results.table(index, &Selection::ALL)?));
        Ok(Self { results, tables: records.into_iter().map(read).collect::<Result<_, FolderError>>()? })
    }

    /// The answer in sentences, and the tables behind it with at most `most_rows` rows each.
    pub(crate) fn findings_and_summaries(&self, most_rows: usize) -> (Vec<String>, Vec<Summary<'a>>) {
        let manifest = &self.results.manifest;
        let axes = manifest.axes();
        let speaks = |record: &TableRecord| {
            let presentation = record.presentation();
            (!presentation.findings.is_empty() || matches!(presentation.text, TextForm::Pairs))
                && !manifest.is_summed_up(&record.stage)
        };
        let speakers = BTreeSet::from_iter(
            self.tables.iter().filter(|(record, _)| speaks(record)).map(|(record, _)| &record.stage),
        );
        let (mut findings, mut summaries) = (Vec::new(), Vec::new());
        for &(record, ref table) in &self.tables {
            let presentation = record.presentation();
            let shown = presentation.rank.filter(|_| table.row_count() > 0);
            let shown = shown
                .and_then(|_| Shown::summary(table, &presentation.text, &axes, Style::on_screen(most_rows)));
            let declared = presentation.findings.iter().flat_map(|finding| sentences(finding, table, &axes));
            let all = declared.chain(shown.iter().flat_map(|shown| shown.findings.clone()));
            let prefix = match speakers.len() {
                1 => String::new(),
                _ => format!("{}: ", self.results.labels.labels.in_sentence(&record.stage)),
            };
            findings.extend(all.filter(|_| speaks(record)).map(|sentence| format!("{prefix}{sentence}")));
            let is_summed_up = manifest.is_summed_up(&record.stage);
            summaries.extend(shown.map(|shown| Summary {
                record,
                shown,
                rows: table.row_count(),
                is_summed_up,
            }));
        }
        findings.splice(0..0, precision_finding(manifest));
        (findings, summaries)
    }
}
