//! Refuses a study that cannot fit in memory, before it starts.

use bytesize::ByteSize;
use sysinfo::System;

use super::{Error, RunOptions, Study};
use crate::engine::{Demand, Plan};

/// The machine's memory in bytes, or less if its container, Slurm or `ulimit -v` allows less. None if it is unknown.
pub(super) fn machine_memory() -> Option<u64> {
    let mut system = System::new();
    system.refresh_memory();
    let granted = std::env::var("SLURM_MEM_PER_NODE")
        .ok()
        .and_then(|mebibytes| mebibytes.parse::<u64>().ok()?.checked_mul(1 << 20));
    let limits = std::fs::read_to_string("/proc/self/limits").unwrap_or_default();
    let addresses = limits
        .split_once("Max address space")
        .and_then(|(_, rest)| rest.split_whitespace().next()?.parse().ok());
    [
        Some(system.total_memory()),
        system.cgroup_limits().map(|limits| limits.total_memory),
        granted,
        addresses,
    ]
    .into_iter()
    .flatten()
    .filter(|&bytes| bytes > 0)
    .min()
}

pub(crate) fn size(bytes: f64) -> String {
    ByteSize(bytes as u64).display().si().to_string()
}

impl Study {
    /// Refuses a run whose plan alone would not fit in memory.
    pub(super) fn check_plan_size(&self, realizations: usize, options: &RunOptions) -> Result<(), Error> {
        self.admit(self.compiled.graph.plan_demand(realizations), options)
    }

    /// Refuses a run that would not fit in memory. Otherwise gives the estimate of its peak, in bytes.
    pub(crate) fn check_memory(&self, plan: &Plan, options: &RunOptions) -> Result<f64, Error> {
        let threads = options
            .threads
            .filter(|&threads| threads > 0)
            .unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
        let demand = plan.demand(threads);
        self.admit(demand, options).map(|()| plan.peak(demand, threads))
    }

    fn admit(&self, Demand { bytes, culprit }: Demand, options: &RunOptions) -> Result<(), Error> {
        let limit = options.memory_limit.or_else(machine_memory).map_or(f64::INFINITY, |bytes| bytes as f64);
        let cause = match culprit {
            _ if bytes <= limit => return Ok(()),
            Some((origin, part)) => {
                let (stage, at) = self.describe(origin);
                format!(
                    "The stage `{stage}` needs {} of it{at}. Give it fewer source points, channels, samples or realizations, or use fewer --threads",
                    size(part)
                )
            }
            None => "Most of it is for the list of work units. Use fewer realizations or sweep points".into(),
        };
        Err(Error::input(format!(
            "`{}` needs at least {} of memory, but the limit is {}. {cause}. If more memory is available, raise --memory-limit.",
            self.name(),
            size(bytes),
            size(limit)
        )))
    }
}
