//! The stage types: a folder for each kind, and a file for each type. No kind imports another.

mod analysis;
mod anatomy;
mod data;
#[cfg(test)]
mod declared_ranks;
mod estimator;
mod evaluate;
mod export;
mod head;
mod noise;
mod phrases;
mod registry;
mod sensors;
mod sources;
mod space;
mod transform;

pub(crate) use phrases::{Concern, OF_EVERY_ESTIMATOR, SHARED_PHRASES};
pub(crate) use registry::{REGISTRY, stage_types};
