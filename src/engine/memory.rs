//! Estimates the memory that a run needs, from the sizes that the large nodes declare.

use std::collections::{BTreeMap, HashMap};

use super::graph::Unit;
use super::plan::Job;
use super::{Footprint, Graph, NodeId, Origin, Plan};

/// The bytes that the plan and the scheduler keep for each task.
const TASK_BYTES: f64 = 400.0;
/// The bytes that the program takes for itself, its tables and its report. Up to 70 MB of them are memory that has been freed,
/// as after reading an anatomy or solving a head model, and that the allocator has not yet given back.
const PROGRAM_BYTES: f64 = 110e6;
/// The bytes that the allocator keeps for each thread.
const THREAD_BYTES: f64 = 20e6;
/// The bytes that the report takes for each row of a map or of pairs, once the values have been freed.
const DRAWN_POINT_BYTES: f64 = 1500.0;
/// The bytes that the pictures of a cortex take, however few points their maps have.
const CORTEX_BYTES: f64 = 35e6;
/// Working copies, and freed memory that the allocator still holds, make the peak up to 1.7 times the declared values.
const OVERHEAD: f64 = 1.7;
/// Small values have a greater overhead: 3.4 times their size more, up to 100 MB for each thread.
const SMALL_OVERHEAD: (f64, f64) = (3.4, 100e6);

#[derive(Clone, Copy, Default)]
pub(crate) struct Demand {
    /// The bytes of the declared values that are held at once. A run needs at least these.
    pub(crate) bytes: f64,
    /// The stage that takes the most of these bytes, and how many it takes. None if the plan itself takes the most.
    pub(crate) culprit: Option<(Origin, f64)>,
}

impl Graph {
    /// The memory that the plan alone takes, which is known before the plan is made.
    pub(crate) fn plan_demand(&self, realizations: usize) -> Demand {
        let tasks: usize = self
            .nodes
            .node_weights()
            .filter(|node| !node.is_inline())
            .map(|node| node.blocks(realizations))
            .sum();
        Demand { bytes: TASK_BYTES * tasks as f64, culprit: None }
    }

    /// The bytes that a running task of `node` takes, for that node and for each that is computed inside the task.
    fn at_work(&self, node: NodeId) -> Vec<(NodeId, f64)> {
        let bytes = |other: NodeId| {
            let Footprint { held, scratch } = self.nodes[other].footprint;
            (other, if other == node { scratch } else { held + scratch })
        };
        self.reached_from(node)
            .into_iter()
            .filter(|&other| self.nodes[other].is_inline())
            .chain([node])
            .map(bytes)
            .filter(|(_, bytes)| *bytes > 0.0)
            .collect()
    }
}

impl Plan<'_> {
    /// The bytes that the whole process is not expected to pass. `benches/run memory` holds this against true peaks.
    pub(crate) fn peak(&self, Demand { bytes, .. }: Demand, threads: usize) -> f64 {
        let (factor, most) = SMALL_OVERHEAD;
        let values = OVERHEAD * bytes + (factor * bytes).min(most * threads as f64);
        let maps = DRAWN_POINT_BYTES * self.graph.drawn_points as f64;
        let cortex = if self.graph.draws_a_cortex { CORTEX_BYTES } else { 0.0 };
        PROGRAM_BYTES + cortex + THREAD_BYTES * threads as f64 + values.max(maps)
    }

    /// The most memory that the declared values take at any time, if `threads` threads take the tasks in order.
    pub(crate) fn demand(&self, threads: usize) -> Demand {
        let nodes = &self.graph.nodes;
        let held = |unit: Unit| {
            nodes[unit.node].footprint.held
                * nodes[unit.node].range(unit.block, self.realizations).len() as f64
        };
        let mut users = HashMap::<Unit, usize>::new();
        self.tasks
            .iter()
            .flat_map(|task| &task.inputs)
            .filter(|&&unit| held(unit) > 0.0)
            .for_each(|&unit| *users.entry(unit).or_default() += 1);

        let of_plan = self.graph.plan_demand(self.realizations);
        let mut alive = HashMap::<Unit, f64>::new();
        let mut at_work = HashMap::new();
        let mut peak = of_plan;
        for task in &self.tasks {
            let Unit { node, .. } = task.unit;
            alive.extend(
                task.inputs
                    .iter()
                    .chain([&task.unit])
                    .filter(|unit| users.contains_key(unit))
                    .map(|&unit| (unit, held(unit))),
            );
            let (at_once, kept) = match task.job {
                Job::Collect { .. } => (1, nodes[node].footprint.held * self.realizations as f64),
                _ => (threads.min(self.blocks(node)), 0.0),
            };
            let working = at_work
                .entry(node)
                .or_insert_with(|| self.graph.at_work(node))
                .iter()
                .map(|&(node, bytes)| (node, bytes * at_once as f64));
            let parts =
                alive.iter().map(|(unit, &bytes)| (unit.node, bytes)).chain(working).chain([(node, kept)]);
            let bytes = of_plan.bytes + parts.clone().map(|(_, bytes)| bytes).sum::<f64>();
            if bytes > peak.bytes {
                let mut by_stage = BTreeMap::new();
                parts.for_each(|(node, bytes)| {
                    by_stage.entry(nodes[node].origin.stage).or_insert((nodes[node].origin, 0.0)).1 += bytes
                });
                let largest = by_stage.into_values().max_by(|a, b| a.1.total_cmp(&b.1));
                peak = Demand { bytes, culprit: largest.filter(|(_, part)| *part > of_plan.bytes) };
            }
            for input in &task.inputs {
                if let Some(count) = users.get_mut(input) {
                    *count -= 1;
                    alive.retain(|unit, _| unit != input || *count > 0);
                }
            }
        }
        peak
    }
}
