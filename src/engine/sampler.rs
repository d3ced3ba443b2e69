//! Computes one node's values for any realizations, outside a run: no plan, no tables, and nothing kept of them.

use std::any::Any;
use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};

use rayon::ThreadPool;
use rayon::prelude::*;

use super::graph::Unit;
use super::graph::context::{Context, Shared, Slot};
use super::scheduler::thread_pool;
use super::{Cache, Flow, Graph, RunResult};

pub(crate) struct Sampler<'a> {
    shared: Shared<'a>,
    pool: ThreadPool,
}

impl<'a> Sampler<'a> {
    /// What is the same in every realization is computed once, and comes from the cache or goes there.
    pub(crate) fn new(
        graph: &'a Graph,
        cache: Option<&'a Cache>,
        threads: Option<usize>,
        interrupt: &'a AtomicBool,
    ) -> RunResult<Self> {
        let constants = graph.nodes.node_indices().filter(|&node| !graph.varies(node));
        let slot = |node| (Unit { node, block: 0 }, Mutex::new(Slot { values: None, users: 1 }));
        let shared = Shared {
            graph,
            cache,
            keeps_blocks: false,
            realizations: usize::MAX,
            interrupt,
            slots: constants.map(slot).collect(),
            computed: Mutex::default(),
        };
        Ok(Self { shared, pool: thread_pool(threads)? })
    }

    pub(crate) fn threads(&self) -> usize {
        self.pool.current_num_threads()
    }

    /// The values in these realizations, in order. Each thread takes `together` of them at a time.
    pub(crate) fn values<T: Any + Send + Sync>(
        &self,
        flow: Flow<T>,
        realizations: Range<usize>,
        together: usize,
    ) -> RunResult<Vec<Arc<T>>> {
        let end = realizations.end;
        let part = |first: usize| Context::new(&self.shared).sample(flow, first..end.min(first + together));
        let firsts: Vec<usize> = realizations.step_by(together).collect();
        let parts = self.pool.install(|| firsts.into_par_iter().map(part).collect::<RunResult<Vec<_>>>())?;
        Ok(parts.concat())
    }
}
