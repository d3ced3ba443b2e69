use std::path::PathBuf;

use clap::Args;

use super::terminal;
use crate::report::{Align, Grid, counted, error_table, image_table};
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
        let summary = results.table(stage, table)?;
        let errors = error_table(&summary, most_rows).map(|errors| ("localization error in mm", errors));
        if let Some((title, errors)) = errors
            .or_else(|| Some(("maps against the truth, lengths in mm", image_table(&summary, most_rows)?)))
        {
            let size = counted(manifest.realizations, "realization");
            text += &format!(
                "{}, {stage}: {title} ({size}, seed {})\n\n{errors}\n",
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
