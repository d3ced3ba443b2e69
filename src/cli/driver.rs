//! How the Python module drives the program. Under `--driven`, each line of standard error is an event in JSON, and the
//! end of standard input is an interrupt. So a run cannot outlive the process that started it.
//!
//! The module ships with the program, so none of this is promised to others.

use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use serde_json::{Value, json};

static IS_DRIVEN: AtomicBool = AtomicBool::new(false);

/// Calls `on_end` once the driver has closed standard input.
pub(super) fn begin(on_end: fn()) {
    IS_DRIVEN.store(true, Ordering::Relaxed);
    thread::spawn(move || {
        let _ = io::copy(&mut io::stdin(), &mut io::sink());
        on_end();
    });
}

pub(super) fn is_driven() -> bool {
    IS_DRIVEN.load(Ordering::Relaxed)
}

/// Tells the driver of an event, if there is a driver.
pub(super) fn tell(kind: &str, content: Value) {
    if is_driven() {
        let _ = io::stderr().write_all(format!("{}\n", json!({"kind": kind, "content": content})).as_bytes());
    }
}
