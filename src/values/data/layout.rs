//! What is known of data before it is computed.

use std::ops::Range;
use std::sync::Arc;

use crate::engine::Flow;
use crate::forward::{ChannelKind, Movement, Sensors};
use crate::framework::Build;
use crate::signal::{Projector, SampleIndex, TimeWhitener, Timing};
use crate::values::Placement;

/// Samples hold only frequencies below this, in cycles per sample.
const NYQUIST: f64 = 0.5;

#[derive(Clone)]
pub(crate) struct Layout {
    pub(crate) placement: Placement,
    /// The placement's sensors that have been picked.
    pub(crate) sensors: Arc<Sensors>,
    /// The patterns that have been projected out so far.
    pub(crate) projectors: Arc<[Projector]>,
    /// Further patterns that have been projected out, and that were computed from data.
    pub(crate) computed_projectors: Option<Flow<Vec<Projector>>>,
    /// The most directions that signal space separation has left.
    pub(crate) separated_rank: Option<usize>,
    /// The map that has made the samples independent, if there is one. Estimated moments are taken back through it.
    pub(crate) time_whitener: Option<Flow<TimeWhitener>>,
    pub(crate) movement: HeadMovement,
    pub(crate) timing: Timing,
    /// The frequencies in Hz, if the columns are not samples but the real and imaginary parts of a phasor at each.
    pub(crate) frequencies: Option<Arc<[f64]>>,
    pub(crate) channels: Channels,
    /// The windows that the pipeline states, with samples numbered as in the whole recording.
    pub(crate) spans: Vec<Range<usize>>,
    /// Whether the segments are not those windows, but events that each realization finds in them.
    pub(crate) is_cut_by_data: bool,
    /// How many trials lie side by side in each segment.
    pub(crate) trials: usize,
    /// How many single trials each trial is the mean of.
    pub(crate) averaged: f64,
    /// Whether the trials are means of overlapping blocks, so that their noise is not independent.
    pub(crate) has_overlapping_trials: bool,
    /// The channel types that have noise of their own on them.
    pub(crate) noisy: Vec<ChannelKind>,
    /// Whether some noise comes from outside the sensors, and so lies in a few directions only.
    pub(crate) has_interference: bool,
    /// Whether the noise is not independent and alike from sample to sample.
    pub(crate) is_coloured: bool,
    /// Whether a linear map has been applied to the channels.
    pub(crate) is_transformed: bool,
    /// Whether the mean of the electrodes was the last thing to be taken out of the channels.
    pub(crate) is_average_referenced: bool,
    /// Whether a noise covariance was read from a file.
    pub(crate) has_stored_covariance: bool,
    /// Whether no file has taken directions from the channels, beyond the few of its projectors.
    pub(crate) has_full_rank: bool,
    /// Whether the noise comes from a recording, so that its correlation in time is not known for each direction.
    pub(crate) has_recorded_noise: bool,
    /// Whether the channels were chosen by each realization's own noise, which the covariance does not know.
    pub(crate) is_chosen_by_noise: bool,
    /// What the noise model leaves out of the noise, if anything. It ends the sentence "`auto` does not know".
    pub(crate) unmodelled: Option<&'static str>,
}

/// What is known of the head's movement in the array.
#[derive(Clone, Copy)]
pub(crate) enum HeadMovement {
    /// The head is still, or its movement has been compensated or was not tracked.
    Still,
    /// The pose at each sample of each trial is known.
    Tracked(Flow<Movement>),
    /// The columns are mixtures of several poses.
    Mixed,
}

impl HeadMovement {
    /// What is known once trials or samples have been summed.
    pub(crate) fn mixed(self) -> Self {
        if let Self::Still = self { self } else { Self::Mixed }
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Channels {
    Sensors,
    /// The channels are field gradients. The value is their number, unless each realization has its own.
    Gradients(Option<usize>),
}

impl Layout {
    /// The layout of one trial with no noise.
    pub(crate) fn new(placement: Placement, timing: Timing, samples: usize) -> Self {
        Self {
            sensors: placement.array.sensors.clone(),
            placement,
            projectors: Arc::new([]),
            computed_projectors: None,
            separated_rank: None,
            time_whitener: None,
            movement: HeadMovement::Still,
            timing,
            frequencies: None,
            channels: Channels::Sensors,
            spans: Vec::from_iter(std::iter::once(0..samples)),
            is_cut_by_data: false,
            trials: 1,
            averaged: 1.0,
            has_overlapping_trials: false,
            noisy: Vec::new(),
            has_interference: false,
            is_coloured: false,
            is_transformed: false,
            is_average_referenced: false,
            has_stored_covariance: false,
            has_full_rank: true,
            has_recorded_noise: false,
            is_chosen_by_noise: false,
            unmodelled: None,
        }
    }

    pub(crate) fn channel_count(&self) -> Option<usize> {
        match self.channels {
            Channels::Sensors => Some(self.sensors.count()),
            Channels::Gradients(count) => count,
        }
    }

    /// The most directions that the channels can have, if that is known.
    pub(crate) fn directions(&self) -> Option<usize> {
        self.channel_count().map(|channels| channels.min(self.separated_rank.unwrap_or(channels)))
    }

    /// The channels' names. There are at least as many as there are channels.
    pub(crate) fn channel_names(&self) -> Vec<String> {
        match self.channels {
            Channels::Sensors => self.sensors.names(),
            Channels::Gradients(_) => (1..=self.sensors.count()).map(|number| format!("G{number}")).collect(),
        }
    }

    /// The size of one realization's data in bytes.
    pub(crate) fn bytes(&self) -> f64 {
        let samples: usize = self.spans.iter().map(ExactSizeIterator::len).sum();
        8.0 * self.channel_count().unwrap_or(1) as f64 * samples as f64 * self.trials as f64
    }

    /// The number of columns in the shortest stated window, over all trials.
    pub(crate) fn fewest_columns(&self) -> usize {
        self.trials * self.spans.iter().map(ExactSizeIterator::len).min().unwrap_or(0)
    }

    /// The trial and the sample of one of a segment's `columns`.
    pub(crate) fn place_of(
        &self,
        column: usize,
        columns: usize,
        first_sample: SampleIndex,
    ) -> (usize, SampleIndex) {
        let samples = columns / self.trials;
        (column / samples, SampleIndex(first_sample.0 + column % samples))
    }

    /// Whether the noise of different channels may be correlated.
    pub(crate) fn may_be_correlated(&self) -> bool {
        self.has_interference || self.has_recorded_noise || self.has_stored_covariance || self.is_transformed
    }

    /// The number of the first sample, unless the data has been cut in several pieces.
    pub(crate) fn first_sample(&self) -> Option<usize> {
        (self.spans.len() == 1).then(|| self.spans[0].start)
    }

    /// Whether a segment is white noise, one sample or one phasor. Only then can least squares reach a bound.
    pub(crate) fn has_white_columns(&self) -> bool {
        !self.has_overlapping_trials && (!self.is_coloured || self.spans.iter().all(|span| span.len() == 1))
    }

    /// Checks that the noise is known well enough for the parameter `key` to take its threshold from it.
    pub(crate) fn check_threshold(&self, build: &mut Build, key: &str) {
        if self.has_overlapping_trials {
            build.fault(
                key,
                "`auto` takes the trials as independent, but these are means of overlapping blocks",
                "state the value, or use blocks that do not overlap",
            );
        } else if self.is_chosen_by_noise {
            build.warn(
                key,
                "`auto` does not know that these channels were chosen by their noise",
                "it may take noise for signal; state the value instead",
            );
        } else if let Some(unmodelled) = self.unmodelled {
            build.warn(
                key,
                format!("`auto` does not know {unmodelled}"),
                "it may take noise for signal; state the value instead",
            );
        } else if self.has_recorded_noise && !self.has_white_columns() {
            build.warn(
                key,
                "`auto` does not know how recorded noise is correlated from sample to sample",
                "it may take noise for signal; state the value, or give an estimator `covariance: {baseline: ...}`",
            );
        }
    }

    /// Refuses a frequency that the data cannot hold. Gives it in cycles per sample.
    pub(crate) fn cycles_per_sample(&self, build: &mut Build, key: &str, frequency: f64) -> Option<f64> {
        let rate = self.timing.rate;
        Some(frequency / rate).filter(|&cycles| cycles < NYQUIST).or_else(|| {
            build.refuse(
                key,
                format!("{frequency} Hz is not below half the sampling rate of {rate} Hz"),
                "lower it, or raise the sampling rate",
            )
        })
    }
}
