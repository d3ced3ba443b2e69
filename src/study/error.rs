//! The library's one error type.

use std::fmt;

use crate::formats::{FolderError, printable};
use crate::spec::Report;

/// Why a study could not be loaded, run or read. Its text names the location, the cause and the fix.
pub struct Error(pub(crate) Cause);

pub(crate) enum Cause {
    /// Everything that is wrong with a pipeline.
    Pipeline(Report),
    Input(String),
    Failed(String),
    Interrupted,
}

impl Error {
    pub(crate) fn input(message: impl fmt::Display) -> Self {
        Self(Cause::Input(message.to_string()))
    }

    pub(crate) fn failed(message: impl fmt::Display) -> Self {
        Self(Cause::Failed(message.to_string()))
    }

    /// Whether the input was wrong, as opposed to a run having failed.
    pub fn is_input(&self) -> bool {
        matches!(self.0, Cause::Pipeline(_) | Cause::Input(_))
    }
}

impl From<FolderError> for Error {
    fn from(error: FolderError) -> Self {
        match error {
            FolderError::Io(..) => Self::failed(format!(
                "{error}; check its permissions and free space, or choose another folder with --out"
            )),
            _ => Self::input(error),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Cause::Pipeline(report) => out.write_str(&report.render(false).join("\n\n")),
            Cause::Input(message) | Cause::Failed(message) => out.write_str(&printable(message)),
            Cause::Interrupted => out.write_str("interrupted"),
        }
    }
}

/// The same as `Display`, so that `?` in `main` prints something readable.
impl fmt::Debug for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

impl std::error::Error for Error {}
