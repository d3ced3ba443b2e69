//! Slurm's own commands.

use std::collections::BTreeSet;
use std::io::{self, ErrorKind, Write};
use std::process::{Command, Stdio};

use super::settings;
use super::task::Task;

/// The variables with which users set defaults for Slurm's other commands. Any of them could hide a job from ours.
const DEFAULTS: [&str; 4] = ["SACCT_", "SCANCEL_", "SCONTROL_", "SQUEUE_"];

/// Why one of Slurm's commands did not do its job.
#[derive(Debug, thiserror::Error)]
pub(super) enum SlurmError {
    #[error("the command `{0}` was not found; run this where you submit Slurm jobs, or use --shard")]
    Absent(String),
    #[error("cannot run {program}: {cause}")]
    NotStarted { program: String, cause: io::Error },
    #[error("{program} failed: {said}")]
    Failed { program: String, said: String },
    #[error("this cluster allows no job arrays; submit `megstudy run --shard I/N` in jobs of your own")]
    NoArrays,
    #[error("sbatch printed `{0}` instead of a job ID")]
    NoJobNumber(String),
}

/// One of Slurm's programs, aimed at `cluster` or else at the local one, and at nothing that a variable names.
fn command(program: &str, cluster: Option<&str>) -> Command {
    let mut command = Command::new(program);
    let is_default =
        |name: &str| program != "sbatch" && DEFAULTS.iter().any(|prefix| name.starts_with(prefix));
    for (name, _) in std::env::vars_os().filter(|(name, _)| is_default(&name.to_string_lossy())) {
        command.env_remove(name);
    }
    for name in settings::variables() {
        command.env_remove(name);
    }
    command.args(cluster.map(|cluster| format!("--clusters={cluster}")));
    command
}

/// Runs the command with `input` as its standard input, and gives its standard output.
fn call(command: &mut Command, input: &[u8]) -> Result<String, SlurmError> {
    let program = command.get_program().to_string_lossy().into_owned();
    // Ctrl-C must not reach it: a job that it has submitted would be left with its number unknown.
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(command, 0);
    let output =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().and_then(
            |mut child| {
                // If it does not read its input, its status says why.
                child.stdin.take().into_iter().for_each(|mut pipe| drop(pipe.write_all(input)));
                child.wait_with_output()
            },
        );
    match output {
        Ok(output) if output.status.success() => Ok(String::from_utf8_lossy(&output.stdout).into()),
        Ok(output) => {
            Err(SlurmError::Failed { program, said: String::from_utf8_lossy(&output.stderr).trim().into() })
        }
        Err(cause) if cause.kind() == ErrorKind::NotFound => Err(SlurmError::Absent(program)),
        Err(cause) => Err(SlurmError::NotStarted { program, cause }),
    }
}

/// The most tasks in an array that is numbered from 0, on whichever of the `clusters` it may run.
pub(super) fn largest_array(clusters: Option<&str>) -> Result<usize, SlurmError> {
    // `scontrol` takes one cluster at a time, and not the word `all`.
    match clusters.filter(|&list| list != "all") {
        Some(list) => {
            list.split(',').try_fold(usize::MAX, |most, name| Ok(most.min(largest_array_of(Some(name))?)))
        }
        None => largest_array_of(None),
    }
}

fn largest_array_of(cluster: Option<&str>) -> Result<usize, SlurmError> {
    let config = call(command("scontrol", cluster).args(["show", "config"]), &[])?;
    let limit = |name: &str| {
        config
            .split_once(name)?
            .1
            .trim_start_matches([' ', '='])
            .split(|symbol: char| !symbol.is_ascii_digit())
            .next()?
            .parse()
            .ok()
    };
    match ["MaxArraySize", "max_array_tasks"].into_iter().filter_map(limit).min() {
        Some(0) => Err(SlurmError::NoArrays),
        most => Ok(most.unwrap_or(usize::MAX)),
    }
}

/// Writes the indices as `--array` takes them, such as `0-3,7`.
pub(super) fn ranges(indices: &BTreeSet<usize>) -> String {
    let range = |run: &[usize]| {
        if let [first, .., last] = run { format!("{first}-{last}") } else { run[0].to_string() }
    };
    Vec::from_iter(indices.iter().copied())
        .chunk_by(|a, b| a + 1 == *b)
        .map(range)
        .collect::<Vec<_>>()
        .join(",")
}

/// Submits a job, and gives its number, and its cluster unless that is the local one. If there are several `clusters`,
/// `sbatch` chooses one.
pub(super) fn submit(
    clusters: Option<&str>,
    script: &[u8],
    arguments: &[String],
) -> Result<(u64, Option<String>), SlurmError> {
    let reply = call(command("sbatch", clusters).arg("--parsable").args(arguments), script)?;
    let job = reply.lines().rev().find_map(|line| {
        let (id, cluster) =
            line.trim().split_once(';').map_or((line.trim(), None), |(id, name)| (id, Some(name)));
        let only_choice = clusters.filter(|&list| list != "all" && !list.contains(','));
        Some((id.parse().ok()?, cluster.or(only_choice).map(String::from)))
    });
    job.ok_or_else(|| SlurmError::NoJobNumber(reply.trim().into()))
}

fn job_list(ids: &[u64]) -> String {
    format!("--jobs={}", ids.iter().map(u64::to_string).collect::<Vec<_>>().join(","))
}

/// The tasks of these jobs that the controller knows. It forgets a task some minutes after its end.
pub(super) fn queue(cluster: Option<&str>, ids: &[u64]) -> Result<Vec<Task>, SlurmError> {
    let options =
        ["--noheader", "--array", "--all", "--states=all", "--Format=JobArrayID:64,State:32,exit_code:16"];
    match call(command("squeue", cluster).args(options).arg(job_list(ids)), &[]) {
        Ok(lines) => Ok(lines.lines().filter_map(Task::parse).collect()),
        Err(SlurmError::Failed { said, .. }) if said.contains("Invalid job id") => Ok(Vec::new()),
        Err(cause) => Err(cause),
    }
}

/// The tasks of these jobs in the accounts, which not every cluster keeps.
pub(super) fn accounts(cluster: Option<&str>, ids: &[u64]) -> Result<Vec<Task>, SlurmError> {
    let options = ["--noheader", "--parsable2", "--allocations", "--format=JobID,State,ExitCode"];
    let lines = call(command("sacct", cluster).args(options).arg(job_list(ids)), &[])?;
    Ok(lines.lines().filter_map(Task::parse).collect())
}

/// Cancels the jobs. The last one goes first, so that none starts meanwhile.
pub(super) fn cancel(cluster: Option<&str>, ids: &[u64]) -> Result<(), SlurmError> {
    call(command("scancel", cluster).arg("--quiet").args(ids.iter().rev().map(u64::to_string)), &[]).map(drop)
}
