//! Sources: dipoles and patches, their places and their time courses.

mod cortex_patch;
mod dipole;
mod patch;
mod random;
mod rhythms;
mod waveform;

pub(crate) use cortex_patch::{CortexPatch, grown_patch};
pub(crate) use dipole::Dipole;
pub(crate) use patch::{Element, disc_elements, spread};
pub(crate) use random::{RandomOrientation, RandomSources};
pub(crate) use rhythms::Rhythms;
pub(crate) use waveform::{Leader, Waveform};
