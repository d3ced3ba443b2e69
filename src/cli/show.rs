use std::path::PathBuf;

use clap::Args;

use super::terminal;
use crate::report::{Align, Grid, counted, error_table};
use crate::{Error, Results};

#[derive(Args)]
pub(super) struct Show {
    /// A folder that `megstudy run` wrote
    dir: PathBuf,
}

impl Show {
    pub(super) fn execute(self) -> Result<(), Error> {
        terminal::print(&describe(&Results::open(self.dir)?, usize::MAX)?)
    }
}

/// The error tables, each of at most `most_rows` rows, and then the files.
pub(super) fn describe(results: &Results, most_rows: usize) -> Result<String, Error> {
    let manifest = &results.0.manifest;
    let mut text = String::new();
    for (stage, table) in results.tables().filter(|(_, table)| *table == "summary") {
        if let Some(errors) = error_table(&results.table(stage, table)?, most_rows) {
            let size = counted(manifest.realizations, "realization");
            text += &format!(
                "{}, {stage}: localization error in mm ({size}, seed {})\n\n{errors}\n",
                manifest.name, manifest.seed
            );
        }
    }
    let mut files = Grid::default();
    files.column(
        "file",
        Align::Left,
        manifest.tables.iter().map(|table| results.0.folder.join(&table.file).display().to_string()),
    );
    files.column("rows", Align::Right, manifest.tables.iter().map(|table| table.rows));
    Ok(text + &files.to_string())
}
