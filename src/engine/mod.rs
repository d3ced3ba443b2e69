//! A graph of keyed computations, run in parallel over blocks of realizations with a cache. It knows nothing of MEG.
//!
//! A node's value is either the same in every realization or different in each, and it is either stored or not:
//!
//! | | not stored | stored |
//! |---|---|---|
//! | same | one task; kept until its last user ends | one task and one cache entry |
//! | different | computed inside whichever task asks for it | one task and one cache entry for each block |
//!
//! Sinks turn values into table rows. A run computes only what a sink needs and the cache lacks.

mod cache;
mod cost;
mod graph;
mod halt;
mod ids;
mod key;
mod loaded;
mod locking;
mod memory;
mod plan;
mod random;
mod sampler;
mod scheduler;
mod shards;

pub(crate) use cache::{Cache, CacheContents, Removal};
pub(crate) use graph::{At, Collector, Flow, Footprint, Graph, Needs, NodeId, Recipe, Rows};
pub(crate) use halt::{Halt, RunResult};
pub(crate) use ids::{Origin, Realization, StageId, SweepPoint};
pub(crate) use key::{FINGERPRINT, Key};
pub(crate) use loaded::LoadedFiles;
pub(crate) use memory::Demand;
pub(crate) use plan::{Output, Plan, Work};
pub(crate) use random::{Random, Stream};
pub(crate) use sampler::Sampler;
pub(crate) use scheduler::{Finished, Progress, RunSettings, run};
pub(crate) use shards::{Missing, Portion};

/// The number of realizations in a block. It is fixed, so that a longer run finds a shorter one's blocks in the cache.
pub(crate) const BLOCK: usize = 64;
