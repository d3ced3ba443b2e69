//! FIF, the format of MEGIN's systems and of MNE, plain or gzipped.
//!
//! A file is a sequence of tags, each a big-endian kind, type, size and link, followed by its data. Tags that open
//! and close blocks make a tree of them. Lengths are in metres, fields in T and T/m, and potentials in V.

mod channel;
mod compensation;
mod covariance;
mod digitizer;
mod forward;
mod forward_writer;
mod geometry;
mod info;
mod recording;
mod text;
mod tree;
mod writer;

pub(crate) use channel::Modalities;
pub(crate) use covariance::NamedCovariance;
pub(crate) use forward_writer::{coil_number, forward_order, location, write_forward};
pub(crate) use geometry::Layer;
pub(crate) use info::{Info, StoredProjectors};
pub(crate) use recording::{Recording, RecordingKind};
pub(crate) use tree::Fif;
