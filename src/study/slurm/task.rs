//! What Slurm says of one job, or of one task of an array.

/// The states after which a job does not run again. In a federation, `REVOKED` means that it runs on another cluster.
const ENDINGS: [&str; 9] = [
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "TIMEOUT",
];

/// Slurm gives this signal to a job whose output file it cannot open.
const NOT_STARTED: u32 = 53;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Task {
    pub(super) job: u64,
    /// The task's index in the job's array. None for a plain job, and for several tasks that never started.
    pub(super) index: Option<usize>,
    state: String,
    exit_code: u32,
    /// The signal that killed it, or 0.
    signal: u32,
}

impl Task {
    /// Reads a line of `squeue` or `sacct` with the job, its state and its exit status. Gives None for any other line,
    /// such as the cluster's name.
    pub(super) fn parse(line: &str) -> Option<Self> {
        // `sacct` says `CANCELLED by 1000`.
        let words: Vec<&str> = line.split(['|', ' ']).filter(|word| !word.is_empty()).collect();
        let [id, state, .., status] = words[..] else { return None };
        let (job, index) = id.split_once('_').unwrap_or((id, ""));
        // The status is `code:signal`, or in older versions of `squeue` the number that `wait` gives.
        let (exit_code, signal) = match (status.split_once(':'), status.parse::<u32>()) {
            (Some((code, signal)), _) => (code.parse().unwrap_or(0), signal.parse().unwrap_or(0)),
            (None, Ok(status @ ..0x1_0000)) => (status >> 8, status & 0x7f),
            _ => (0, 0),
        };
        Some(Self {
            job: job.parse().ok()?,
            index: index.parse().ok(),
            state: state.into(),
            exit_code,
            signal,
        })
    }

    pub(super) fn has_ended(&self) -> bool {
        ENDINGS.contains(&self.state.as_str())
    }

    pub(super) fn has_failed(&self) -> bool {
        self.has_ended() && self.state != "COMPLETED"
    }

    /// Whether the task was cancelled. That also happens when a job that it waits for fails, so it says little about
    /// the cause.
    pub(super) fn was_cancelled(&self) -> bool {
        self.state == "CANCELLED"
    }

    /// How the task ended, in words such as "ended as TIMEOUT; raise --time, or --jobs".
    pub(super) fn ending(&self) -> String {
        let detail = match (self.state.as_str(), self.exit_code, self.signal) {
            ("TIMEOUT", ..) => "; raise --time, or --jobs".into(),
            ("OUT_OF_MEMORY", ..) => "; raise --mem".into(),
            (.., NOT_STARTED) => {
                ", before its script began; check that the nodes can write to the path in --output".into()
            }
            (_, 0, 0) => String::new(),
            (_, code, 0) => format!(", with the exit code {code}"),
            (.., signal) => format!(", by the signal {signal}"),
        };
        format!("ended as {}{detail}", self.state)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lines_of_squeue_and_of_sacct_tell_the_same_endings() {
        for (line, ending) in [
            ("12_3    FAILED    512", "ended as FAILED, with the exit code 2"),
            ("12_3|FAILED|2:0", "ended as FAILED, with the exit code 2"),
            ("12_3 FAILED 9", "ended as FAILED, by the signal 9"),
            ("12_3|CANCELLED by 1000|0:15", "ended as CANCELLED, by the signal 15"),
            ("12_3|OUT_OF_MEMORY|0:125", "ended as OUT_OF_MEMORY; raise --mem"),
        ] {
            let task = Task::parse(line).unwrap();
            assert_eq!(
                (task.job, task.index, task.has_failed(), task.ending().as_str()),
                (12, Some(3), true, ending)
            );
        }
        assert!(
            Task::parse("CLUSTER: far").is_none() && !Task::parse("12 COMPLETING 0").unwrap().has_ended()
        );
    }
}
