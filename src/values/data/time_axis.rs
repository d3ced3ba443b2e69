//! The columns of data: its time windows, its trials, and what a column stands for.

use std::ops::Range;
use std::sync::Arc;

use crate::engine::Flow;
use crate::forward::Movement;
use crate::framework::Build;
use crate::signal::{SampleIndex, TimeWhitener, Timing};

/// Samples hold only frequencies below this, in cycles per sample.
const NYQUIST: f64 = 0.5;

#[derive(Clone)]
pub(crate) struct TimeAxis {
    timing: Timing,
    domain: Domain,
    spans: Vec<Range<usize>>,
    is_cut_by_data: bool,
    trials: usize,
    trials_averaged: f64,
    movement: HeadMovement,
}

/// What the columns of one trial are.
#[derive(Clone)]
pub(super) enum Domain {
    Samples,
    /// Samples that this map has made independent.
    Whitened(Flow<TimeWhitener>),
    /// The real and the imaginary part of a phasor at each of these frequencies, in Hz.
    Phasors(Arc<[f64]>),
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

impl TimeAxis {
    /// The axis of `trials` trials of `samples` samples, each of which is the mean of `trials_averaged` single trials.
    pub(crate) fn new(
        timing: Timing,
        samples: usize,
        trials: usize,
        trials_averaged: f64,
        movement: HeadMovement,
    ) -> Self {
        let spans = Vec::from_iter(std::iter::once(0..samples));
        Self {
            timing,
            domain: Domain::Samples,
            spans,
            is_cut_by_data: false,
            trials,
            trials_averaged,
            movement,
        }
    }

    pub(super) fn cut(&mut self, spans: Vec<Range<usize>>) {
        self.spans = spans;
    }

    pub(super) fn cut_by_data(&mut self) {
        self.is_cut_by_data = true;
    }

    pub(super) fn average(&mut self, blocks: usize, each: usize) {
        (self.trials, self.trials_averaged) = (blocks, self.trials_averaged * each as f64);
        self.mix_poses();
    }

    /// Notes that the columns are now sums over samples.
    pub(super) fn enter(&mut self, domain: Domain) {
        self.domain = domain;
        self.mix_poses();
    }

    pub(super) fn compensate_movement(&mut self) {
        self.movement = HeadMovement::Still;
    }

    fn mix_poses(&mut self) {
        if let HeadMovement::Tracked(_) = self.movement {
            self.movement = HeadMovement::Mixed;
        }
    }

    /// Whether the head moves, and that has not been compensated.
    pub(crate) fn has_movement(&self) -> bool {
        !matches!(self.movement, HeadMovement::Still)
    }

    pub(crate) fn timing(&self) -> Timing {
        self.timing
    }

    /// The windows that the pipeline states, with samples numbered as in the whole recording.
    pub(crate) fn spans(&self) -> &[Range<usize>] {
        &self.spans
    }

    /// Whether some sample of the recording may be in both.
    pub(super) fn overlaps(&self, other: &Self) -> bool {
        let meets = |a: &Range<usize>| other.spans.iter().any(|b| a.start < b.end && b.start < a.end);
        [self, other].iter().any(|axis| !matches!(axis.domain, Domain::Samples))
            || self.spans.iter().any(meets)
    }

    /// Whether the segments are not those windows, but events that each realization finds in them.
    pub(crate) fn is_cut_by_data(&self) -> bool {
        self.is_cut_by_data
    }

    /// The one window of data that is in one piece.
    pub(crate) fn only_span(&self) -> Option<Range<usize>> {
        match &self.spans[..] {
            [span] if !self.is_cut_by_data => Some(span.clone()),
            _ => None,
        }
    }

    /// The number of trials in each segment.
    pub(crate) fn trials(&self) -> usize {
        self.trials
    }

    /// How many single trials each trial is the mean of.
    pub(crate) fn trials_averaged(&self) -> f64 {
        self.trials_averaged
    }

    /// The frequencies in Hz, if the columns are phasors.
    pub(crate) fn frequencies(&self) -> Option<&Arc<[f64]>> {
        if let Domain::Phasors(frequencies) = &self.domain { Some(frequencies) } else { None }
    }

    pub(crate) fn is_complex(&self) -> bool {
        self.frequencies().is_some()
    }

    /// The map that has made the samples independent, if there is one. Estimated moments are taken back through it.
    pub(crate) fn whitener(&self) -> Option<Flow<TimeWhitener>> {
        if let Domain::Whitened(whitener) = self.domain { Some(whitener) } else { None }
    }

    pub(crate) fn movement(&self) -> HeadMovement {
        self.movement
    }

    /// The number of columns over all stated windows and trials.
    pub(crate) fn columns(&self) -> usize {
        self.trials * self.spans.iter().map(ExactSizeIterator::len).sum::<usize>()
    }

    /// The number of columns in the shortest stated window, over all trials.
    pub(crate) fn fewest_columns(&self) -> usize {
        self.trials * self.spans.iter().map(ExactSizeIterator::len).min().unwrap_or(0)
    }

    /// Whether each trial of each stated window is a single sample.
    pub(crate) fn has_single_samples(&self) -> bool {
        self.spans.iter().all(|span| span.len() == 1)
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
