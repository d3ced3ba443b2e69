//! How Ctrl-C, another signal or the Python module ends a run.
//!
//! The run stops of itself between two realizations. A single step may take far longer, so after a short wait the process
//! ends wherever it is. The cache and the result folder are made for that.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use super::terminal;
use crate::formats::discard_drafts;

/// The exit code after Ctrl-C, which by the shells' convention is 128 plus the number of SIGINT.
pub(super) const EXIT_INTERRUPTED: u8 = 130;
/// How long an interrupted run may take to stop of itself.
const PATIENCE: Duration = Duration::from_millis(1300);

/// This is set once the user, or the Python module, asks to stop.
pub(super) static INTERRUPT: AtomicBool = AtomicBool::new(false);
/// This is set while jobs would go on if the process ended without cancelling them.
static HAS_JOBS: AtomicBool = AtomicBool::new(false);

fn end() {
    discard_drafts();
    std::process::exit(EXIT_INTERRUPTED.into());
}

/// Asks the run to stop. A second request ends it at once.
fn request() {
    if INTERRUPT.swap(true, Ordering::Relaxed) {
        end();
    } else if !HAS_JOBS.load(Ordering::Relaxed) {
        thread::spawn(|| {
            thread::sleep(PATIENCE);
            terminal::note(
                "Interrupted in the middle of a step, whose work is lost. No table is left half written.",
            );
            end();
        });
    }
}

/// Asks the run to stop, unless something has asked already.
pub(super) fn request_once() {
    if !INTERRUPT.load(Ordering::Relaxed) {
        request();
    }
}

/// From now on a signal is a request. Without the handler it still ends the run, and the cache still holds its finished blocks.
pub(super) fn hear_signals(has_jobs: bool) {
    HAS_JOBS.store(has_jobs, Ordering::Relaxed);
    let _ = ctrlc::set_handler(request);
}
