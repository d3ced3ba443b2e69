use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use clap::{Args, ValueEnum};

use super::cache::CacheFolder;
use super::progress::Meter;
use super::{PipelineArguments, check, dry_run, show, terminal};
use crate::error::Cause;
use crate::{Error, RunOptions};

/// More rows than this would push the start of the table off any screen.
const MOST_ROWS: usize = 200;

static INTERRUPT: AtomicBool = AtomicBool::new(false);

#[derive(Args)]
pub(super) struct Run {
    #[command(flatten)]
    pipeline: PipelineArguments,
    /// The folder for the results [default: results/<name>]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    cache: CacheFolder,
    /// Neither read nor write a cache
    #[arg(long, conflicts_with = "cache")]
    no_cache: bool,
    /// Use this many threads [default: one for each processor]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    threads: Option<u16>,
    /// Say what would be computed and why, and write nothing
    #[arg(long)]
    dry_run: bool,
    /// Where the work runs
    #[arg(long, value_enum, default_value_t = Executor::Local)]
    executor: Executor,
    /// Show no progress
    #[arg(long, short)]
    quiet: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Executor {
    /// In threads on this machine
    Local,
}

impl Run {
    pub(super) fn execute(self) -> Result<(), Error> {
        let Executor::Local = self.executor;
        let (started, study) = (Instant::now(), self.pipeline.load()?);
        let mut options =
            RunOptions::new(self.out.unwrap_or_else(|| Path::new("results").join(study.name())));
        options = options.threads(self.threads.map_or(0, usize::from));
        if !self.no_cache {
            options = options.cache(self.cache.path());
        }
        if self.dry_run {
            return terminal::print(&dry_run::describe(&study, &options, !self.no_cache));
        }

        // Without the handler Ctrl-C still ends the run, and the cache still holds its finished blocks.
        let _ = ctrlc::set_handler(|| {
            if INTERRUPT.swap(true, Ordering::Relaxed) {
                std::process::exit(130);
            }
        });
        if !self.quiet {
            terminal::note(&format!("Running {}: {}", study.name(), check::size(&study)));
        }
        let results =
            study.run_watched(&options, &Meter::new(self.quiet), &INTERRUPT).inspect_err(|error| {
                if let Cause::Interrupted = error.0 {
                    let kept = if self.no_cache {
                        ""
                    } else {
                        " Finished blocks are in the cache; the same command goes on from them."
                    };
                    terminal::note(&format!("Interrupted. Earlier results are untouched.{kept}"));
                }
            })?;
        if !self.quiet {
            let stages = results.0.manifest.stages.values();
            let (computed, cached) =
                stages.fold((0, 0), |sum, stage| (sum.0 + stage.computed, sum.1 + stage.cached));
            let seconds = started.elapsed().as_secs_f64();
            terminal::note(&format!(
                "Done in {seconds:.2} s. Work units: {computed} computed, {cached} cached.\n"
            ));
        }
        terminal::print(&show::describe(&results, MOST_ROWS)?)
    }
}
