//! What is known of data before it is computed.

use super::noise::Step;
use super::{Channels, Noise, TimeAxis};
use crate::engine::Flow;
use crate::framework::Build;
use crate::signal::{BaselineEstimate, Measurement, RankEffect};
use crate::stats::Independence;
use crate::values::Placement;

#[derive(Clone)]
pub(crate) struct Layout {
    pub(crate) placement: Placement,
    pub(crate) channels: Channels,
    pub(crate) time: TimeAxis,
    pub(crate) noise: Noise,
}

impl Layout {
    /// The layout of all the placement's sensors, with no noise.
    pub(super) fn new(placement: Placement, time: TimeAxis) -> Self {
        Self {
            channels: Channels::of(placement.array.sensors.clone()),
            placement,
            time,
            noise: Noise::default(),
        }
    }

    /// Adds a step to the noise, and gives the measurement after it. The time axis must be that after the step.
    pub(super) fn push_noise(
        &mut self,
        build: &mut Build,
        step: (Step, RankEffect),
        before: Flow<Measurement>,
    ) -> Flow<Measurement> {
        let first_sample = if let [span] = self.time.spans() { Some(span.start) } else { None };
        self.noise.push(build, step, before, first_sample)
    }

    /// Gives the measurement of an estimator that weights the channels by the covariance of a baseline.
    pub(crate) fn assume_baseline(
        &mut self,
        build: &mut Build,
        measurement: Flow<Measurement>,
        baseline: Flow<BaselineEstimate>,
    ) -> Flow<Measurement> {
        self.push_noise(build, (Step::AssumedBaseline(baseline), RankEffect::Kept), measurement)
    }

    /// The most directions that the channels can have, if that is known.
    pub(crate) fn directions(&self) -> Option<usize> {
        self.channels.count().map(|channels| channels.min(self.noise.separated_rank().unwrap_or(channels)))
    }

    /// How many independent realizations the noise holds.
    pub(crate) fn independence(&self) -> Independence {
        let spans = || self.time.spans().iter();
        let [start, end] = [spans().map(|span| span.start).min(), spans().map(|span| span.end).max()];
        self.noise.independence(end.unwrap_or(0) - start.unwrap_or(0))
    }

    /// The size of one realization's data in bytes.
    pub(crate) fn bytes(&self) -> f64 {
        8.0 * self.channels.count().unwrap_or(1) as f64 * self.time.columns() as f64
    }

    /// Whether the noise of different channels may be correlated.
    pub(crate) fn may_be_correlated(&self) -> bool {
        let noise = &self.noise;
        noise.has_interference()
            || noise.is_recorded()
            || noise.has_stored_covariance()
            || self.channels.are_transformed()
    }

    /// Whether a segment is white noise, one sample or one phasor. Only then can least squares reach a bound.
    pub(crate) fn has_white_columns(&self) -> bool {
        !self.noise.has_overlapping_trials() && (!self.noise.is_coloured() || self.time.has_single_samples())
    }

    /// Checks that the noise is known well enough for the parameter `key` to take its threshold from it.
    pub(crate) fn check_threshold(&self, build: &mut Build, key: &str) {
        if self.noise.has_overlapping_trials() {
            build.fault(
                key,
                "`auto` assumes independent trials, but these are averages of overlapping blocks",
                "give an explicit value, or use blocks that do not overlap",
            );
        } else if let Some(unmodelled) = self.noise.unmodelled() {
            build.warn(
                key,
                format!("`auto` does not know {}", unmodelled.words()),
                "it may mistake noise for signal; give an explicit value instead",
            );
        } else if self.noise.is_recorded() && !self.has_white_columns() {
            build.warn(
                key,
                "`auto` does not know how recorded noise is correlated from sample to sample",
                "it may mistake noise for signal; give an explicit value, or give an estimator \
                 `covariance: {baseline: ...}`",
            );
        }
    }
}
