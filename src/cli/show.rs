//! `megstudy show`: a result folder's tables as text.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::filter::Filter;
use super::terminal;
use crate::formats::presentation::TextForm;
use crate::formats::{TableRecord, counted};
use crate::report::{
    Align, ChosenColumns, Grid, Overview, REPORT_FILE, Shown, Style, Summary, as_csv, as_json, caveat_list,
    wrapped,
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
    /// Print only these columns, such as rmse,rmse_ci,median; columns that identify the rows are added
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    columns: Vec<String>,
    /// The output format
    #[arg(long, value_enum, default_value_t = Format::Table)]
    format: Format,
    /// Print a paragraph that describes the study for a paper's methods section, with references
    #[arg(long, conflicts_with_all = ["table", "columns", "format", "estimator", "source", "values"])]
    methods: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Format {
    /// Aligned text, with rounded numbers
    Table,
    /// CSV, with all columns and digits
    Csv,
    /// A Markdown table for a paper, with labels, units and three significant digits
    Markdown,
    /// A LaTeX tabular for a paper, with labels, units and three significant digits
    Latex,
    /// A JSON list of objects, with all columns and digits
    Json,
}

impl Show {
    pub(super) fn execute(self) -> Result<(), Error> {
        let results = Results::open(&self.dir)?;
        if let Some(methods) = results.0.manifest.methods.as_ref().filter(|_| self.methods) {
            let parts = [&methods.paragraph].into_iter().chain(&methods.references);
            // The lines are not wrapped, since they are for pasting.
            return terminal::print(&(parts.cloned().collect::<Vec<_>>().join("\n\n") + "\n"));
        } else if self.table.is_none() && self.columns.is_empty() && self.format == Format::Table {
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
        let chosen = (!self.columns.is_empty()).then(|| ChosenColumns::new(&table, &self.columns));
        let chosen =
            chosen.transpose().map_err(|cause| Error::input(format!("in {}, {cause}", full_name(record))))?;
        chosen.iter().flat_map(ChosenColumns::omissions).for_each(|warning| terminal::note(&warning));
        let style = Style { most_rows: usize::MAX, is_for_paper: self.format != Format::Table };
        let shown = || match &chosen {
            Some(chosen) => chosen.shown(style),
            None => Shown::of(&table, &record.presentation().text, style),
        };
        let exact = chosen.as_ref().map(ChosenColumns::exact);
        terminal::print(&match self.format {
            Format::Table => shown().to_string(),
            Format::Markdown => shown().grid.markdown(),
            Format::Latex => shown().grid.latex(),
            Format::Csv => as_csv(exact.as_ref().unwrap_or(&table)),
            Format::Json => as_json(exact.as_ref().unwrap_or(&table)),
        })
    }
}

/// The findings, the caveats, the summaries with at most `most_rows` rows each, and the files.
pub(super) fn describe(results: &Results, filter: &Filter, most_rows: usize) -> Result<String, Error> {
    let manifest = &results.0.manifest;
    let mut overview = Overview::read(&results.0, false).map_err(Error::input)?;
    filter.check(&overview.tables.iter().map(|(_, table)| table).collect::<Vec<_>>())?;
    overview.tables.iter_mut().for_each(|(_, table)| *table = filter.apply(table));
    let (findings, summaries) = overview.findings_and_summaries(most_rows);
    let lines = findings.iter().map(|finding| wrapped(finding) + "\n");
    let mut text: String = lines.chain(findings.first().map(|_| "\n".into())).collect();
    text += &caveat_list(&manifest.caveats);
    for Summary { record, shown, rows, .. } in summaries {
        let presentation = record.presentation();
        let size = format!(" ({}, seed {})", counted(manifest.realizations, "realization"), manifest.seed);
        let size = if presentation.rank == Some(0) { &size } else { "" };
        let stage = results.0.labels.labels.of(&record.stage);
        text += &format!("{}\n\n", wrapped(&format!("{}, {stage}: {}{size}", manifest.name, shown.title)));
        text += &match matches!(presentation.text, TextForm::Picked { .. })
            && rows > most_rows.min(MOST_DETAILS)
        {
            true => format!(
                "{rows} rows, which `megstudy show --table {}.{}` prints.\n\n",
                record.stage, record.table
            ),
            false => format!("{shown}\n"),
        };
    }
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
