//! The closed surfaces that bound the compartments of a head model, checked and repaired.

mod closed_surface;
mod error;
mod folds;
mod layers;

pub(crate) use closed_surface::ClosedSurface;
pub(crate) use layers::{Layers, nest};
