//! `megstudy bundle`: a run's pipeline with all that it needs.

use std::path::PathBuf;

use clap::Args;

use super::terminal;
use crate::formats::counted;
use crate::report::wrapped;
use crate::study::{self, Error, Results, size};

#[derive(Args)]
pub(super) struct Bundle {
    /// A folder that `megstudy run` wrote
    dir: PathBuf,
    /// The folder for the bundle, which must be new or empty
    #[arg(long, value_name = "FOLDER")]
    out: PathBuf,
    /// The folder that the pipeline's paths are relative to, if it has moved since the run
    #[arg(long, value_name = "FOLDER")]
    from: Option<PathBuf>,
}

impl Bundle {
    pub(super) fn execute(self) -> Result<(), Error> {
        let results = Results::open(&self.dir)?;
        let bundle = study::Bundle::of(&results, self.from.as_deref())?;
        let (files, bytes) = bundle.write(&self.out)?;
        let needs: String =
            bundle.needs(&results.0.manifest).iter().map(|need| wrapped(need) + "\n").collect();
        terminal::print(&format!(
            "Wrote {} of {} to {}.\n{needs}To repeat the study, run: {}\n",
            counted(files, "file"),
            size(bytes as f64),
            self.out.display(),
            bundle.command(&self.out)
        ))
    }
}
