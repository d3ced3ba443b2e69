//! Sensor data, as it passes from a simulation through noise and transforms to an estimator.

mod simulate;

use std::ops::Range;
use std::sync::Arc;

pub(super) use simulate::Simulate;

use super::build::Product;
use super::head::Placement;
use super::{Build, Role};
use crate::engine::Flow;
use crate::forward::{ChannelType, Sensors};
use crate::signal::{Dipole, Measurement, Segment, Timing};

#[derive(Clone)]
pub(super) struct Data {
    pub(super) layout: Layout,
    pub(super) measurement: Flow<Measurement>,
    pub(super) segments: Flow<Vec<Segment>>,
    pub(super) truth: Truth,
}

impl Product for Data {
    const ROLE: Role = Role::Data;
}

/// What is known of data before it is computed.
#[derive(Clone)]
pub(super) struct Layout {
    pub(super) placement: Placement,
    pub(super) sensors: Arc<Sensors>,
    pub(super) timing: Timing,
    /// The samples of each segment, numbered as in the whole recording.
    pub(super) spans: Vec<Range<usize>>,
    /// The channel types that have noise on them.
    pub(super) noisy: Vec<ChannelType>,
}

/// What made the data. It goes to the evaluation, and no estimator is handed it.
#[derive(Clone)]
pub(super) struct Truth {
    pub(super) names: Arc<[String]>,
    pub(super) activity: Flow<Activity>,
    /// The segments without their noise.
    pub(super) clean: Flow<Vec<Segment>>,
}

pub(super) struct Activity {
    /// Over the whole recording.
    pub(super) sources: Arc<Vec<Dipole>>,
    /// For each segment, the sources that are active in it: their index, and their moments there.
    pub(super) segments: Vec<Vec<(usize, Dipole)>>,
}

impl Activity {
    /// A source is active where it spends more than this share of its energy. A bare test for zero would count the
    /// far tail of a Gaussian.
    const ACTIVE_SHARE: f64 = 1e-6;

    pub(super) fn new(sources: Arc<Vec<Dipole>>, spans: impl Iterator<Item = Range<usize>>) -> Self {
        let active_in = |span: Range<usize>| {
            let parts = sources.iter().enumerate().filter_map(|(index, source)| {
                let moments = source.moments.columns_range(span.clone()).into_owned();
                let is_active = moments.norm_squared() > Self::ACTIVE_SHARE * source.moments.norm_squared();
                is_active.then_some((index, Dipole { position: source.position, moments }))
            });
            parts.collect()
        };
        Self { segments: spans.map(active_in).collect(), sources }
    }
}

impl Data {
    /// The samples of data that is in one piece. Partitioned data is refused, as the stage's parameter `data`.
    pub(super) fn whole_span(&self, build: &mut Build) -> Option<Range<usize>> {
        match &self.layout.spans[..] {
            [span] => Some(span.clone()),
            _ => build.refuse(
                "data",
                "this stage needs data in one piece, but it is partitioned",
                "put it before the partition",
            ),
        }
    }
}
