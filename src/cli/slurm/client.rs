//! Slurm's own commands.

use std::collections::BTreeSet;
use std::io::{ErrorKind, Write};
use std::process::{Command, Stdio};

/// Gives its standard output.
fn call(command: &mut Command, input: &[u8]) -> Result<String, String> {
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
        Ok(output) => Err(format!("{program} failed: {}", String::from_utf8_lossy(&output.stderr).trim())),
        Err(error) if error.kind() == ErrorKind::NotFound => {
            Err(format!("there is no `{program}` here; run this where you submit Slurm jobs, or use --shard"))
        }
        Err(error) => Err(format!("cannot run {program}: {error}")),
    }
}

/// The most tasks in an array that is numbered from 0.
pub(super) fn largest_array() -> Result<usize, String> {
    let config = call(Command::new("scontrol").args(["show", "config"]), &[])?;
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
        Some(0) => {
            Err("this cluster allows no job arrays; submit `megstudy run --shard I/N` in jobs of your own"
                .into())
        }
        most => Ok(most.unwrap_or(usize::MAX)),
    }
}

/// Such as `0-3,7`.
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

/// Gives the job's number.
pub(super) fn submit(script: &[u8], arguments: &[String]) -> Result<String, String> {
    let reply = call(Command::new("sbatch").arg("--parsable").args(arguments), script)?;
    let id = reply.lines().filter_map(|line| line.split(';').next()).rfind(|id| id.parse::<u64>().is_ok());
    id.map(String::from).ok_or_else(|| format!("sbatch gave no job number, but `{}`", reply.trim()))
}

/// The jobs and array tasks of this name that have not ended.
pub(super) fn queued(name: &str) -> Result<usize, String> {
    let mut squeue = Command::new("squeue");
    // A user's own defaults could hide jobs.
    for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("SQUEUE_")) {
        squeue.env_remove(name);
    }
    Ok(call(squeue.args(["--noheader", "--array", "--all", "--format=%i", "--name", name]), &[])?
        .lines()
        .count())
}

pub(super) fn cancel(ids: &[String]) -> Result<(), String> {
    call(Command::new("scancel").args(ids.iter().rev()), &[]).map(drop)
}
