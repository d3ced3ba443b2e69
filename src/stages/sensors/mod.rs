//! Sensor arrays.

mod cap;
mod coil;
mod electrode_file;
mod electrodes;
mod file;
mod helmet;
mod join;
mod on_scalp;
mod perturb;
mod place;
mod preset;
mod rings;

pub(super) use electrodes::Electrodes;
pub(super) use file::File;
pub(super) use helmet::Helmet;
pub(super) use join::Join;
pub(super) use on_scalp::OnScalp;
pub(super) use perturb::Perturb;
pub(super) use place::Place;
pub(super) use preset::Preset;
pub(super) use rings::Rings;
