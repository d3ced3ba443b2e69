//! A running command that answers messages, each led by its length in 8 bytes, little-endian.

use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel, sync_channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::warden::Warden;
use crate::formats::ReplyError;

/// The most bytes in a reply. A greater length is taken for stray output, such as printed text.
const LONGEST_REPLY: u64 = 1 << 30;
/// The bytes kept from the end of the command's standard error.
const TAIL: usize = 4000;
/// The pause between two looks at whether a command has ended.
const GLANCE: Duration = Duration::from_millis(2);
/// The wait for a reply pauses after this many glances, to notice a timeout or an interruption.
const GLANCES_PER_WAIT: u32 = 50;
/// How long a command may take to end, once its input has.
const GRACE: Duration = Duration::from_secs(1);
/// These variables are set to 1 for the command unless they have a value, since the engine already fills every core.
const THREAD_LIMITS: [&str; 3] = ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"];

/// How a command failed to answer. Each message continues a sentence that begins with the command.
#[derive(Debug, thiserror::Error)]
pub(super) enum CommandError {
    #[error("wrote {0:?} where a reply should begin; print to standard error only")]
    StrayOutput(String),
    /// The command ended early. The text is its exit status.
    #[error("exited without sending a complete reply ({0})")]
    Ended(String),
    #[error("gave no reply in {0:?}; if it only needs longer, raise `timeout`")]
    Silent(Duration),
    #[error("sent a malformed reply: {0}")]
    Malformed(#[from] ReplyError),
}

pub(super) struct Process {
    child: Child,
    warden: Option<Warden>,
    /// The way to the thread that writes the messages. Dropping it closes the command's input.
    requests: Option<Sender<Arc<Vec<u8>>>>,
    replies: Receiver<Result<Vec<u8>, CommandError>>,
    output: (Arc<Mutex<Vec<u8>>>, JoinHandle<()>),
}

/// Reads the next reply, or gives None at the end of the output.
fn read_reply(from: &mut impl Read) -> Option<Result<Vec<u8>, CommandError>> {
    let mut head = Vec::new();
    let mut reply = Vec::new();
    from.take(8).read_to_end(&mut head).ok().filter(|&count| count > 0)?;
    let Some(length) =
        head[..].try_into().ok().map(u64::from_le_bytes).filter(|&length| length <= LONGEST_REPLY)
    else {
        return Some(Err(CommandError::StrayOutput(String::from_utf8_lossy(&head).into())));
    };
    from.take(length).read_to_end(&mut reply).ok()?;
    (reply.len() as u64 == length).then_some(Ok(reply))
}

impl Process {
    /// Starts the command in `folder`, where a relative path to the program starts too.
    pub(super) fn start(command: &[String], folder: &Path) -> io::Result<Self> {
        let folder = std::path::absolute(folder.join("."))?;
        let program = if command[0].contains(std::path::is_separator) {
            folder.join(&command[0])
        } else {
            PathBuf::from(&command[0])
        };
        let limits =
            THREAD_LIMITS.into_iter().filter(|name| std::env::var_os(name).is_none()).map(|name| (name, "1"));
        let mut started = Command::new(program);
        started
            .args(&command[1..])
            .current_dir(folder)
            .envs(limits)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        let (mut child, warden) = Warden::spawn(&mut started)?;
        let pipes = child.stdin.take().zip(child.stdout.take()).zip(child.stderr.take());
        let ((mut input, mut answers), mut errors) = pipes.expect("all three were piped");
        // Each pipe has a thread, so that a command that stops reading or writing cannot block the run.
        let (requests, to_send) = channel::<Arc<Vec<u8>>>();
        let (received, replies) = sync_channel(1);
        thread::spawn(move || {
            to_send.iter().try_for_each(|bytes| {
                input.write_all(&(bytes.len() as u64).to_le_bytes()).and_then(|()| input.write_all(&bytes))
            })
        });
        thread::spawn(move || {
            std::iter::from_fn(|| read_reply(&mut answers)).try_for_each(|reply| received.send(reply))
        });
        let tail = Arc::new(Mutex::new(Vec::new()));
        let kept = tail.clone();
        let mut chunk = [0; TAIL];
        let listener = thread::spawn(move || {
            while let Ok(count @ 1..) = errors.read(&mut chunk) {
                let mut kept = kept.lock().unwrap_or_else(PoisonError::into_inner);
                kept.extend(&chunk[..count]);
                let excess = kept.len().saturating_sub(TAIL);
                kept.drain(..excess);
            }
        });
        Ok(Self { child, warden: Some(warden), requests: Some(requests), replies, output: (tail, listener) })
    }

    /// Queues a message for the command. If the command has ended, that shows at the next [`Self::receive`].
    pub(super) fn send(&self, message: Arc<Vec<u8>>) {
        self.requests.iter().for_each(|requests| drop(requests.send(message.clone())));
    }

    /// Waits for the next reply.
    pub(super) fn receive(
        &mut self,
        timeout: Duration,
        is_interrupted: impl Fn() -> bool,
    ) -> Result<Vec<u8>, CommandError> {
        let started = Instant::now();
        while started.elapsed() < timeout && !is_interrupted() {
            match self.replies.recv_timeout(GLANCES_PER_WAIT * GLANCE) {
                Ok(reply) => return reply,
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(CommandError::Ended(self.end()));
                }
            }
        }
        Err(CommandError::Silent(timeout))
    }

    fn end(&mut self) -> String {
        self.requests = None;
        wait_until(|| !matches!(self.child.try_wait(), Ok(None)));
        let _ = self.child.kill();
        self.warden = None;
        self.child.wait().map_or_else(|error| error.to_string(), |status| status.to_string())
    }

    /// Ends the command, and gives the last of what it wrote to standard error.
    pub(super) fn last_words(mut self) -> String {
        self.end();
        wait_until(|| self.output.1.is_finished());
        let bytes = self.output.0.lock().unwrap_or_else(PoisonError::into_inner);
        String::from_utf8_lossy(&bytes).replace(|symbol: char| symbol.is_control() && symbol != '\n', " ")
    }
}

fn wait_until(mut is_done: impl FnMut() -> bool) {
    let started = Instant::now();
    while !is_done() && started.elapsed() < GRACE {
        thread::sleep(GLANCE);
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.end();
    }
}
