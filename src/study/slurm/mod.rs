//! The Slurm executor: a job for the set-up, an array over the shards that the cache lacks, and a job for the results.
//!
//! A study with a `precision` takes several such rounds. The last job of each either writes the results, or says how
//! many realizations the next round needs.

mod client;
mod jobs;
mod script;
mod settings;
mod task;

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use self::jobs::Jobs;
use self::script::{DONE, NEXT_ROUND, Scripts, Step};
use self::settings::Settings;
use super::{Error, Results, RunOptions, Study, Watch};
use crate::engine::Missing;
use crate::formats::counted;

/// The most array tasks that the work is split into, unless `--jobs` gives another number.
const USUAL_JOBS: usize = 100;

/// What the jobs ask of Slurm.
pub(crate) struct SlurmOptions {
    /// The most array tasks that the work is split into.
    pub(crate) jobs: Option<u32>,
    pub(crate) partition: Option<String>,
    /// The time limit of each job, as `sbatch` reads it.
    pub(crate) time: Option<String>,
    /// The memory of each job, as `sbatch` reads it.
    pub(crate) mem: Option<String>,
    /// Further options for `sbatch`.
    pub(crate) sbatch: Vec<String>,
    /// Whether to return once the jobs are submitted.
    pub(crate) detach: bool,
}

/// What each job runs.
pub(crate) struct JobCommand {
    /// The arguments of `megstudy run`.
    pub(crate) words: Vec<OsString>,
    pub(crate) cache: PathBuf,
    pub(crate) cpus: Option<u16>,
    pub(crate) is_quiet: bool,
    /// The realizations to begin with, if earlier rounds toward a `precision` have run.
    pub(crate) round: Option<usize>,
}

impl SlurmOptions {
    /// Runs the study as Slurm jobs. Gives its results, or None if it detaches.
    pub(super) fn run(
        &self,
        study: &Study,
        options: &RunOptions,
        command: &JobCommand,
        watch: Watch,
    ) -> Result<Option<Results>, Error> {
        let mut settings =
            Settings::read(&self.sbatch, |name| std::env::var(name).ok()).map_err(Error::input)?;
        let most = client::largest_array(settings.clusters.as_deref())
            .map_err(Error::failed)?
            .min(self.jobs.map_or(USUAL_JOBS, |jobs| jobs as usize));
        drop(study.begin(options)?);
        let mut realizations = command.round.unwrap_or(study.pipeline.realizations);
        loop {
            let missing = study.missing(realizations, most, options)?;
            let round = study.pipeline.precision.map(|_| realizations);
            let (mut jobs, logs) = self.submit(&settings, command, &missing, round, watch)?;
            if self.detach {
                jobs.let_go();
                let later = if round.is_some() { " and their follow-up jobs" } else { "" };
                (watch.note)(&format!(
                    "When they{later} have finished, run: megstudy show {}",
                    options.out.display()
                ));
                return Ok(None);
            }
            jobs.wait(usize::from(missing.set_up) + missing.shards.len() + 1)?;
            match conclude(&mut jobs, &logs)? {
                Some(next) => realizations = next,
                None => return Results::open(&options.out).map(Some),
            }
            settings = Settings { clusters: jobs.cluster(), dependency: None, ..settings };
        }
    }

    /// Submits the jobs of one round, each waiting for the one before. Gives them, and the folder of their logs.
    fn submit<'a>(
        &self,
        settings: &Settings,
        command: &JobCommand,
        missing: &Missing,
        round: Option<usize>,
        watch: Watch<'a>,
    ) -> Result<(Jobs<'a>, PathBuf), Error> {
        let logs = log_folder(&command.cache).map_err(|error| {
            Error::failed(format!("cannot write to the cache {}: {error}", command.cache.display()))
        })?;
        let scripts = Scripts::new(&command.words, logs.path(), !settings.has_own_logs, round)
            .map_err(|error| Error::failed(format!("cannot write the job scripts: {error}")))?;
        let resubmit = self.detach.then(|| self.for_next_round(settings, command));
        let steps = [
            missing.set_up.then(|| (Step::SetUp, scripts.set_up())),
            (!missing.shards.is_empty()).then(|| (Step::Shards, scripts.shard(missing.of))),
            Some((Step::Results, scripts.results(resubmit.as_deref()))),
        ];
        let name = logs.path().file_name().unwrap_or_default().to_string_lossy();
        let mut jobs = Jobs::on(settings.clusters.clone(), watch);
        for (step, script) in steps.into_iter().flatten() {
            let mut arguments = vec![format!("--job-name=megstudy-{name}"), "--ntasks=1".into()];
            arguments.extend(command.cpus.map(|cpus| format!("--cpus-per-task={cpus}")));
            arguments.extend(self.resources().chain(scripts.output(step)));
            if let Step::Shards = step {
                let limit = settings.task_limit.map(|limit| format!("%{limit}")).unwrap_or_default();
                arguments.push(format!("--array={}{limit}", client::ranges(&missing.shards)));
            }
            if let Some(dependency) =
                jobs.last().map(|id| format!("afterok:{id}")).or(settings.dependency.clone())
            {
                arguments.extend([format!("--dependency={dependency}"), "--kill-on-invalid-dep=yes".into()]);
            }
            // The last of two like options counts, so the user's come last.
            arguments.extend_from_slice(&settings.passed);
            jobs.submit(step, &script, &arguments).map_err(Error::failed)?;
        }
        let logs = logs.keep();
        if !command.is_quiet || self.detach {
            let set_up = if missing.set_up { "the set-up, " } else { "" };
            let size =
                round.map(|count| format!(" of {}", counted(count, "realization"))).unwrap_or_default();
            let place = if settings.has_own_logs {
                String::new()
            } else {
                format!(" Their logs are in {}.", logs.display())
            };
            (watch.note)(&format!(
                "Submitted {set_up}{} of {}, and the results{size} as {jobs}.{place}",
                missing.shards.len(),
                counted(missing.of, "shard"),
            ));
        }
        Ok((jobs, logs))
    }

    /// The options that have the same name here and for `sbatch`.
    fn resources(&self) -> impl Iterator<Item = String> {
        let named = [("partition", &self.partition), ("time", &self.time), ("mem", &self.mem)];
        named.into_iter().filter_map(|(name, value)| Some(format!("--{name}={}", value.as_ref()?)))
    }

    /// The options of `megstudy run` with which a job submits a further round like this one.
    fn for_next_round(&self, settings: &Settings, command: &JobCommand) -> Vec<String> {
        let mut words = vec!["--executor=slurm".into(), "--detach".into()];
        words.extend(self.jobs.map(|jobs| format!("--jobs={jobs}")));
        words.extend(command.cpus.map(|cpus| format!("--threads={cpus}")));
        words.extend(self.resources().chain(settings.for_next_round()));
        words
    }
}

fn log_folder(cache: &Path) -> std::io::Result<tempfile::TempDir> {
    let parent = std::path::absolute(cache.join("slurm"))?;
    fs::create_dir_all(&parent)?;
    tempfile::Builder::new().prefix("").rand_bytes(8).tempdir_in(parent)
}

/// Removes the logs if the jobs did their work, and gives the realizations of the next round if one is needed.
fn conclude(jobs: &mut Jobs, logs: &Path) -> Result<Option<usize>, Error> {
    // Listing the folder makes NFS look again, where asking for one name may get an old answer.
    let files: Vec<PathBuf> =
        fs::read_dir(logs).into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    if !files.contains(&logs.join(DONE)) {
        return Err(Error::failed(format!(
            "some jobs did not finish, and earlier results are untouched. The same command submits only what is missing.\n{}",
            jobs.failure(logs)
        )));
    }
    let count = |path: &PathBuf| {
        let count = fs::read_to_string(path).ok().and_then(|text| text.parse().ok());
        count.ok_or_else(|| {
            Error::failed(format!("cannot read {}; run the same command again", path.display()))
        })
    };
    let next = files.iter().find(|path| path.ends_with(NEXT_ROUND)).map(count).transpose()?;
    let _ = fs::remove_dir_all(logs);
    Ok(next)
}
