//! `megstudy compare`: result folders side by side.

use std::path::PathBuf;

use clap::Args;

use super::show::Format;
use super::terminal;
use crate::report::{Comparison, Grid, Style, as_csv, as_json};
use crate::study::{Error, Results};

#[derive(Args)]
pub(super) struct Compare {
    /// Folders that `megstudy run` wrote; each later one is compared with the first
    #[arg(value_name = "DIR", num_args = 2.., required = true)]
    dirs: Vec<PathBuf>,
    /// Compare only the results of this stage [default: all; in CSV and JSON, the localization errors if there are any]
    #[arg(long, value_name = "NAME")]
    stage: Option<String>,
    /// The output format; all formats except `table` omit the summary and the settings
    #[arg(long, value_enum, default_value_t = Format::Table)]
    format: Format,
}

impl Compare {
    pub(super) fn execute(self) -> Result<(), Error> {
        let runs = self.dirs.iter().map(Results::open).collect::<Result<Vec<_>, _>>()?;
        let style = Style { most_rows: usize::MAX, is_for_paper: self.format != Format::Table };
        let runs = Vec::from_iter(runs.iter().map(|run| &run.0));
        let found = Comparison::new(&runs, self.stage.as_deref(), style).map_err(Error::input)?;
        if (self.format != Format::Table || self.stage.is_some()) && found.is_empty() {
            let of_stage = self.stage.map(|stage| format!(" of a stage `{stage}`")).unwrap_or_default();
            return Err(Error::input(format!(
                "the runs have no results{of_stage} to compare; run it without options to see what they share"
            )));
        }
        let each = |write: fn(&Grid) -> String| found.grids().map(write).collect::<Vec<_>>().join("\n");
        terminal::print(&match self.format {
            Format::Table => found.text(),
            Format::Markdown => each(Grid::markdown),
            Format::Latex => each(Grid::latex),
            Format::Csv => as_csv(&found.table()),
            Format::Json => as_json(&found.table()),
        })
    }
}
