//! The nodes of a study. Equal keys are one node, which is how sweep points share their work.

mod collector;
pub(super) mod context;
mod needs;

use std::any::Any;
use std::collections::{BTreeSet, HashMap};
use std::marker::PhantomData;
use std::ops::Range;
use std::sync::Arc;

use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::Dfs;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub(super) use self::collector::Sink;
pub(crate) use self::collector::{Collector, Rows};
pub(crate) use self::context::{At, Block};
pub(crate) use self::needs::Needs;
use super::{BLOCK, Cache, Key, LoadedFiles, Origin, RunResult, StageId};

/// The cache keeps every unit of the first 10,000 realizations.
const ALWAYS_KEPT: usize = 10_000;
/// It keeps every unit that takes over 10 ms for each realization.
const SLOW: f64 = 0.01;

pub(crate) type NodeId = NodeIndex;
pub(super) type Value = Arc<dyn Any + Send + Sync>;

/// A typed reference to a node, through which a later node gets its value in each realization.
pub(crate) struct Flow<T> {
    node: NodeId,
    value: PhantomData<fn() -> T>,
}

impl<T> Flow<T> {
    pub(crate) fn id(self) -> NodeId {
        self.node
    }
}

impl<T> Clone for Flow<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Flow<T> {}

/// One block of a node, or all of a node that is the same in every realization.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Unit {
    pub(super) node: NodeId,
    pub(super) block: usize,
}

/// The memory that a node takes, in bytes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Footprint {
    /// The size of one value. For a sink, it is what the sink keeps of each realization.
    pub(crate) held: f64,
    /// The further memory that computing one value takes.
    pub(crate) scratch: f64,
}

pub(crate) struct Recipe {
    /// The node's key, which must cover everything that the computation captures.
    pub(crate) key: Key,
    pub(crate) origin: Origin,
    /// The only nodes that the computation may ask for.
    pub(crate) needs: Vec<NodeId>,
    /// Whether the value differs between realizations even where the needs do not.
    pub(crate) per_realization: bool,
    /// Only this many realizations, from the first, are ever asked for.
    pub(crate) limit: usize,
}

pub(super) struct Codec {
    pub(super) store: fn(&Cache, Key, f64, &[Value]),
    pub(super) load: fn(&Cache, Key) -> Option<Vec<Value>>,
}

type Compute = Box<dyn Fn(&At) -> RunResult<Value> + Send + Sync>;

type ComputeAll = Box<dyn Fn(&mut Block) -> RunResult<Vec<Value>> + Send + Sync>;

pub(super) enum Action {
    Compute(Compute),
    /// Computes all realizations of a unit at once.
    ComputeAll(ComputeAll),
    Collect(Box<dyn Fn() -> Box<dyn Sink> + Send + Sync>),
}

pub(super) struct Node {
    key: Key,
    pub(super) origin: Origin,
    /// Every stage that asked for this node.
    pub(super) stages: Vec<StageId>,
    pub(super) varies: bool,
    limit: usize,
    pub(super) footprint: Footprint,
    pub(super) codec: Option<Codec>,
    pub(super) action: Action,
    /// What the programs of users have loaded for this node, or for one that it follows from.
    loaded: Vec<Arc<LoadedFiles>>,
}

impl Node {
    /// Whether the node has no task of its own.
    pub(super) fn is_inline(&self) -> bool {
        self.varies && self.codec.is_none() && !matches!(self.action, Action::Collect(_))
    }

    pub(super) fn blocks(&self, realizations: usize) -> usize {
        if self.varies { realizations.min(self.limit).div_ceil(BLOCK) } else { 1 }
    }

    /// The realizations of one of its blocks.
    pub(super) fn range(&self, block: usize, realizations: usize) -> Range<usize> {
        if self.varies { block * BLOCK..realizations.min(self.limit).min((block + 1) * BLOCK) } else { 0..1 }
    }

    pub(super) fn entry_key(&self, block: usize, realizations: usize) -> Key {
        let changes = self.loaded.iter().filter_map(|files| files.changes());
        changes.fold(self.key, Key::with).with(format!("{:?}", self.range(block, realizations)))
    }
}

/// The nodes of a study. Edges point from a node to those that it needs.
#[derive(Default)]
pub(crate) struct Graph {
    pub(super) nodes: DiGraph<Node, ()>,
    by_key: HashMap<Key, NodeId>,
    /// What each program of the user's has loaded.
    pub(crate) loaded: Vec<Arc<LoadedFiles>>,
    /// The rows of maps and of pairs that the report will read.
    pub(super) drawn_points: usize,
    /// Whether the report will draw on a subject's cortex.
    pub(super) draws_a_cortex: bool,
}

impl Graph {
    /// Whether the node's value differs between realizations.
    pub(crate) fn varies(&self, node: NodeId) -> bool {
        self.nodes[node].varies
    }

    /// The most realizations that the node is computed for.
    pub(crate) fn limit(&self, node: NodeId) -> usize {
        self.nodes[node].limit
    }

    /// The stages whose nodes the `sinks` need, however indirectly, and whether any of those nodes varies between
    /// realizations.
    pub(crate) fn needed_by(&self, sinks: impl IntoIterator<Item = NodeId>) -> (BTreeSet<StageId>, bool) {
        let mut walk = Dfs::empty(&self.nodes);
        walk.stack.extend(sinks.into_iter().flat_map(|sink| self.nodes.neighbors(sink)));
        let (mut stages, mut any_varies) = (BTreeSet::new(), false);
        while let Some(node) = walk.next(&self.nodes) {
            stages.extend(&self.nodes[node].stages);
            any_varies |= self.nodes[node].varies;
        }
        (stages, any_varies)
    }

    /// The nodes that `node` needs, directly or through inline nodes. The inline nodes are among them.
    pub(super) fn reached_from(&self, node: NodeId) -> Vec<NodeId> {
        let mut seen = Vec::new();
        let mut open = vec![node];
        while let Some(node) = open.pop() {
            for need in self.nodes.neighbors(node) {
                if !seen.contains(&need) {
                    seen.push(need);
                    open.extend(self.nodes[need].is_inline().then_some(need));
                }
            }
        }
        seen
    }

    /// Whether the cache should keep a unit that took these `seconds`. A long study leaves out the large values that are quick
    /// to make, if all that is made from them is kept itself.
    fn is_worth_keeping(&self, unit: Unit, seconds: f64) -> bool {
        let first = unit.block * BLOCK;
        first < ALWAYS_KEPT
            || self.nodes[unit.node].footprint.held == 0.0
            || seconds > SLOW * BLOCK as f64
            || self.is_read_by_a_table(unit.node, first)
    }

    /// Whether a table takes the node's value in this realization, directly or through inline nodes.
    fn is_read_by_a_table(&self, node: NodeId, realization: usize) -> bool {
        let mut users = self.nodes.neighbors_directed(node, petgraph::Direction::Incoming);
        users.any(|user| match &self.nodes[user] {
            reader if reader.codec.is_some() || reader.limit <= realization => false,
            reader => !reader.is_inline() || self.is_read_by_a_table(user, realization),
        })
    }

    pub(crate) fn declare_memory(&mut self, node: NodeId, footprint: Footprint) {
        self.nodes[node].footprint = footprint;
    }

    pub(crate) fn count_drawn_points(&mut self, count: usize, is_on_cortex: bool) {
        self.drawn_points += count;
        self.draws_a_cortex |= is_on_cortex;
    }

    /// Makes the cache entries of the node, and of all that are added after it and need it, depend on these files.
    pub(crate) fn watch(&mut self, node: NodeId, files: &Arc<LoadedFiles>) {
        for list in [&mut self.loaded, &mut self.nodes[node].loaded] {
            add_once(list, files);
        }
    }

    /// Counts the node as no stage's work.
    pub(crate) fn disown(&mut self, node: NodeId) {
        self.nodes[node].stages.clear();
    }

    /// Adds a node whose value is cheaper to compute again than to read.
    pub(crate) fn add<T: Any + Send + Sync>(
        &mut self,
        recipe: Recipe,
        compute: impl Fn(&At) -> RunResult<T> + Send + Sync + 'static,
    ) -> Flow<T> {
        let action = Action::Compute(Box::new(move |at| Ok(Arc::new(compute(at)?))));
        Flow { node: self.insert(recipe, None, action), value: PhantomData }
    }

    /// Adds a node whose values the cache keeps. `compute` gives one for each realization of a block.
    pub(crate) fn add_stored<T: Any + Send + Sync + Serialize + DeserializeOwned>(
        &mut self,
        recipe: Recipe,
        compute: impl Fn(&mut Block) -> RunResult<Vec<T>> + Send + Sync + 'static,
    ) -> Flow<T> {
        let codec = Codec {
            store: |cache, key, seconds, values| {
                cache.store(
                    key,
                    seconds,
                    &values.iter().filter_map(|value| value.downcast_ref()).collect::<Vec<&T>>(),
                )
            },
            load: |cache, key| {
                Some(cache.load::<Vec<T>>(key)?.into_iter().map(|value| Arc::new(value) as Value).collect())
            },
        };
        let compute = move |block: &mut Block| {
            Ok(compute(block)?.into_iter().map(|value| Arc::new(value) as Value).collect())
        };
        Flow {
            node: self.insert(recipe, Some(codec), Action::ComputeAll(Box::new(compute))),
            value: PhantomData,
        }
    }

    /// Adds a node that makes table rows. `start` makes a fresh collector for each sweep point.
    pub(crate) fn add_sink<N: Needs, C: Collector<N::Values> + 'static>(
        &mut self,
        recipe: Recipe,
        needs: N,
        start: impl Fn() -> C + Send + Sync + 'static,
    ) -> NodeId {
        self.insert(recipe, None, Action::Collect(Box::new(move || Box::new((needs.clone(), start())))))
    }

    fn insert(&mut self, recipe: Recipe, codec: Option<Codec>, action: Action) -> NodeId {
        let Recipe { key, origin, needs, per_realization, limit } = recipe;
        if let Some(&id) = self.by_key.get(&key) {
            if !self.nodes[id].stages.contains(&origin.stage) {
                self.nodes[id].stages.push(origin.stage);
            }
            return id;
        }
        let varies = per_realization || needs.iter().any(|&need| self.nodes[need].varies);
        let mut loaded = Vec::new();
        needs
            .iter()
            .flat_map(|&need| &self.nodes[need].loaded)
            .for_each(|files| add_once(&mut loaded, files));
        let id = self.nodes.add_node(Node {
            key,
            origin,
            stages: vec![origin.stage],
            varies,
            limit,
            footprint: Footprint::default(),
            codec,
            action,
            loaded,
        });
        for need in needs {
            self.nodes.update_edge(id, need, ());
        }
        self.by_key.insert(key, id);
        id
    }
}

fn add_once(list: &mut Vec<Arc<LoadedFiles>>, files: &Arc<LoadedFiles>) {
    if !list.iter().any(|known| Arc::ptr_eq(known, files)) {
        list.push(files.clone());
    }
}
