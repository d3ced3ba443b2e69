//! What the edges of a pipeline carry, with the keys and the checks that several kinds of stage share.

pub(crate) mod anatomy;
mod band;
pub(crate) mod data;
pub(crate) mod directions;
pub(crate) mod estimates;
mod framed;
pub(crate) mod geometry_file;
pub(crate) mod gradients;
pub(crate) mod head;
pub(crate) mod labels;
pub(crate) mod noise;
mod placement;
pub(crate) mod plausible;
pub(crate) mod point_rows;
pub(crate) mod recording;
pub(crate) mod scene;
pub(crate) mod sensors;
pub(crate) mod sources;
pub(crate) mod space;

pub(crate) use anatomy::Anatomy;
pub(crate) use band::BandChoice;
pub(crate) use data::{Data, Layout, Truth};
pub(crate) use estimates::Estimates;
pub(crate) use framed::Framed;
pub(crate) use head::{Head, HeadModel, Solver, UsedAt};
pub(crate) use placement::Placement;
pub(crate) use sensors::Array;
pub(crate) use sources::Sources;
pub(crate) use space::Space;
