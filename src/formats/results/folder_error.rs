//! Why results cannot be read or written.

use std::io;
use std::path::PathBuf;

#[derive(Debug, thiserror::Error)]
pub(crate) enum FolderError {
    /// The folder is not one that results can be read from or written to.
    #[error("{0}")]
    Unsuitable(String),
    #[error("cannot write results to {}: {}", .0.display(), .1)]
    Io(PathBuf, io::Error),
    #[error("{} cannot be read ({cause}); run the study again", path.display())]
    UnreadableScenes { path: PathBuf, cause: io::Error },
    #[error("{} cannot be read ({cause}); {RESTORE}", path.display())]
    UnreadableTable { path: PathBuf, cause: String },
    #[error("{} has changed since it was written; {RESTORE}", .0.display())]
    ChangedTable(PathBuf),
}

const RESTORE: &str = "restore it, or move it away and run the study again";
