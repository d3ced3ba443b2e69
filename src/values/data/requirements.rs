//! What a stage can require of its data.

use std::ops::Range;
use std::sync::Arc;

use super::{Data, Truth};
use crate::engine::Flow;
use crate::forward::Sensors;
use crate::framework::Build;
use crate::signal::Whitened;

/// Each of these refuses what it cannot take as the stage's parameter `data`.
impl Data {
    /// The samples of real data that is in one piece.
    pub(crate) fn whole_span(&self, build: &mut Build) -> Option<Range<usize>> {
        match self.layout.time.frequencies() {
            None => self.one_piece(build),
            Some(_) => build.refuse(
                "data",
                "this stage needs time-domain data, but gets complex Fourier coefficients",
                "put it before `transform.fourier`",
            ),
        }
    }

    /// The frequencies of complex data, which is the parameter `key`.
    pub(crate) fn frequencies(&self, build: &mut Build, key: &str) -> Option<Arc<[f64]>> {
        self.layout.time.frequencies().cloned().or_else(|| {
            build.refuse(
                key,
                "this stage needs complex Fourier coefficients",
                "put `transform.fourier` before it",
            )
        })
    }

    /// The columns of data that is in one piece.
    pub(crate) fn one_piece(&self, build: &mut Build) -> Option<Range<usize>> {
        match self.layout.time.only_span() {
            _ if self.layout.time.whitener().is_some() => build.refuse(
                "data",
                "this stage needs time-domain data, but the data is temporally whitened",
                "put it before `transform.whiten_time`",
            ),
            Some(span) => Some(span),
            None => build.refuse(
                "data",
                "this stage needs a single time window, but the data is partitioned into several",
                "put it before the partition",
            ),
        }
    }

    /// The samples of one trial in one piece.
    pub(crate) fn single_trial(&self, build: &mut Build) -> Option<Range<usize>> {
        match self.layout.time.trials() {
            1 => self.whole_span(build),
            trials => build.refuse(
                "data",
                format!("this stage needs one trial, but the data has {trials}"),
                "put `transform.average` before it",
            ),
        }
    }

    /// Refuses a recording as the parameter `key`.
    pub(crate) fn need_truth(&self, build: &mut Build, key: &str, remedy: &str) -> Option<&Truth> {
        self.truth.as_ref().or_else(|| {
            build.refuse(key, "this needs the true sources, which are unknown for a recording", remedy)
        })
    }

    /// How many realizations of `flow` are worth writing: a recording with nothing drawn on it has only one.
    pub(crate) fn rows_of<T>(&self, build: &Build, flow: Flow<T>) -> usize {
        if self.truth.is_none() && !build.varies(flow) { 1 } else { usize::MAX }
    }

    /// The data's sensors, as long as its channels are still theirs.
    pub(crate) fn sensor_channels(&self, build: &mut Build) -> Option<&Arc<Sensors>> {
        match self.layout.channels.are_sensors() {
            true => Some(self.layout.channels.sensors()),
            false => build.refuse(
                "data",
                "this stage needs sensor channels, but gets the output of a field gradient transform",
                "put it before that transform",
            ),
        }
    }

    /// The data as a stage takes it that weighs the channels by their noise.
    pub(crate) fn for_weighting(self, build: &mut Build) -> Option<Self> {
        self.check_weights(build);
        self.average_referenced(build)
    }

    /// All channels must have some noise, or none.
    fn check_weights(&self, build: &mut Build) {
        let noise = &self.layout.noise;
        let mut types = self.layout.channels.sensors().kinds();
        if types.clone().any(|of| noise.is_on(of))
            && let Some(exact) = types.find(|of| !noise.is_on(*of))
        {
            let message = format!(
                "the `{}` channels have no noise but the others do, so the data cannot be whitened",
                exact.name()
            );
            build.fault("data", message, "give every channel type some noise, or none");
        } else if self.layout.noise.has_interference()
            && !self.layout.channels.sensors().kinds().any(|of| noise.is_on(of))
        {
            build.fault(
                "data",
                "the noise covariance has only the few dimensions of the interference, so the data cannot be whitened",
                "add sensor noise, for example with `noise.white`",
            );
        }
    }

    /// The model of data that is [`Self::for_weighting`].
    pub(crate) fn whitened(&self, build: &mut Build) -> Flow<Whitened> {
        build.derive(self.measurement, |measurement| Ok(measurement.whitened()))
    }
}
