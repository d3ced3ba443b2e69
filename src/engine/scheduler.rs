//! Runs a plan's tasks on a pool of threads.

use std::any::Any;
use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use super::cost::seconds_per_realization;
use super::graph::context::{Context, Shared, Slot};
use super::graph::{Action, Sink, Value};
use super::locking::locked;
use super::plan::{Job, Task};
use super::{Cache, Flow, Halt, NodeId, Plan, Rows, RunResult, SweepPoint, Work};
use crate::formats::{Caveat, TableWriter};

/// The size of each thread's stack, in bytes. It leaves more room for nested computations than the usual 2 MiB.
const STACK_BYTES: usize = 16 << 20;

/// An observer that is told how far a run is, in tasks.
pub(crate) trait Progress: Sync {
    fn start(&self, _tasks: usize) {}
    fn advance(&self) {}
    /// This is called however the run ends, with the first failure to write to the cache.
    fn finish(&self, _cache_error: Option<&str>) {}
}

impl Progress for () {}

pub(crate) struct RunSettings<'a> {
    /// The number of threads, or None for one thread per processor.
    pub(crate) threads: Option<usize>,
    pub(crate) stages: usize,
    pub(crate) interrupt: &'a AtomicBool,
    pub(crate) progress: &'a dyn Progress,
}

pub(crate) struct Finished {
    /// The work of each stage.
    pub(crate) work: Vec<Work>,
    /// The caveats that the sinks raised, each with its sweep point, in the order of the outputs.
    pub(crate) caveats: Vec<(SweepPoint, Caveat)>,
    delivered: HashMap<NodeId, Value>,
}

impl Finished {
    /// The first value of a node that the plan wanted.
    pub(crate) fn delivered<T: 'static>(&self, flow: Flow<T>) -> Option<&T> {
        self.delivered.get(&flow.id())?.downcast_ref()
    }
}

struct OpenOutput<'a> {
    writers: &'a mut [TableWriter],
    collector: Option<Box<dyn Sink>>,
    carried: Option<Box<dyn Any + Send>>,
    caveats: Vec<(SweepPoint, Caveat)>,
}

struct Queue {
    ready: BinaryHeap<Reverse<usize>>,
    waits_for: Vec<usize>,
    seconds: Vec<f64>,
    halt: Option<Halt>,
}

struct Scheduler<'a> {
    tasks: &'a [Task],
    shared: Shared<'a>,
    outputs: Vec<Mutex<OpenOutput<'a>>>,
    points: usize,
    delivered: Mutex<HashMap<NodeId, Value>>,
    queue: Mutex<Queue>,
    progress: &'a dyn Progress,
}

/// With no number of threads, there is one for each processor.
pub(super) fn thread_pool(threads: Option<usize>) -> RunResult<rayon::ThreadPool> {
    let pool =
        rayon::ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0)).stack_size(STACK_BYTES).build();
    pool.map_err(|error| {
        Halt::failed(format!("cannot start the threads: {error}; ask for fewer with --threads"))
    })
}

/// Writes the rows of each of the plan's outputs to its `writers`.
pub(crate) fn run(
    plan: &Plan,
    writers: &mut [Vec<TableWriter>],
    settings: &RunSettings,
) -> RunResult<Finished> {
    let mut slots = HashMap::new();
    for &input in plan.tasks.iter().flat_map(|task| &task.inputs) {
        locked(slots.entry(input).or_insert_with(|| Mutex::new(Slot { values: None, users: 0 }))).users += 1;
    }
    let waits_for: Vec<usize> = plan.tasks.iter().map(|task| task.waits_for).collect();
    let ready: BinaryHeap<_> =
        (0..waits_for.len()).filter(|&task| waits_for[task] == 0).map(Reverse).collect();
    let ready_count = ready.len();
    let graph = plan.graph;
    let cache = plan.cache;
    let realizations = plan.realizations;
    let interrupt = settings.interrupt;
    let scheduler = Scheduler {
        tasks: &plan.tasks,
        shared: Shared {
            graph,
            cache,
            keeps_blocks: true,
            realizations,
            interrupt,
            slots,
            computed: Mutex::default(),
        },
        outputs: writers
            .iter_mut()
            .map(|writers| {
                Mutex::new(OpenOutput { writers, collector: None, carried: None, caveats: Vec::new() })
            })
            .collect(),
        points: plan.points(),
        delivered: Mutex::default(),
        queue: Mutex::new(Queue { ready, waits_for, seconds: vec![0.0; settings.stages], halt: None }),
        progress: settings.progress,
    };

    let pool = thread_pool(settings.threads)?;
    settings.progress.start(plan.tasks.len());
    pool.scope(|scope| scheduler.spawn(scope, ready_count));
    settings.progress.finish(cache.and_then(Cache::write_error));

    let mut queue = locked(&scheduler.queue);
    if let Some(halt) = queue.halt.take() {
        return Err(halt);
    }
    let computed = locked(&scheduler.shared.computed);
    let times = queue.seconds.iter().zip(seconds_per_realization(plan, settings.stages, &computed));
    let work = plan.tally(settings.stages, computed.keys().copied()).into_iter().zip(times);
    let work = work.map(|(work, (&seconds, seconds_per_realization))| Work {
        seconds,
        seconds_per_realization,
        ..work
    });
    let caveats =
        scheduler.outputs.iter().flat_map(|output| std::mem::take(&mut locked(output).caveats)).collect();
    Ok(Finished {
        work: work.collect(),
        caveats,
        delivered: std::mem::take(&mut locked(&scheduler.delivered)),
    })
}

impl Scheduler<'_> {
    /// One job is spawned for each task that becomes ready, but a job takes whichever ready task is earliest in the
    /// plan. So no thread ever waits on another, and few blocks are in memory at once.
    fn spawn<'scope>(&'scope self, scope: &rayon::Scope<'scope>, count: usize) {
        for _ in 0..count {
            scope.spawn(|scope| self.spawn(scope, self.run_earliest()));
        }
    }

    /// Runs the earliest task that is ready, and returns how many tasks became ready by that.
    fn run_earliest(&self) -> usize {
        let Some(Reverse(index)) = locked(&self.queue).ready.pop() else { return 0 };
        let task = &self.tasks[index];
        let started = Instant::now();
        let node = &self.shared.graph.nodes[task.unit.node];
        let outcome = self.perform(task).map_err(|halt| halt.blaming(node.origin));
        for input in &task.inputs {
            let mut slot = locked(&self.shared.slots[input]);
            slot.users -= 1;
            if slot.users == 0 {
                slot.values = None;
            }
        }
        self.progress.advance();

        let mut queue = locked(&self.queue);
        for &stage in &node.stages {
            queue.seconds[stage.0] += started.elapsed().as_secs_f64() / node.stages.len() as f64;
        }
        queue.halt = queue.halt.take().or(outcome.err());
        if queue.halt.is_some() {
            queue.ready.clear();
            return 0;
        }
        let before = queue.ready.len();
        for &follower in &task.followers {
            queue.waits_for[follower] -= 1;
            if queue.waits_for[follower] == 0 {
                queue.ready.push(Reverse(follower));
            }
        }
        queue.ready.len() - before
    }

    fn perform(&self, task: &Task) -> RunResult<()> {
        let context = Context::new(&self.shared);
        let (Job::Collect { output, point, last }, Action::Collect(start)) =
            (task.job, &self.shared.graph.nodes[task.unit.node].action)
        else {
            let values = context.fetch(task.unit)?;
            if let Job::Deliver = task.job {
                locked(&self.delivered).insert(task.unit.node, values[0].clone());
            }
            return Ok(());
        };
        let open = &mut *locked(&self.outputs[output]);
        let mut collector = open.collector.take().unwrap_or_else(start);
        let mut rows = Rows {
            writers: open.writers,
            caveats: &mut open.caveats,
            point,
            points: self.points,
            carried: &mut open.carried,
            blank: Vec::new(),
        };
        for at in context.block(task.unit) {
            collector.collect(&at?, &mut rows)?;
        }
        if last {
            return collector.finish(&mut rows);
        }
        open.collector = Some(collector);
        Ok(())
    }
}
