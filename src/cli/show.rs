use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::filter::Filter;
use super::terminal;
use crate::report::{
    Align, Grid, REPORT_FILE, SUMMARIES, Shown, as_csv, as_json, caveat_list, counted, precision_finding,
    verdict_table,
};
use crate::{Error, Results};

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
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    /// Aligned and rounded
    Table,
    /// All columns and digits
    Csv,
    /// Rounded
    Markdown,
    /// A rounded tabular
    Latex,
    /// All columns and digits, as a list of maps
    Json,
}

impl Show {
    pub(super) fn execute(self) -> Result<(), Error> {
        let results = Results::open(&self.dir)?;
        if self.table.is_none() && self.format == Format::Table {
            return terminal::print(&describe(&results, &self.filter, usize::MAX)?);
        }
        let wanted = self.table.as_deref().unwrap_or_else(|| {
            let has = |name: &&str| results.tables().any(|(_, table)| table == *name);
            SUMMARIES
                .into_iter()
                .find(has)
                .or(results.tables().next().map(|(_, table)| table))
                .unwrap_or_default()
        });
        let found: Vec<_> = results
            .tables()
            .filter(|(stage, table)| *table == wanted || wanted == format!("{stage}.{table}"))
            .collect();
        let [(stage, table)] = found[..] else {
            let (problem, known) = if found.is_empty() {
                ("no table", results.tables().collect())
            } else {
                ("more than one table", found)
            };
            let known: Vec<String> = known.iter().map(|(stage, table)| format!("{stage}.{table}")).collect();
            return Err(Error::input(format!(
                "{} has {problem} `{wanted}`; give --table one of {}",
                self.dir.display(),
                known.join(", ")
            )));
        };
        let table = results.table(stage, table)?;
        self.filter.check(&[&table])?;
        let table = self.filter.apply(&table);
        terminal::print(&match self.format {
            Format::Table => Shown::of(&table, usize::MAX).to_string(),
            Format::Markdown => Shown::of(&table, usize::MAX).grid.markdown(),
            Format::Latex => Shown::of(&table, usize::MAX).grid.latex(),
            Format::Csv => as_csv(&table),
            Format::Json => as_json(&table),
        })
    }
}

/// The error tables and their verdicts, each of at most `most_rows` rows, then the caveats, and then the files.
pub(super) fn describe(results: &Results, filter: &Filter, most_rows: usize) -> Result<String, Error> {
    let (manifest, mut text) = (&results.0.manifest, String::new());
    let wanted = results.tables().filter(|(_, table)| SUMMARIES.contains(table) || table.ends_with("pairs"));
    let tables = wanted
        .map(|(stage, name)| Ok((stage, name, results.table(stage, name)?)))
        .collect::<Result<Vec<_>, Error>>()?;
    filter.check(&tables.iter().map(|(.., table)| table).collect::<Vec<_>>())?;
    for (stage, name, table) in &tables {
        let table = filter.apply(table);
        let shown = if name.ends_with("pairs") {
            verdict_table(&table, &manifest.axes(), most_rows)
        } else {
            Some(Shown::of(&table, most_rows))
        };
        if let Some(shown) = shown.filter(|_| table.row_count() > 0) {
            let size =
                format!(" ({}, seed {})", counted(manifest.realizations, "realization"), manifest.seed);
            text += &format!(
                "{}, {stage}: {}{}\n\n{shown}\n",
                manifest.name,
                shown.title,
                if *name == "summary" { &size } else { "" }
            );
        }
    }
    text.extend(precision_finding(manifest).map(|finding| finding + "\n\n"));
    text += &caveat_list(&manifest.caveats);
    let (mut files, path) = (Grid::default(), |file: &str| results.0.folder.join(file).display().to_string());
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
