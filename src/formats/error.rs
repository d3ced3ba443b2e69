//! Why a user's file cannot be used.

/// Each message follows the file's name, and so speaks of the file as "it".
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum FileError {
    #[error("it is truncated or damaged; copy it again from its source")]
    CutShort,
    /// The file contradicts itself or its format.
    #[error("{0}")]
    Damaged(String),
    /// A text table lacks the header that is described here.
    #[error("it has no header line with {0}")]
    NoHeader(String),
    /// The recording is sound, but the stage's `condition` does not pick one of its parts.
    #[error("{0}")]
    Condition(String),
    /// The file does not hold what the stage needs.
    #[error("{0}")]
    Unsuitable(String),
}

/// Makes a [`FileError::Damaged`] from the arguments of `format!`.
macro_rules! damaged {
    ($($text:tt)*) => { $crate::formats::FileError::Damaged(format!($($text)*)) };
}

/// Makes a [`FileError::Unsuitable`] from the arguments of `format!`.
macro_rules! unsuitable {
    ($($text:tt)*) => { $crate::formats::FileError::Unsuitable(format!($($text)*)) };
}

pub(crate) use {damaged, unsuitable};
