//! Runs an estimator over the segments of many realizations at once.

use std::sync::Arc;

use crate::engine::Flow;
use crate::framework::Build;
use crate::inverse::{Estimate, Estimator};
use crate::signal::Segment;
use crate::values::Estimates;
use crate::values::estimates::{Given, Search, SegmentEstimate};

/// The most values of data that wait for an estimator at once.
pub(super) const BATCH_VALUES: usize = 1 << 22;

/// Runs an estimator on each segment of each realization. It is handed the segments and nothing else.
pub(super) fn estimate<E: Estimator + 'static>(
    build: &mut Build,
    data: &Given,
    estimator: Flow<E>,
    search: Search,
) -> Estimates {
    estimate_in_batches(build, data, (estimator, 1), search)
}

/// Does the same, and counts the memory of an estimator that takes `batch` realizations at once.
pub(super) fn estimate_in_batches<E: Estimator + 'static>(
    build: &mut Build,
    data: &Given,
    (estimator, batch): (Flow<E>, usize),
    search: Search,
) -> Estimates {
    let segments = data.segments;
    let segments = build.store_blocks((estimator, segments), move |block| {
        let mut done = Vec::new();
        let mut batch = None::<Batch<E>>;
        for realization in block {
            let (_, (estimator, segments)) = realization?;
            // Realizations wait for each other only while they have one estimator, and so one model.
            let full = batch.take_if(|batch| !Arc::ptr_eq(&batch.estimator, &estimator) || batch.is_full());
            done.extend(full.into_iter().flat_map(Batch::run));
            batch.get_or_insert(Batch { estimator, realizations: Vec::new() }).realizations.push(segments);
        }
        done.extend(batch.into_iter().flat_map(Batch::run));
        Ok(done)
    });
    // The result holds at least one dipole's moments, and making it takes the whitened data.
    let bytes = data.layout.bytes();
    let waiting = (bytes * (batch - 1) as f64).min(8.0 * BATCH_VALUES as f64);
    build.declare_memory(
        segments,
        3.0 * bytes / data.layout.channels.sensors().count() as f64,
        bytes + waiting,
    );
    data.estimates(build, segments, search)
}

struct Batch<E> {
    estimator: Arc<E>,
    realizations: Vec<Arc<Vec<Segment>>>,
}

impl<E: Estimator> Batch<E> {
    fn segments(&self) -> impl Iterator<Item = &Segment> {
        self.realizations.iter().flat_map(|segments| segments.iter())
    }

    fn is_full(&self) -> bool {
        self.realizations.len() >= self.estimator.batch_size()
            || self.segments().map(|segment| segment.values.len()).sum::<usize>() > BATCH_VALUES
    }

    fn run(self) -> Vec<Vec<SegmentEstimate>> {
        let mut estimates = self.estimator.estimate_all(&self.segments().collect::<Vec<_>>()).into_iter();
        let label = |(segment, estimate): (&Segment, Estimate)| SegmentEstimate {
            first_sample: segment.first_sample,
            estimate,
        };
        self.realizations
            .iter()
            .map(|segments| segments.iter().zip(&mut estimates).map(label).collect())
            .collect()
    }
}
