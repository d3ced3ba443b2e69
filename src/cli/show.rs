//! `megstudy show`: a result folder's tables as text.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::filter::Filter;
use super::terminal;
use crate::formats::presentation::{Finding, TextForm};
use crate::formats::{TableRecord, counted};
use crate::report::{
    Align, Grid, REPORT_FILE, Shown, as_csv, as_json, caveat_list, precision_finding, sentences, wrapped,
};
use crate::study::{Error, Results};

/// A table of details with more rows than this is only named, so that it does not bury the findings.
const MOST_DETAILS: usize = 24;

#[derive(Args)]
pub(super) struct Show {
    /// A folder that `megstudy run` wrote
    dir: PathBuf,
    /// Print one table, such as pairs or errors.trials [default: the summaries]
    #[arg(long, value_name = "NAME")]
    table: Option<String>,
    #[command(flatten)]
    filter: Filter,
    /// How to print it
    #[arg(long, value_enum, default_value_t = Format::Table)]
    format: Format,
    /// Print the study as a paragraph for the methods of a paper, with its references
    #[arg(long, conflicts_with_all = ["table", "format", "estimator", "source", "values"])]
    methods: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Format {
    /// Aligned text, with rounded numbers
    Table,
    /// CSV, with all columns and digits
    Csv,
    /// A Markdown table, with rounded numbers
    Markdown,
    /// A LaTeX tabular, with rounded numbers
    Latex,
    /// A JSON list of maps, with all columns and digits
    Json,
}

impl Show {
    pub(super) fn execute(self) -> Result<(), Error> {
        let results = Results::open(&self.dir)?;
        if let Some(methods) = results.0.manifest.methods.as_ref().filter(|_| self.methods) {
            let parts = [&methods.paragraph].into_iter().chain(&methods.references);
            return terminal::print(
                &(parts.map(|part| wrapped(part)).collect::<Vec<_>>().join("\n\n") + "\n"),
            );
        } else if self.table.is_none() && self.format == Format::Table {
            return terminal::print(&describe(&results, &self.filter, usize::MAX)?);
        }
        let manifest = &results.0.manifest;
        let records = &manifest.tables;
        let offered =
            || records.iter().filter(|record| self.table.is_some() || !manifest.is_summed_up(&record.stage));
        let main = offered().min_by_key(|record| record.presentation().rank.unwrap_or(u8::MAX));
        let wanted = self.table.as_deref().or(main.map(|record| &*record.table)).unwrap_or_default();
        let full_name = |record: &TableRecord| format!("{}.{}", record.stage, record.table);
        let found: Vec<_> =
            offered().filter(|record| record.table == wanted || full_name(record) == wanted).collect();
        let [record] = found[..] else {
            let (problem, known) = if found.is_empty() {
                ("no table", records.iter().collect())
            } else {
                ("more than one table", found)
            };
            let known: Vec<String> = known.into_iter().map(full_name).collect();
            return Err(Error::input(format!(
                "{} has {problem} `{wanted}`; give --table one of {}",
                self.dir.display(),
                known.join(", ")
            )));
        };
        let table = results.table(&record.stage, &record.table)?;
        self.filter.check(&[&table])?;
        let table = self.filter.apply(&table);
        let shown = || Shown::of(&table, &record.presentation().text, usize::MAX);
        terminal::print(&match self.format {
            Format::Table => shown().to_string(),
            Format::Markdown => shown().grid.markdown(),
            Format::Latex => shown().grid.latex(),
            Format::Csv => as_csv(&table),
            Format::Json => as_json(&table),
        })
    }
}

/// The summaries, each of at most `most_rows` rows, then the findings, the caveats and the files.
pub(super) fn describe(results: &Results, filter: &Filter, most_rows: usize) -> Result<String, Error> {
    let manifest = &results.0.manifest;
    let axes = manifest.axes();
    let mut text = String::new();
    let has_words = |record: &&TableRecord| {
        record.presentation().rank.is_some() || !record.presentation().findings.is_empty()
    };
    let summaries =
        manifest.tables.iter().filter(has_words).filter(|record| !manifest.is_summed_up(&record.stage));
    let tables = summaries
        .map(|record| Ok((record, results.table(&record.stage, &record.table)?)))
        .collect::<Result<Vec<_>, Error>>()?;
    filter.check(&tables.iter().map(|(_, table)| table).collect::<Vec<_>>())?;
    let mut findings = Vec::new();
    for (record, table) in &tables {
        let table = filter.apply(table);
        let (stage, presentation) = (&record.stage, record.presentation());
        // The table of errors says all that its findings do.
        let declared = presentation.findings.iter().filter(|finding| !matches!(finding, Finding::Errors));
        findings.extend(
            declared
                .flat_map(|finding| sentences(finding, &table, &axes))
                .map(|sentence| format!("{stage}: {sentence}")),
        );
        let shown =
            presentation.rank.and_then(|_| Shown::summary(&table, &presentation.text, &axes, most_rows));
        let Some(shown) = shown.filter(|_| table.row_count() > 0) else { continue };
        let size = format!(" ({}, seed {})", counted(manifest.realizations, "realization"), manifest.seed);
        let size = if presentation.rank == Some(0) { &size } else { "" };
        text += &format!("{}\n\n", wrapped(&format!("{}, {stage}: {}{size}", manifest.name, shown.title)));
        text += &match matches!(presentation.text, TextForm::Picked { .. })
            && table.row_count() > most_rows.min(MOST_DETAILS)
        {
            true => format!(
                "{} rows, which `megstudy show --table {stage}.{}` prints.\n\n",
                table.row_count(),
                record.table
            ),
            false => format!("{shown}\n"),
        };
    }
    findings.extend(precision_finding(manifest));
    text.extend(
        findings.iter().map(|finding| wrapped(finding) + "\n").chain(findings.first().map(|_| "\n".into())),
    );
    text += &caveat_list(&manifest.caveats);
    let mut files = Grid::default();
    let path = |file: &str| results.0.folder.join(file).display().to_string();
    files.column(
        "file",
        Align::Left,
        manifest.tables.iter().map(|table| path(&table.file)).chain([path(REPORT_FILE)]),
    );
    files.column(
        "rows",
        Align::Right,
        manifest.tables.iter().map(|table| table.rows.to_string()).chain([String::new()]),
    );
    Ok(text + &files.to_string())
}
