//! The coordinate frame that a value is in.

use crate::framework::Build;
use crate::geometry::{Coregistration, Frame};

/// The frame that things are in, with the stage that brought it in. None for positions that the pipeline states, or
/// that a file gives without a frame: those go with any.
#[derive(Clone, Default)]
pub(crate) struct Framed(Option<(Frame, String)>, Coregistration);

impl Framed {
    pub(crate) fn new(build: &Build, frame: Option<Frame>) -> Self {
        Self(frame.map(|frame| (frame, build.label())), build.coregistration.clone())
    }

    pub(crate) fn frame(&self) -> Option<Frame> {
        self.0.as_ref().map(|(frame, _)| *frame)
    }

    pub(crate) fn coregistration(&self) -> &Coregistration {
        &self.1
    }

    /// Gives the common frame of two values, and refuses two frames that differ.
    pub(crate) fn with(&self, build: &mut Build, other: &Self) -> Option<Self> {
        match (&self.0, &other.0) {
            (Some((a, first)), Some((b, second))) if a != b => build.refuse(
                "",
                format!("`{first}` is in {a} coordinates, but `{second}` is in {b} coordinates"),
                "coregister them: give the anatomy a `transform`, which `mne coreg` makes, and move \
                 sensors with `sensors.place`",
            ),
            _ => Some(Self(self.0.clone().or(other.0.clone()), self.1.or(&other.1))),
        }
    }
}
