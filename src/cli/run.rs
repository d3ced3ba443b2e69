//! `megstudy run`: its options, the choice of executor, and what it prints.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::{Args, ValueEnum};

use super::cache::CacheFolder;
use super::filter::Filter;
use super::progress::Meter;
use super::slurm::SlurmArguments;
use super::{INTERRUPT, PipelineArguments, check, driver, dry_run, interrupt, show, terminal};
use crate::engine::Portion;
use crate::formats::{Caveat, counted};
use crate::report::{caveat_list, wrapped};
use crate::study::{Cause, Error, Executed, Executor, JobCommand, RunOptions, Study, Watch, repetition};

/// The most rows of a table that a run prints. More would push the start of the table off any screen.
const MOST_ROWS: usize = 200;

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
    #[arg(long, conflicts_with_all = ["cache", "shard"])]
    no_cache: bool,
    /// The number of threads, or of CPUs per Slurm job [default: all available, or all that Slurm allocates]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    threads: Option<u16>,
    /// Reject a study that would need more memory than this, such as 16GB [default: the machine's memory]
    #[arg(long, value_name = "SIZE")]
    memory_limit: Option<bytesize::ByteSize>,
    /// Print what would be computed and why, without writing anything
    #[arg(long)]
    dry_run: bool,
    /// Allow estimator.external and estimator.python to run the code that the pipeline names
    #[arg(long)]
    allow_external: bool,
    /// Let this one command start, since the Python module has made it from a function that it was handed
    #[arg(long, hide = true)]
    trust: Vec<String>,
    /// Exit with status 1 if the study has any caveat. The results are still written
    #[arg(long, conflicts_with = "shard")]
    strict: bool,
    /// Show no progress
    #[arg(long, short)]
    quiet: bool,
    /// Where the work runs
    #[arg(long, value_enum, default_value_t = Place::Local)]
    executor: Place,
    /// Compute only part I of N into the cache, without writing results; `setup` computes what all parts need
    #[arg(long, value_name = "I/N", value_parser = portion, conflicts_with_all = ["executor", "dry_run"])]
    shard: Option<Portion>,
    /// Refuse to run unless the study has this digest
    #[arg(long, hide = true)]
    expect: Option<String>,
    /// The realizations of the present round toward a precision, for the jobs of --executor slurm
    #[arg(long, hide = true)]
    round: Option<usize>,
    /// If that round does not reach the precision, write the next round's realizations to this file instead of results
    #[arg(long, hide = true, requires = "round")]
    next_round: Option<PathBuf>,
    #[command(flatten)]
    slurm: SlurmArguments,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Place {
    /// Run in threads on this machine
    Local,
    /// Run in Slurm jobs on a shared file system
    Slurm,
}

/// Parses the value of `--shard`. Schedulers count from 0 or from 1, so 0 and N are the same shard.
fn portion(text: &str) -> Result<Portion, &'static str> {
    match text.split_once('/').map(|(index, count)| (index.trim().parse::<usize>(), count.trim().parse())) {
        Some((Ok(index), Ok(count @ 1..))) if index <= count => {
            Ok(Portion::Shard { index: index % count, count })
        }
        None if text == "setup" => Ok(Portion::SetUp),
        _ => Err("write it as I/N, with I from 1 to N or from 0 to N − 1, or as `setup`"),
    }
}

/// The number of CPUs that Slurm grants this job. Slurm does not always confine a job to them.
fn granted_cpus() -> Option<usize> {
    ["SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"]
        .into_iter()
        .find_map(|name| std::env::var(name).ok()?.parse().ok())
}

impl Run {
    pub(super) fn execute(self) -> Result<(), Error> {
        let started = Instant::now();
        let cache = (!self.no_cache && !self.dry_run).then(|| self.cache.path());
        let study = self.pipeline.load(cache.as_deref())?;
        self.check(&study)?;
        let options = self.options(&study);
        if self.dry_run {
            terminal::print(&dry_run::describe(&study, &options, !self.no_cache)?)?;
            return self.end_without_results(&study);
        }
        study.check_runnable(&options)?;

        interrupt::hear_signals(self.executor == Place::Slurm);
        self.say(&format!("Running {}: {}", study.name(), check::size(&study)));
        let watch = Watch { progress: &Meter::new(self.quiet), interrupt: &INTERRUPT, note: &terminal::note };
        let executed = self.executor(&study, &options).run(&study, &options, watch).inspect_err(|error| {
            if let Cause::Interrupted = error.0 {
                let kept = if self.no_cache {
                    ""
                } else {
                    " Finished blocks are in the cache; run the same command to resume."
                };
                terminal::note(&format!("Interrupted. Earlier results are untouched.{kept}"));
            }
        })?;
        if let Executed::Cached(units) = executed {
            self.say(&format!(
                "Computed {}. A run without --shard writes the results.",
                counted(units, "work unit")
            ));
        }
        let Executed::Results(results) = executed else { return self.end_without_results(&study) };
        let (computed, cached) = results
            .0
            .manifest
            .stages
            .values()
            .fold((0, 0), |sum, stage| (sum.0 + stage.computed, sum.1 + stage.cached));
        let units = if self.executor == Place::Local {
            format!(" Work units: {computed} computed, {cached} cached.")
        } else {
            String::new()
        };
        self.say(&format!("Done in {:.2} s.{units}\n", started.elapsed().as_secs_f64()));
        if let Some(repetition) = repetition(&study.folder, &results.0.manifest) {
            terminal::note(&format!("{}\n", wrapped(&repetition)));
        }
        driver::tell("results", options.out.to_string_lossy().into());
        terminal::print(&show::describe(&results, &Filter::default(), MOST_ROWS)?)?;
        self.judge(results.caveats())
    }

    /// Under `--strict`, only the caveats that need no run can count here.
    fn end_without_results(&self, study: &Study) -> Result<(), Error> {
        let caveats = if self.strict { study.caveats() } else { Vec::new() };
        terminal::print(&caveat_list(&caveats))?;
        self.judge(&caveats)
    }

    fn judge(&self, caveats: &[Caveat]) -> Result<(), Error> {
        if self.strict && !caveats.is_empty() {
            let count = counted(caveats.len(), "caveat");
            return Err(Error::failed(format!("the study has {count}, and --strict allows none")));
        }
        Ok(())
    }

    fn say(&self, line: &str) {
        if !self.quiet {
            terminal::note(line);
        }
    }

    fn check(&self, study: &Study) -> Result<(), Error> {
        let is_slurm = self.executor == Place::Slurm;
        let fault = if self.expect.as_ref().is_some_and(|digest| *digest != study.digest()) {
            "the pipeline, one of its files or the program has changed since this job was submitted; submit it again"
        } else if !is_slurm && self.slurm != SlurmArguments::default() {
            "the Slurm options have no effect on a local run; add --executor slurm"
        } else if is_slurm && self.no_cache {
            "Slurm jobs exchange their results through the cache; remove --no-cache"
        } else if self.shard.is_some() && study.pipeline.precision.is_some() {
            "--shard needs a fixed number of realizations, but the pipeline has a `precision`; add --realizations N"
        } else {
            return Ok(());
        };
        Err(Error::input(fault))
    }

    fn options(&self, study: &Study) -> RunOptions {
        let out = self.out.clone().unwrap_or_else(|| Path::new("results").join(study.name()));
        let mut options =
            RunOptions::new(out).threads(self.threads.map(usize::from).or_else(granted_cpus).unwrap_or(0));
        options.cache_limit = self.cache.limit();
        options.trusted = self.trust.clone();
        options.memory_limit = self.memory_limit.map(|size| size.0);
        if !self.no_cache {
            options = options.cache(self.cache.path());
        }
        if self.allow_external { options.allow_external() } else { options }
    }

    fn executor(&self, study: &Study, options: &RunOptions) -> Executor {
        if let Some(portion) = self.shard {
            return Executor::Shard(portion);
        } else if let Some((realizations, next_round)) = self.round.zip(self.next_round.clone()) {
            return Executor::EndOfRound { realizations, next_round };
        } else if self.executor == Place::Local {
            return Executor::Local;
        }
        let option = |name: &str, path: &Path| OsString::from_iter([name.as_ref(), path.as_os_str()]);
        let mut words = self.pipeline.to_words();
        words.extend([option("--out=", &options.out), option("--cache=", &self.cache.path())]);
        words.extend(
            [format!("--cache-limit={}", options.cache_limit), format!("--expect={}", study.digest())]
                .map(OsString::from),
        );
        words.extend(options.memory_limit.map(|bytes| format!("--memory-limit={bytes}").into()));
        words.extend(self.allow_external.then(|| "--allow-external".into()));
        words.extend(self.trust.iter().map(|command| format!("--trust={command}").into()));
        let command = JobCommand {
            words,
            cache: self.cache.path(),
            cpus: self.threads,
            is_quiet: self.quiet,
            round: self.round,
        };
        Executor::Slurm(self.slurm.options(), command)
    }
}
