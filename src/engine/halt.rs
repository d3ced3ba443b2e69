//! Why a run ends early.

use super::Origin;

pub(crate) type RunResult<T> = Result<T, Halt>;

/// Why a run ends early. A failed realization is not such a reason: it is a value.
#[derive(Clone, Debug)]
pub(crate) enum Halt {
    Interrupted,
    Failed { message: String, origin: Option<Origin> },
}

impl<E: std::error::Error> From<E> for Halt {
    fn from(error: E) -> Self {
        Self::failed(error.to_string())
    }
}

impl Halt {
    /// Ends the run with this cause and remedy. The engine adds the stage and the sweep point.
    pub(crate) fn failed(message: impl Into<String>) -> Self {
        Self::Failed { message: message.into(), origin: None }
    }

    /// Blames `origin`, unless a node nearer to the cause has been blamed.
    pub(super) fn blaming(self, origin: Origin) -> Self {
        match self {
            Self::Failed { message, origin: None } => Self::Failed { message, origin: Some(origin) },
            other => other,
        }
    }
}
