//! From a graph and the state of the cache to the tasks of one run.

use std::collections::HashMap;

use petgraph::visit::Dfs;

use super::{BLOCK, Cache, Graph, NodeId, Output};

/// One block of a node, or all of a node that is the same in every realization.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Unit {
    pub(super) node: NodeId,
    pub(super) block: usize,
}

#[derive(Clone, Copy)]
pub(super) enum Job {
    Compute,
    Collect { output: usize, point: usize, last: bool },
}

pub(super) struct Task {
    pub(super) unit: Unit,
    pub(super) job: Job,
    pub(super) inputs: Vec<Unit>,
    /// How many tasks must end before this one starts.
    pub(super) waits_for: usize,
    pub(super) followers: Vec<usize>,
}

/// A stage's share of a run, in cache entries.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Work {
    pub(crate) computed: usize,
    pub(crate) cached: usize,
    /// Summed over threads.
    pub(crate) seconds: f64,
}

pub(crate) struct Plan<'a> {
    pub(super) graph: &'a Graph,
    pub(super) cache: Option<&'a Cache>,
    pub(super) outputs: &'a [Output],
    pub(super) realizations: usize,
    /// In the order that one thread would take them, which lets each block's values go soon after they are made.
    pub(super) tasks: Vec<Task>,
    /// For each unit that a task needs, the task that makes it, unless the cache has it.
    makers: HashMap<Unit, Option<usize>>,
}

impl<'a> Plan<'a> {
    pub(crate) fn new(
        graph: &'a Graph,
        outputs: &'a [Output],
        realizations: usize,
        cache: Option<&'a Cache>,
    ) -> Self {
        let mut plan =
            Self { graph, cache, outputs, realizations, tasks: Vec::new(), makers: HashMap::new() };
        // The rows of a table are written in order, so each of its tasks waits for the one before.
        let mut latest = vec![None; outputs.len()];
        for point in 0..outputs.first().map_or(0, |output| output.sinks.len()) {
            for block in 0..realizations.div_ceil(BLOCK) {
                for (output, latest) in latest.iter_mut().enumerate() {
                    if let Some(node) = outputs[output].sinks[point].filter(|&node| block < plan.blocks(node))
                    {
                        let job = Job::Collect { output, point, last: block + 1 == plan.blocks(node) };
                        *latest = Some(plan.add_task(Unit { node, block }, job, *latest));
                    }
                }
            }
        }
        plan
    }

    /// What each of `stages` stages would do.
    pub(crate) fn work(&self, stages: usize) -> Vec<Work> {
        self.tally(stages, self.tasks.iter().map(|task| task.unit))
    }

    /// Counts stored units. Whatever a sink rests on and was not computed counts as cached.
    pub(super) fn tally(&self, stages: usize, computed: impl Iterator<Item = Unit>) -> Vec<Work> {
        let nodes = &self.graph.nodes;
        let stored_for =
            |node: NodeId| nodes[node].stages.iter().filter(move |_| nodes[node].codec.is_some());
        let mut work = vec![Work::default(); stages];
        let mut walk = Dfs::empty(nodes);
        walk.stack.extend(self.outputs.iter().flat_map(|output| output.sinks.iter().flatten()));
        while let Some(node) = walk.next(nodes) {
            stored_for(node).for_each(|&stage| work[stage].cached += self.blocks(node));
        }
        for &stage in computed.flat_map(|unit| stored_for(unit.node)) {
            work[stage].computed += 1;
            work[stage].cached = work[stage].cached.saturating_sub(1);
        }
        work
    }

    fn blocks(&self, node: NodeId) -> usize {
        self.graph.nodes[node].blocks(self.realizations)
    }

    fn add_task(&mut self, unit: Unit, job: Job, after: Option<usize>) -> usize {
        let inputs = self.inputs(unit);
        let earlier: Vec<usize> = inputs.iter().filter_map(|&input| self.maker(input)).chain(after).collect();
        let index = self.tasks.len();
        earlier.iter().for_each(|&task| self.tasks[task].followers.push(index));
        self.tasks.push(Task { unit, job, inputs, waits_for: earlier.len(), followers: Vec::new() });
        index
    }

    fn maker(&mut self, unit: Unit) -> Option<usize> {
        if let Some(&known) = self.makers.get(&unit) {
            return known;
        }
        let node = &self.graph.nodes[unit.node];
        let is_cached = |cache: &Cache| {
            node.codec.is_some() && cache.contains(node.entry_key(unit.block, self.realizations))
        };
        let maker = (!self.cache.is_some_and(is_cached)).then(|| self.add_task(unit, Job::Compute, None));
        self.makers.insert(unit, maker);
        maker
    }

    /// The units that `unit` needs, directly or through inline nodes.
    fn inputs(&self, unit: Unit) -> Vec<Unit> {
        let nodes = &self.graph.nodes;
        let (mut inputs, mut seen, mut open) = (Vec::new(), Vec::new(), vec![unit.node]);
        while let Some(node) = open.pop() {
            for need in nodes.neighbors(node) {
                if seen.contains(&need) {
                    continue;
                }
                seen.push(need);
                if nodes[need].is_inline() {
                    open.push(need);
                } else {
                    inputs.push(Unit { node: need, block: if nodes[need].varies { unit.block } else { 0 } });
                }
            }
        }
        inputs
    }
}
