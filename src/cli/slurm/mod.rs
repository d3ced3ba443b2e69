//! `run --executor slurm`: a job for the set-up, an array over the shards that the cache lacks, and a job for the results.

mod client;
mod script;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};
use std::{fs, thread};

use clap::Args;

use self::script::{DONE, Scripts};
use super::terminal;
use crate::error::Cause;
use crate::report::counted;
use crate::study::Watch;
use crate::{Error, Results, RunOptions, Study};

const USUAL_JOBS: usize = 100;
/// The queue is asked after a twentieth of the time waited so far, within these.
const PAUSES: [Duration; 2] = [Duration::from_millis(500), Duration::from_secs(30)];
/// A busy controller may not answer for a while.
const MOST_SILENCES: usize = 10;

#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = "Slurm options")]
pub(super) struct SlurmOptions {
    /// Split the work into at most this many array tasks [default: 100]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    jobs: Option<u32>,
    /// The partition
    #[arg(long, value_name = "NAME")]
    partition: Option<String>,
    /// The time limit of each job, such as 30 or 2:00:00
    #[arg(long)]
    time: Option<String>,
    /// The memory of each job, such as 4G
    #[arg(long, value_name = "SIZE")]
    mem: Option<String>,
    /// A further option for sbatch, such as --sbatch=--account=lab; may be repeated
    #[arg(long, value_name = "OPTION", allow_hyphen_values = true)]
    sbatch: Vec<String>,
    /// Submit the jobs and return, instead of waiting for them
    #[arg(long)]
    detach: bool,
}

/// What each job runs.
pub(super) struct Work {
    /// The arguments of `megstudy run`.
    pub(super) words: Vec<OsString>,
    pub(super) cache: PathBuf,
    pub(super) cpus: Option<u16>,
    pub(super) is_quiet: bool,
}

/// Dropping them cancels them.
struct Jobs {
    name: String,
    ids: Vec<String>,
    /// With each task of the array as one.
    count: usize,
}

impl Drop for Jobs {
    fn drop(&mut self) {
        if let Some(Err(cause)) = (!self.ids.is_empty()).then(|| client::cancel(&self.ids)) {
            terminal::note(&format!(
                "warning: {cause}; cancel the jobs with: scancel {}",
                self.ids.join(" ")
            ));
        }
    }
}

impl SlurmOptions {
    /// None if it detaches.
    pub(super) fn run(
        &self,
        study: &Study,
        options: &RunOptions,
        work: &Work,
        watch: Watch,
    ) -> Result<Option<Results>, Error> {
        let most = client::largest_array()
            .map_err(Error::failed)?
            .min(self.jobs.map_or(USUAL_JOBS, |jobs| jobs as usize));
        drop(study.begin(options)?);
        let missing = study.with_plan(options, |plan| plan.missing(most))?;
        let logs = log_folder(&work.cache).map_err(|error| {
            Error::failed(format!("cannot write to the cache {}: {error}", work.cache.display()))
        })?;
        let scripts = Scripts::new(&work.words, logs.path())
            .map_err(|error| Error::failed(format!("cannot write the job scripts: {error}")))?;

        let name = format!("megstudy-{}", logs.path().file_name().unwrap_or_default().to_string_lossy());
        let mut jobs =
            Jobs { name, ids: Vec::new(), count: usize::from(missing.set_up) + missing.shards.len() + 1 };
        let array = client::ranges(&missing.shards);
        let steps = [
            missing.set_up.then(|| (scripts.set_up(), scripts.output("setup"))),
            (!missing.shards.is_empty()).then(|| {
                (
                    scripts.shard(missing.of),
                    [scripts.output("shard-%a"), vec![format!("--array={array}")]].concat(),
                )
            }),
            Some((scripts.results(), scripts.output("results"))),
        ];
        for (script, own) in steps.into_iter().flatten() {
            let dependency =
                jobs.ids.last().into_iter().flat_map(|id| {
                    [format!("--dependency=afterok:{id}"), "--kill-on-invalid-dep=yes".into()]
                });
            // The last of two like options counts, and the watch needs our name.
            let arguments: Vec<String> = self
                .resources(work.cpus)
                .chain(own)
                .chain(dependency)
                .chain([format!("--job-name={}", jobs.name)])
                .collect();
            jobs.ids.push(client::submit(&script, &arguments).map_err(Error::failed)?);
        }
        let logs = logs.keep();
        if !work.is_quiet || self.detach {
            let set_up = if missing.set_up { "the set-up, " } else { "" };
            terminal::note(&format!(
                "Submitted {set_up}{} of {}, and the results as the jobs {}. Their logs are in {}.",
                missing.shards.len(),
                counted(missing.of, "shard"),
                jobs.ids.join(" "),
                logs.display()
            ));
        }
        if self.detach {
            jobs.ids.clear();
            terminal::note(&format!("When they have ended: megstudy show {}", options.out.display()));
            return Ok(None);
        }
        wait(&mut jobs, watch)?;
        conclude(&logs)?;
        Results::open(&options.out).map(Some)
    }

    fn resources(&self, cpus: Option<u16>) -> impl Iterator<Item = String> {
        let named = [("partition", &self.partition), ("time", &self.time), ("mem", &self.mem)];
        let stated =
            named.into_iter().filter_map(|(name, value)| Some(format!("--{name}={}", value.as_ref()?)));
        ["--ntasks=1".into()]
            .into_iter()
            .chain(cpus.map(|cpus| format!("--cpus-per-task={cpus}")))
            .chain(stated)
            .chain(self.sbatch.iter().cloned())
    }
}

fn log_folder(cache: &Path) -> std::io::Result<tempfile::TempDir> {
    let parent = std::path::absolute(cache.join("slurm"))?;
    fs::create_dir_all(&parent)?;
    tempfile::Builder::new().prefix("").rand_bytes(8).tempdir_in(parent)
}

/// Until none of the jobs is in the queue.
fn wait(jobs: &mut Jobs, watch: Watch) -> Result<(), Error> {
    let (started, mut left, mut silences) = (Instant::now(), jobs.count, 0);
    watch.progress.start(jobs.count);
    let outcome = loop {
        let next = Instant::now() + (started.elapsed() / 20).clamp(PAUSES[0], PAUSES[1]);
        while Instant::now() < next && !watch.interrupt.load(Ordering::Relaxed) {
            thread::sleep(Duration::from_millis(20));
        }
        if watch.interrupt.load(Ordering::Relaxed) {
            break Err(Error(Cause::Interrupted));
        }
        match client::queued(&jobs.name) {
            Ok(0) => break Ok(()),
            Ok(count) => {
                (count..left).for_each(|_| watch.progress.advance());
                (left, silences) = (left.min(count), 0);
            }
            Err(cause) if silences == MOST_SILENCES => {
                break Err(Error::failed(format!(
                    "{cause}; the jobs {} go on unwatched",
                    jobs.ids.join(" ")
                )));
            }
            Err(_) => silences += 1,
        }
    };
    watch.progress.finish(None);
    if !watch.interrupt.load(Ordering::Relaxed) {
        jobs.ids.clear();
    }
    outcome
}

/// Removes the logs if the results were written, and otherwise says what they hold.
fn conclude(logs: &Path) -> Result<(), Error> {
    // Listing the folder makes NFS look again, where asking for one name may get an old answer.
    let mut files: Vec<PathBuf> =
        fs::read_dir(logs).into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    if files.contains(&logs.join(DONE)) {
        let _ = fs::remove_dir_all(logs);
        return Ok(());
    }
    files.sort();
    let complaint = |path: &PathBuf| {
        let text = String::from_utf8_lossy(&fs::read(path).ok()?).into_owned();
        let lines: Vec<&str> = text.lines().skip_while(|line| !line.contains("error")).take(20).collect();
        (!lines.is_empty()).then(|| format!("\n{}:\n{}", path.display(), lines.join("\n")))
    };
    let said = files.iter().find_map(complaint).unwrap_or_else(|| {
        format!("\nNo log in {} has an error; a job may have been cancelled or killed.", logs.display())
    });
    Err(Error::failed(format!(
        "some jobs did not finish, and earlier results are untouched. The same command submits only what is missing.{said}"
    )))
}
