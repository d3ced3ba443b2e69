//! The pieces of data that estimators work on.

use std::ops::Range;

use nalgebra::{DMatrix, DMatrixView, DMatrixViewMut};
use serde::{Deserialize, Serialize};

/// A sample's place in a trial of the whole recording, counted from 0. It is not a column of a segment, which may start
/// later and holds its trials side by side.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct SampleIndex(pub(crate) usize);

impl SampleIndex {
    pub(crate) const FIRST: Self = Self(0);
}

/// A time window of data, with all its trials, that an estimator treats as one problem.
///
/// Estimators and bounds take the columns as independent real observations and never as times. That lets complex
/// data through unchanged: lead fields are real, so a complex sample is two columns, real and imaginary.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Segment {
    /// The sample that each trial's first column holds.
    pub(crate) first_sample: SampleIndex,
    /// Channels by columns. The columns run over the samples of the first trial, then over those of the second, and so on.
    pub(crate) values: DMatrix<f64>,
    trials: usize,
}

impl Segment {
    /// A segment that starts with the recording.
    pub(crate) fn new(values: DMatrix<f64>, trials: usize) -> Self {
        Self::starting_at(SampleIndex::FIRST, values, trials)
    }

    pub(crate) fn starting_at(first_sample: SampleIndex, values: DMatrix<f64>, trials: usize) -> Self {
        assert!(values.ncols().is_multiple_of(trials), "all trials have the same number of samples");
        Self { first_sample, values, trials }
    }

    /// Other values for the same samples and trials.
    pub(crate) fn with_values(&self, values: DMatrix<f64>) -> Self {
        Self::starting_at(self.first_sample, values, self.trials)
    }

    pub(crate) fn trials(&self) -> usize {
        self.trials
    }

    /// The number of samples in each trial.
    pub(crate) fn samples(&self) -> usize {
        self.values.ncols() / self.trials
    }

    /// Each trial's samples, numbered as in the whole recording.
    pub(crate) fn span(&self) -> Range<usize> {
        self.first_sample.0..self.first_sample.0 + self.samples()
    }

    /// One trial, as channels by samples.
    pub(crate) fn trial(&self, trial: usize) -> DMatrixView<'_, f64> {
        self.values.columns(trial * self.samples(), self.samples())
    }

    pub(crate) fn trial_mut(&mut self, trial: usize) -> DMatrixViewMut<'_, f64> {
        self.values.columns_mut(trial * self.samples(), self.samples())
    }

    /// The samples of `span` in each trial. They are numbered as in the whole recording.
    pub(crate) fn cut(&self, span: &Range<usize>) -> Self {
        let (rows, samples) = (self.values.nrows(), self.samples());
        let kept = (0..self.trials).map(|trial| {
            &self.values.as_slice()[(trial * samples + span.start - self.first_sample.0) * rows..]
                [..span.len() * rows]
        });
        let values = DMatrix::from_vec(rows, self.trials * span.len(), kept.collect::<Vec<_>>().concat());
        Self::starting_at(SampleIndex(span.start), values, self.trials)
    }
}
