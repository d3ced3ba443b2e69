//! How a computation gets the values that it needs: from memory, else from the cache, else by computing them.

use std::any::Any;
use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use super::{Action, Flow, Graph, NodeId, Unit, Value};
use crate::engine::locking::locked;
use crate::engine::random::in_realization;
use crate::engine::{BLOCK, Cache, Halt, Random, Realization, RunResult};

/// The values of a unit: one for each realization of a block, or a single one.
pub(in crate::engine) type Values = Arc<Vec<Value>>;

/// A unit's values, for as long as a task that needs them has not ended.
pub(in crate::engine) struct Slot {
    pub(in crate::engine) values: Option<Values>,
    pub(in crate::engine) users: usize,
}

/// The state that all tasks of a run have in common.
pub(in crate::engine) struct Shared<'a> {
    pub(in crate::engine) graph: &'a Graph,
    pub(in crate::engine) cache: Option<&'a Cache>,
    /// Whether blocks of realizations go to the cache, as well as what is the same in all.
    pub(in crate::engine) keeps_blocks: bool,
    pub(in crate::engine) realizations: usize,
    pub(in crate::engine) interrupt: &'a AtomicBool,
    pub(in crate::engine) slots: HashMap<Unit, Mutex<Slot>>,
    /// The stored units that were computed, with the seconds that each took.
    pub(in crate::engine) computed: Mutex<HashMap<Unit, f64>>,
}

/// What one task has fetched so far.
pub(in crate::engine) struct Context<'a> {
    shared: &'a Shared<'a>,
    units: RefCell<HashMap<Unit, Values>>,
    /// The latest value of each inline node, with its realization.
    inline: RefCell<HashMap<NodeId, (usize, Value)>>,
    /// What each node has [drawn ahead](At::draw_ahead), with the first realization that it is for.
    ahead: RefCell<HashMap<NodeId, (usize, Value)>>,
}

impl<'a> Context<'a> {
    pub(in crate::engine) fn new(shared: &'a Shared<'a>) -> Self {
        Self { shared, units: RefCell::default(), inline: RefCell::default(), ahead: RefCell::default() }
    }

    pub(in crate::engine) fn block(&self, unit: Unit) -> Block<'_> {
        let realizations = self.shared.graph.nodes[unit.node].range(unit.block, self.shared.realizations);
        Block { context: self, node: unit.node, realizations }
    }

    /// Gives a unit's values. If its cache entry is damaged, or gone since the run was planned, they are computed here.
    pub(in crate::engine) fn fetch(&self, unit: Unit) -> RunResult<Values> {
        if let Some(values) = self.units.borrow().get(&unit) {
            return Ok(values.clone());
        }
        let slot = self.shared.slots.get(&unit);
        let held = slot.and_then(|slot| locked(slot).values.clone());
        let values = match held.or_else(|| self.load(unit)) {
            Some(values) => values,
            None => self.compute(unit)?,
        };
        if let Some(slot) = slot {
            locked(slot).values = Some(values.clone());
        }
        self.units.borrow_mut().insert(unit, values.clone());
        Ok(values)
    }

    /// Computes a node that is not stored, in these realizations.
    pub(in crate::engine) fn sample<T: Any + Send + Sync>(
        &self,
        flow: Flow<T>,
        realizations: std::ops::Range<usize>,
    ) -> RunResult<Vec<Arc<T>>> {
        let values = Block { context: self, node: flow.id(), realizations };
        values.map(|at| Ok(at?.compute()?.downcast().expect("equal keys mean equal types"))).collect()
    }

    fn load(&self, unit: Unit) -> Option<Values> {
        let node = &self.shared.graph.nodes[unit.node];
        (node.codec.as_ref()?.load)(self.shared.cache?, node.entry_key(unit.block, self.shared.realizations))
            .map(Arc::new)
    }

    fn compute(&self, unit: Unit) -> RunResult<Values> {
        let node = &self.shared.graph.nodes[unit.node];
        let started = Instant::now();
        let values: Vec<Value> = match &node.action {
            Action::ComputeAll(compute) => {
                compute(&mut self.block(unit)).map_err(|halt| halt.blaming(node.origin))?
            }
            _ => self.block(unit).map(|at| at?.compute()).collect::<RunResult<_>>()?,
        };
        if let Some(codec) = node.codec.as_ref().filter(|_| self.shared.keeps_blocks || !node.varies) {
            let seconds = started.elapsed().as_secs_f64();
            locked(&self.shared.computed).insert(unit, seconds);
            if let Some(cache) =
                self.shared.cache.filter(|_| self.shared.graph.is_worth_keeping(unit, seconds))
            {
                (codec.store)(cache, node.entry_key(unit.block, self.shared.realizations), seconds, &values);
            }
        }
        Ok(Arc::new(values))
    }
}

/// One node's views of a unit's realizations, in order. An interrupt shows as an error.
pub(crate) struct Block<'a> {
    context: &'a Context<'a>,
    node: NodeId,
    realizations: std::ops::Range<usize>,
}

impl<'a> Iterator for Block<'a> {
    type Item = RunResult<At<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        let at = At { context: self.context, node: self.node, realization: self.realizations.next()? };
        Some(if at.is_interrupted() { Err(Halt::Interrupted) } else { Ok(at) })
    }
}

/// One node's view of one realization.
pub(crate) struct At<'a> {
    context: &'a Context<'a>,
    node: NodeId,
    realization: usize,
}

impl At<'_> {
    pub(crate) fn realization(&self) -> Realization {
        Realization(self.realization)
    }

    pub(crate) fn is_interrupted(&self) -> bool {
        self.context.shared.interrupt.load(Ordering::Relaxed)
    }

    pub(super) fn get<T: Any + Send + Sync>(&self, flow: Flow<T>) -> RunResult<Arc<T>> {
        let nodes = &self.context.shared.graph.nodes;
        let id = flow.id();
        debug_assert!(
            nodes.contains_edge(self.node, id),
            "`Needs::nodes` must list all that `Needs::values` gets"
        );
        let value = if nodes[id].is_inline() {
            self.inline(id)?
        } else {
            let place = if nodes[id].varies { self.realization } else { 0 };
            self.context.fetch(Unit { node: id, block: place / BLOCK })?[place % BLOCK].clone()
        };
        Ok(value.downcast().expect("equal keys mean equal types"))
    }

    /// This realization's part of what is quicker to draw for `count` realizations at once. `draw` gets the numbers that the
    /// stream of `random` has for each of them, and gives a part for each. It must use nothing that differs between realizations.
    pub(crate) fn draw_ahead<T: Any + Send + Sync + Clone>(
        &self,
        count: usize,
        random: &Random,
        draw: impl FnOnce(Vec<Random>) -> Vec<T>,
    ) -> T {
        let first = self.realization / count * count;
        let mut ahead = self.context.ahead.borrow_mut();
        if ahead.get(&self.node).is_none_or(|(drawn_from, _)| *drawn_from != first) {
            let each =
                (first..first + count).map(|number| in_realization(random.get_seed(), Realization(number)));
            ahead.insert(self.node, (first, Arc::new(draw(each.collect()))));
        }
        let parts: &Vec<T> = ahead[&self.node].1.downcast_ref().expect("a node draws one type");
        parts[self.realization - first].clone()
    }

    fn inline(&self, node: NodeId) -> RunResult<Value> {
        let remembered = self.context.inline.borrow().get(&node).cloned();
        if let Some((_, value)) = remembered.filter(|(realization, _)| *realization == self.realization) {
            return Ok(value);
        }
        let value = At { node, ..*self }.compute()?;
        self.context.inline.borrow_mut().insert(node, (self.realization, value.clone()));
        Ok(value)
    }

    fn compute(&self) -> RunResult<Value> {
        let node = &self.context.shared.graph.nodes[self.node];
        let Action::Compute(compute) = &node.action else {
            unreachable!("only nodes that are not stored come here")
        };
        compute(self).map_err(|halt| halt.blaming(node.origin))
    }
}
