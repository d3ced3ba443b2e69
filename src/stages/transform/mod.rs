//! Stages that change data, and its model and truth along with it.

mod field_gradient;
mod partition;
mod span;
mod window;

pub(super) use field_gradient::{FieldGradient, Gradients};
pub(super) use partition::Partition;
pub(super) use window::Window;
