//! Makes the tasks of one run from a graph and the state of the cache.

use std::collections::HashMap;

use petgraph::visit::Dfs;

use super::graph::Unit;
use super::{BLOCK, Cache, Graph, NodeId, StageId, SweepPoint};
use crate::formats::TableSpec;

/// A stage that writes tables.
pub(crate) struct Output {
    pub(crate) stage: StageId,
    pub(crate) tables: Vec<&'static TableSpec>,
    /// The stage's sink at each sweep point.
    pub(crate) sinks: Vec<Option<NodeId>>,
}

#[derive(Clone, Copy)]
pub(super) enum Job {
    Compute,
    /// Hands the unit's first value to the caller.
    Deliver,
    Collect {
        output: usize,
        point: SweepPoint,
        last: bool,
    },
}

pub(super) struct Task {
    pub(super) unit: Unit,
    pub(super) job: Job,
    pub(super) inputs: Vec<Unit>,
    /// How many tasks must end before this one starts.
    pub(super) waits_for: usize,
    pub(super) followers: Vec<usize>,
}

/// A stage's work in a run. `computed` and `cached` count cache entries.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Work {
    pub(crate) computed: usize,
    pub(crate) cached: usize,
    /// The time that the stage's tasks took, summed over threads.
    pub(crate) seconds: f64,
    /// The time for one realization of the stage's stored values, whether this run or an earlier one computed them.
    pub(crate) seconds_per_realization: Option<f64>,
}

pub(crate) struct Plan<'a> {
    pub(super) graph: &'a Graph,
    pub(super) cache: Option<&'a Cache>,
    pub(super) outputs: &'a [Output],
    pub(super) realizations: usize,
    /// The tasks, in the order that one thread would take them. It lets a block's values go soon after they are made.
    pub(super) tasks: Vec<Task>,
    /// For each unit that a task needs, the task that makes it, unless the cache has it.
    makers: HashMap<Unit, Option<usize>>,
}

impl<'a> Plan<'a> {
    pub(super) fn empty(
        graph: &'a Graph,
        outputs: &'a [Output],
        realizations: usize,
        cache: Option<&'a Cache>,
    ) -> Self {
        Self { graph, cache, outputs, realizations, tasks: Vec::new(), makers: HashMap::new() }
    }

    /// Plans a run that writes `outputs`, and also hands back the first value of each of the `wanted` nodes.
    pub(crate) fn new(
        graph: &'a Graph,
        outputs: &'a [Output],
        wanted: &[NodeId],
        realizations: usize,
        cache: Option<&'a Cache>,
    ) -> Self {
        graph.loaded.iter().for_each(|files| files.consult(cache));
        let mut plan = Self::empty(graph, outputs, realizations, cache);
        for &node in wanted {
            let unit = Unit { node, block: 0 };
            let earlier: Vec<usize> = plan.maker(unit).into_iter().collect();
            plan.push(unit, Job::Deliver, vec![unit], &earlier);
        }
        // The rows of a table are written in order, so each of its tasks waits for the one before.
        let mut latest = vec![None; outputs.len()];
        for point in 0..plan.points() {
            for block in 0..realizations.div_ceil(BLOCK) {
                for (output, latest) in latest.iter_mut().enumerate() {
                    if let Some(node) = outputs[output].sinks[point].filter(|&node| block < plan.blocks(node))
                    {
                        let job = Job::Collect {
                            output,
                            point: SweepPoint(point),
                            last: block + 1 == plan.blocks(node),
                        };
                        *latest = Some(plan.add_task(Unit { node, block }, job, *latest));
                    }
                }
            }
        }
        plan
    }

    /// The work that each stage would do. `stages` is their number.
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
            stored_for(node).for_each(|&StageId(stage)| work[stage].cached += self.blocks(node));
        }
        for &StageId(stage) in computed.flat_map(|unit| stored_for(unit.node)) {
            work[stage].computed += 1;
            work[stage].cached = work[stage].cached.saturating_sub(1);
        }
        work
    }

    pub(super) fn points(&self) -> usize {
        self.outputs.first().map_or(0, |output| output.sinks.len())
    }

    pub(super) fn blocks(&self, node: NodeId) -> usize {
        self.graph.nodes[node].blocks(self.realizations)
    }

    fn add_task(&mut self, unit: Unit, job: Job, after: Option<usize>) -> usize {
        let inputs = self.inputs(unit);
        let earlier: Vec<usize> = inputs.iter().filter_map(|&input| self.maker(input)).chain(after).collect();
        self.push(unit, job, inputs, &earlier)
    }

    fn push(&mut self, unit: Unit, job: Job, inputs: Vec<Unit>, earlier: &[usize]) -> usize {
        let index = self.tasks.len();
        earlier.iter().for_each(|&task| self.tasks[task].followers.push(index));
        self.tasks.push(Task { unit, job, inputs, waits_for: earlier.len(), followers: Vec::new() });
        index
    }

    pub(super) fn is_cached(&self, unit: Unit) -> bool {
        let node = &self.graph.nodes[unit.node];
        node.codec.is_some()
            && self.cache.is_some_and(|cache| cache.contains(node.entry_key(unit.block, self.realizations)))
    }

    /// The task that makes the unit, which is added if need be. None if the cache has it.
    pub(super) fn maker(&mut self, unit: Unit) -> Option<usize> {
        if let Some(&known) = self.makers.get(&unit) {
            return known;
        }
        let maker = (!self.is_cached(unit)).then(|| self.add_task(unit, Job::Compute, None));
        self.makers.insert(unit, maker);
        maker
    }

    /// The units that `unit` needs, directly or through inline nodes.
    pub(super) fn inputs(&self, unit: Unit) -> Vec<Unit> {
        let nodes = &self.graph.nodes;
        let direct = self.graph.reached_from(unit.node).into_iter().filter(|&need| !nodes[need].is_inline());
        direct
            .map(|need| Unit { node: need, block: if nodes[need].varies { unit.block } else { 0 } })
            .collect()
    }
}
