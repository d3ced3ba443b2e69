//! Standard output and standard error, either of which may be closed.

use std::io::{self, ErrorKind, IsTerminal, Write};

use super::driver;
use crate::formats::printable;
use crate::spec::Report;
use crate::study::Error;

/// Writes to standard output. A reader that has gone, as after `| head`, is no fault.
pub(super) fn print(text: &str) -> Result<(), Error> {
    let mut out = io::stdout().lock();
    // A file or a pipe gets the values as they are.
    let text = if out.is_terminal() { &printable(text) } else { text };
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Error::failed(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Writes a line to standard error, with its control characters spelled out.
pub(super) fn note(line: &str) {
    write_line(&printable(line));
}

/// If this fails, there is nowhere left to say so.
fn write_line(line: &str) {
    if driver::is_driven() {
        driver::tell("note", line.into());
    } else {
        let _ = writeln!(io::stderr(), "{line}");
    }
}

pub(super) fn diagnostics(report: &Report) {
    if driver::is_driven() {
        return report.records().into_iter().for_each(|record| driver::tell("fault", record));
    }
    let colour =
        io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    // An empty line sets off each excerpt.
    let gap = |text: &str| if text.contains('\n') { "\n" } else { "" };
    report.render(colour).iter().for_each(|text| write_line(&format!("{text}{}", gap(text))));
}
