//! `megstudy report`: a result folder's page and figures, made again.

use std::path::PathBuf;

use clap::Args;

use super::terminal;
use crate::formats::ResultFolder;
use crate::report::REPORT_FILE;
use crate::study::{Error, Results, write_report};

#[derive(Args)]
pub(super) struct Report {
    /// A folder that `megstudy run` wrote
    dir: PathBuf,
}

impl Report {
    pub(super) fn execute(self) -> Result<(), Error> {
        let results = Results::open(&self.dir)?;
        let folder = ResultFolder::new(&self.dir);
        let draft = folder.begin(&[REPORT_FILE])?;
        let manifest = write_report(&results.0, &draft)?;
        folder.commit(draft, manifest)?;
        terminal::print(&format!("Wrote {} and its figures.\n", self.dir.join(REPORT_FILE).display()))
    }
}
