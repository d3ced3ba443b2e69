//! Stages that change data, and its model and truth along with it.

mod partition;
mod span;
mod window;

pub(super) use partition::Partition;
pub(super) use window::Window;
