//! The jobs of one round, from their submission to their end.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};
use std::{fs, thread};

use super::client;
use super::script::Step;
use super::task::Task;
use crate::formats::counted;
use crate::study::{Cause, Error, Watch};

/// The time waited so far, divided by this, is the pause before the queue is asked again. So a long run asks seldom.
const WAIT_PER_PAUSE: u32 = 20;
/// The shortest and the longest pause before the queue is asked again.
const PAUSES: [Duration; 2] = [Duration::from_millis(500), Duration::from_secs(30)];
/// The time between two looks for an interrupt during a pause. It is short, so that Ctrl-C acts at once.
const INTERRUPT_CHECK: Duration = Duration::from_millis(20);
/// The most failures in a row to ask the queue that are put up with. A busy controller may not answer for a while.
const MOST_SILENCES: usize = 10;
/// The number of lines that are shown from the end of a failed task's log.
const LOG_LINES: usize = 20;

/// The submitted jobs of one round. Dropping them cancels them, unless they have been let go.
pub(super) struct Jobs<'a> {
    watch: Watch<'a>,
    /// The clusters to choose from until the first job is submitted, and then that job's. A job's number means
    /// something only there.
    cluster: Option<String>,
    ids: Vec<u64>,
    steps: Vec<Step>,
    /// The tasks that have been seen to end, by job and index.
    ended: BTreeMap<(u64, Option<usize>), Task>,
    is_let_go: bool,
}

impl Drop for Jobs<'_> {
    fn drop(&mut self) {
        if !self.is_let_go
            && !self.ids.is_empty()
            && let Err(cause) = client::cancel(self.cluster.as_deref(), &self.ids)
        {
            let cluster = self.cluster.as_ref().map(|name| format!("--clusters={name} ")).unwrap_or_default();
            (self.watch.note)(&format!(
                "warning: {cause}; cancel the jobs with: scancel {cluster}{}",
                self.numbers()
            ));
        }
    }
}

impl std::fmt::Display for Jobs<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "the jobs {}", self.numbers())?;
        self.cluster.iter().try_for_each(|name| write!(out, " on the cluster {name}"))
    }
}

impl<'a> Jobs<'a> {
    pub(super) fn on(clusters: Option<String>, watch: Watch<'a>) -> Self {
        Self {
            watch,
            cluster: clusters,
            ids: Vec::new(),
            steps: Vec::new(),
            ended: BTreeMap::new(),
            is_let_go: false,
        }
    }

    fn numbers(&self) -> String {
        self.ids.iter().map(u64::to_string).collect::<Vec<_>>().join(" ")
    }

    pub(super) fn last(&self) -> Option<u64> {
        self.ids.last().copied()
    }

    pub(super) fn cluster(&self) -> Option<String> {
        self.cluster.clone()
    }

    pub(super) fn submit(
        &mut self,
        step: Step,
        script: &[u8],
        arguments: &[String],
    ) -> Result<(), client::SlurmError> {
        let (id, cluster) = client::submit(self.cluster.as_deref(), script, arguments)?;
        self.cluster = cluster;
        self.ids.push(id);
        self.steps.push(step);
        Ok(())
    }

    pub(super) fn let_go(&mut self) {
        self.is_let_go = true;
    }

    /// Waits until all `count` tasks have ended.
    pub(super) fn wait(&mut self, count: usize) -> Result<(), Error> {
        let watch = self.watch;
        let started = Instant::now();
        let mut left = count;
        let mut silences = 0;
        watch.progress.start(count);
        let outcome = loop {
            let next = Instant::now() + (started.elapsed() / WAIT_PER_PAUSE).clamp(PAUSES[0], PAUSES[1]);
            while Instant::now() < next && !watch.interrupt.load(Ordering::Relaxed) {
                thread::sleep(INTERRUPT_CHECK);
            }
            if watch.interrupt.load(Ordering::Relaxed) {
                break Err(Error(Cause::Interrupted));
            }
            match client::queue(self.cluster.as_deref(), &self.ids).map(|tasks| self.record(tasks)) {
                Ok(0) => break Ok(()),
                Ok(open) => {
                    (open..left).for_each(|_| watch.progress.advance());
                    left = left.min(open);
                    silences = 0;
                }
                Err(cause) if silences == MOST_SILENCES => {
                    break Err(Error::failed(format!("{cause}; {self} continue, but are not monitored")));
                }
                Err(_) => silences += 1,
            }
        };
        watch.progress.finish(None);
        self.is_let_go = !watch.interrupt.load(Ordering::Relaxed);
        outcome
    }

    /// Keeps the tasks that have ended, and gives the number of the others.
    fn record(&mut self, tasks: Vec<Task>) -> usize {
        let mut open = 0;
        for task in tasks.into_iter().filter(|task| self.ids.contains(&task.job)) {
            if task.has_ended() {
                self.ended.insert((task.job, task.index), task);
            } else {
                // It may have been requeued after it ended.
                self.ended.remove(&(task.job, task.index));
                open += 1;
            }
        }
        open
    }

    /// Says which task failed first, how it ended, and how its log in the folder `logs` ends.
    pub(super) fn failure(&mut self, logs: &Path) -> String {
        // The controller may have forgotten the cause between two looks.
        if !self.ended.values().any(|task| task.has_failed() && !task.was_cancelled())
            && let Ok(tasks) = client::accounts(self.cluster.as_deref(), &self.ids)
        {
            self.record(tasks);
        }
        let failed: Vec<&Task> = self.ended.values().filter(|task| task.has_failed()).collect();
        let Some(first) = failed.iter().min_by_key(|task| (task.job, task.was_cancelled())) else {
            return format!(
                "Slurm reports no failure among {self}. Check that all nodes share the folder {}, and see the logs in it.",
                logs.display()
            );
        };
        let step = self.steps[self.ids.iter().position(|&id| id == first.job).unwrap_or(0)];
        let index = first.index.map(|index| format!("_{index}")).unwrap_or_default();
        let mut text = format!("The job {}{index}, for {}, {}.", first.job, step.purpose(), first.ending());
        let others = failed.iter().filter(|task| task.job == first.job).count() - 1;
        if others > 0 {
            text += &format!(" {} of that job did not finish either.", counted(others, "more task"));
        }
        let log = logs.join(step.log(&first.index.unwrap_or(0).to_string()));
        let content = String::from_utf8_lossy(&fs::read(&log).unwrap_or_default()).into_owned();
        let lines: Vec<&str> = content.lines().collect();
        if !lines.is_empty() {
            text += &format!(
                "\n{} ends with:\n{}",
                log.display(),
                lines[lines.len().saturating_sub(LOG_LINES)..].join("\n")
            );
        }
        text
    }
}
