//! The processes that serve an estimator, and one exchange with one of them.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Duration, UNIX_EPOCH};

use nalgebra::DMatrix;

use super::messages::Model;
use super::process::{CommandError, Process};
use super::replies::{Answer, answers};
use crate::engine::{At, Halt, LoadedFiles, Realization, RunResult};
use crate::formats::{LoadedFile, Reply, ReplyError, decode_reply};
use crate::signal::Segment;

/// What to start, and where.
#[derive(Clone)]
pub(super) struct Program {
    /// What messages call it, such as "the function `prepare`".
    pub(super) name: String,
    pub(super) command: Vec<String>,
    pub(super) folder: PathBuf,
    /// The modules that it has loaded, if it tells of them.
    pub(super) loaded: Option<Arc<LoadedFiles>>,
}

/// Ends a run whose results could rest on either of two versions of a file.
pub(super) fn changed(file: &str) -> Halt {
    Halt::failed(format!(
        "{file} has changed during the run, so the estimates are not kept; run the study again when the \
         file is no longer being written"
    ))
}

/// A process with the model that it was sent last.
type Worker = (Process, Weak<Model>);

pub(super) type Realizations = Vec<(Realization, Arc<Vec<Segment>>)>;

pub(super) struct Workers {
    program: Program,
    idle: Mutex<Vec<Worker>>,
}

impl Workers {
    pub(super) fn new(program: Program) -> Self {
        Self { program, idle: Mutex::default() }
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Worker>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes a process that has the model. One that has it already comes first, since preparing for a model can be slow.
    fn process_for(&self, model: &Arc<Model>) -> RunResult<Process> {
        let wanted = Arc::downgrade(model);
        let waiting = {
            let mut idle = self.idle();
            if let Some(index) = idle.iter().position(|(_, known)| known.ptr_eq(&wanted)) {
                return Ok(idle.swap_remove(index).0);
            }
            idle.pop()
        };
        let Program { command, folder, .. } = &self.program;
        let process = waiting.map_or_else(|| Process::start(command, folder), |(process, _)| Ok(process));
        let process = process.map_err(|error| {
            Halt::failed(format!(
                "cannot start `{}`: {error}; give the program and each argument as items of a list",
                command[0]
            ))
        })?;
        model.messages.iter().for_each(|message| process.send(message.clone()));
        Ok(process)
    }

    /// The answer to each segment of each realization.
    pub(super) fn answer(
        &self,
        at: &At,
        model: &Arc<Model>,
        batch: &Realizations,
        timeout: Duration,
    ) -> RunResult<Vec<Vec<Answer>>> {
        let mut process = self.process_for(model)?;
        let segments: Vec<&Segment> = batch.iter().flat_map(|(_, segments)| segments.iter()).collect();
        let whitened: Vec<DMatrix<f64>> =
            segments.iter().map(|segment| model.whitened.data(&segment.values)).collect();
        process.send(model.data_message(&segments, &whitened)?);
        let replied = loop {
            let reply = process.receive(timeout, || at.is_interrupted());
            match reply.and_then(|bytes| Ok(decode_reply(bytes)?)) {
                Ok(Reply::WantsForward) => process.send(model.forward_message()?),
                Ok(Reply::Rows { rows, loaded }) => {
                    loaded.iter().try_for_each(|file| self.note(file))?;
                    break answers(model, &segments, &whitened, rows).map_err(Into::into);
                }
                Ok(Reply::Failure { segment, message }) => {
                    return Err(self.failure(at, batch, segment, &message));
                }
                Err(cause) => break Err(cause),
            }
        };
        let mut answers = match replied {
            Ok(answers) => answers.into_iter(),
            Err(cause) => return Err(self.breakdown(at, process, &cause)),
        };
        self.idle().push((process, Arc::downgrade(model)));
        Ok(batch.iter().map(|(_, segments)| answers.by_ref().take(segments.len()).collect()).collect())
    }

    /// Hashes a module that a process has loaded. That is the content that it ran only if the file is still as it was then.
    fn note(&self, (path, then): &LoadedFile) -> RunResult<()> {
        let Some(loaded) = &self.program.loaded else { return Ok(()) };
        let stamp = || {
            let metadata = self.program.folder.join(path).metadata().ok()?;
            Some((
                metadata.len(),
                metadata.modified().ok()?.duration_since(UNIX_EPOCH).unwrap_or_default().as_nanos(),
            ))
        };
        let is_as_loaded = || stamp() == *then;
        if is_as_loaded() && loaded.note(path) && is_as_loaded() { Ok(()) } else { Err(changed(path)) }
    }

    /// Passes on what the estimator itself says went wrong, with the realization that has the segment.
    fn failure(&self, at: &At, batch: &Realizations, segment: Option<usize>, message: &str) -> Halt {
        if at.is_interrupted() {
            return Halt::Interrupted;
        }
        let mut owners =
            batch.iter().flat_map(|(realization, segments)| segments.iter().map(|_| realization.0));
        let when = match segment.and_then(|segment| owners.nth(segment)) {
            Some(realization) => format!("in realization {realization}"),
            None => "before its first time window".into(),
        };
        let message = message.replace(|symbol: char| symbol.is_control() && symbol != '\n', " ");
        Halt::failed(format!("{} failed {when}:\n{}", self.program.name, message.trim_end()))
    }

    /// Ends a process that gave no usable reply, and says what is known of the reason.
    fn breakdown(&self, at: &At, process: Process, cause: &CommandError) -> Halt {
        let output = process.last_words();
        let name = &self.program.name;
        if at.is_interrupted() {
            Halt::Interrupted
        } else if let CommandError::Malformed(cause @ ReplyError::NoMap(_)) = cause {
            Halt::failed(format!("{name} {cause}"))
        } else if output.trim().is_empty() {
            Halt::failed(format!("{name} {cause}. It wrote nothing to standard error."))
        } else {
            Halt::failed(format!("{name} {cause}. Its standard error ends:\n{}", output.trim_end()))
        }
    }
}
