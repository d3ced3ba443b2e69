//! A study's stored units, split among processes that share a cache.
//!
//! The blocks of all sweep points are dealt out in turn. The deal does not depend on what the cache holds, so processes
//! that start at different times agree on it.

use std::collections::{BTreeSet, HashSet};

use super::graph::Unit;
use super::plan::Job;
use super::{BLOCK, Plan};

/// A part of a study that only fills the cache.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Portion {
    /// The values that are the same in all realizations and that the blocks rest on, such as lead fields.
    SetUp,
    /// One of the `count` shards among which the blocks are dealt. `index` counts from 0.
    Shard { index: usize, count: usize },
}

/// The portions that the cache lacks.
pub(crate) struct Missing {
    pub(crate) set_up: bool,
    pub(crate) shards: BTreeSet<usize>,
    /// The number of all shards.
    pub(crate) of: usize,
}

impl<'a> Plan<'a> {
    /// The part of this plan that is `portion`.
    pub(crate) fn portion(&self, portion: Portion) -> Self {
        let units = match portion {
            Portion::SetUp => self.set_up(),
            Portion::Shard { index, count } => {
                self.hands().into_iter().skip(index).step_by(count).flatten().collect()
            }
        };
        let mut plan = Self::empty(self.graph, self.outputs, self.realizations, self.cache);
        for unit in units {
            plan.maker(unit);
        }
        plan
    }

    /// The portions that the cache lacks, if there may be `most` shards.
    pub(crate) fn missing(&self, most: usize) -> Missing {
        let hands = self.hands();
        let count = hands.len().clamp(1, most);
        let open =
            hands.iter().enumerate().filter(|(_, units)| units.iter().any(|&unit| !self.is_cached(unit)));
        Missing {
            set_up: !self.set_up().is_empty(),
            shards: open.map(|(hand, _)| hand % count).collect(),
            of: count,
        }
    }

    fn set_up(&self) -> Vec<Unit> {
        let is_built_on =
            |followers: &[usize]| followers.iter().any(|&task| matches!(self.tasks[task].job, Job::Compute));
        let of_shard = self.tasks.iter().filter(|task| {
            let node = &self.graph.nodes[task.unit.node];
            node.codec.is_some() && !node.varies && is_built_on(&task.followers)
        });
        of_shard.map(|task| task.unit).collect()
    }

    /// The hands that are dealt to the shards. A hand holds the stored units that one block of one sweep point is the
    /// first to need, and no hand is empty.
    fn hands(&self) -> Vec<Vec<Unit>> {
        let mut hands = Vec::new();
        let mut dealt = HashSet::new();
        for point in 0..self.points() {
            for block in 0..self.realizations.div_ceil(BLOCK) {
                let sinks = self
                    .outputs
                    .iter()
                    .filter_map(|output| output.sinks[point])
                    .filter(|&node| block < self.blocks(node));
                let needed = sinks.flat_map(|node| self.inputs(Unit { node, block }));
                let hand: Vec<Unit> = needed
                    .filter(|unit| self.graph.nodes[unit.node].codec.is_some() && dealt.insert(*unit))
                    .collect();
                hands.extend(Some(hand).filter(|hand| !hand.is_empty()));
            }
        }
        hands
    }
}
