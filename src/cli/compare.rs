//! `megstudy compare`: result folders side by side.

use std::path::PathBuf;

use clap::Args;

use super::show::Format;
use super::terminal;
use crate::report::{Grid, as_csv, as_json, compare};
use crate::study::{Error, Results};

#[derive(Args)]
pub(super) struct Compare {
    /// Folders that `megstudy run` wrote; each later one is held against the first
    #[arg(value_name = "DIR", num_args = 2.., required = true)]
    dirs: Vec<PathBuf>,
    /// How to print it; all but `table` give only the errors
    #[arg(long, value_enum, default_value_t = Format::Table)]
    format: Format,
}

impl Compare {
    pub(super) fn execute(self) -> Result<(), Error> {
        let runs = self.dirs.iter().map(Results::open).collect::<Result<Vec<_>, _>>()?;
        let found = compare(&runs.iter().map(|run| &run.0).collect::<Vec<_>>()).map_err(Error::input)?;
        if self.format != Format::Table && found.grids.is_empty() {
            return Err(Error::input(
                "the runs have no errors to compare; without --format it says what differs",
            ));
        }
        let each = |write: fn(&Grid) -> String| found.grids.iter().map(write).collect::<Vec<_>>().join("\n");
        terminal::print(&match self.format {
            Format::Table => found.text.clone(),
            Format::Markdown => each(Grid::markdown),
            Format::Latex => each(Grid::latex),
            Format::Csv => as_csv(&found.table),
            Format::Json => as_json(&found.table),
        })
    }
}
