//! The directions among the channels that data has. Projectors and signal space separation take some away.

use std::sync::Arc;

use nalgebra::DMatrix;

use crate::linalg::{Columns, product, symmetric_eigen};

/// A direction with less than this share of the largest energy holds only the rounding error of single precision.
const ROUNDING: f64 = 1e-12;
/// The energy falls at least 1,000 times from the last direction that data has to the first that it lacks.
const LEAST_GAP: f64 = 1e3;
/// Data with fewer directions than this, and than half its channels, is taken for a few sources without noise.
const FEWEST_FILLED: usize = 24;
/// Data needs 10 more samples than directions, since removing a mean or a trend takes directions too.
const SPARE_SAMPLES: usize = 10;
/// An even spread of 20 samples for each channel shows the directions of a recording of any length.
const SAMPLES_PER_CHANNEL: usize = 20;
/// A direction that is known only through coarse rounding is lost once a map leaves it less than this share of the
/// energy of the others. A projector that was computed from the same data leaves far less, and yet not nothing.
const SMEARED: f64 = 1e-3;

/// The subspace of the channels in which data lies.
#[derive(Clone)]
pub(crate) struct DataSubspace {
    /// These columns span the directions.
    columns: Arc<DMatrix<f64>>,
    /// Whether the directions were told from values that coarse rounding had moved out of them.
    is_smeared: bool,
}

impl DataSubspace {
    pub(super) fn spanned_by(columns: DMatrix<f64>) -> Self {
        Self { columns: columns.into(), is_smeared: false }
    }

    /// The directions of a recording, channels by samples. Returns None if it has them all, or if it is too short or
    /// has too few directions to tell.
    pub(crate) fn of_recording(values: &DMatrix<f64>) -> Option<Self> {
        let channels = values.nrows();
        let step = values.ncols().div_ceil(SAMPLES_PER_CHANNEL * channels);
        let mut scaled = values.select_columns(&Vec::from_iter((0..values.ncols()).step_by(step)));
        let scales: Vec<f64> = scaled.row_iter().map(|row| row.norm().max(f64::MIN_POSITIVE)).collect();
        scaled.row_iter_mut().zip(&scales).for_each(|(mut row, scale)| row /= *scale);
        let (energies, axes) = symmetric_eigen(&scaled.outer());
        let rank = energies.iter().take_while(|&&energy| energy > ROUNDING * energies[0]).count();
        let is_filled = rank >= FEWEST_FILLED.min(channels.div_ceil(2));
        let is_told = rank < channels && rank + SPARE_SAMPLES <= scaled.ncols();
        (is_filled && is_told && energies[rank - 1] > LEAST_GAP * energies[rank]).then(|| {
            Self::spanned_by(DMatrix::from_fn(channels, rank, |channel, axis| {
                axes[(channel, axis)] * scales[channel]
            }))
        })
    }

    /// The `rank` strongest directions of channels with these `correlations` and `deviations`, each channel scaled to
    /// unit variance. With them comes how many times the weakest of them exceeds the mean of the rest. Returns None if
    /// `rank` is zero or leaves no rest.
    pub(in crate::signal) fn strongest(
        correlations: &DMatrix<f64>,
        deviations: &[f64],
        rank: usize,
    ) -> Option<(Self, f64)> {
        if !(1..deviations.len()).contains(&rank) {
            return None;
        }
        let (energies, axes) = symmetric_eigen(correlations);
        let floor = ROUNDING * energies[0];
        let rank = energies.iter().take(rank).take_while(|&&energy| energy > floor).count().max(1);
        let rest = energies.rows_range(rank..).mean();
        let columns = DMatrix::from_fn(deviations.len(), rank, |channel, axis| {
            axes[(channel, axis)] * deviations[channel]
        });
        Some((
            Self { columns: columns.into(), is_smeared: rest > floor },
            energies[rank - 1] / rest.max(floor),
        ))
    }

    /// The most directions that the data can have.
    pub(crate) fn rank(&self) -> usize {
        self.columns.ncols().min(self.columns.nrows())
    }

    /// The directions of `map` times the data.
    pub(in crate::signal) fn mapped(&self, map: &DMatrix<f64>) -> Self {
        let columns = product(map, &self.columns);
        if !self.is_smeared {
            return Self::spanned_by(columns);
        }
        let scales: Vec<f64> = columns.row_iter().map(|row| row.norm().max(f64::MIN_POSITIVE)).collect();
        let scaled = columns.map_with_location(|channel, _, value| value / scales[channel]);
        let (energies, mixtures) = symmetric_eigen(&scaled.tr_mul(&scaled));
        let rank = energies.iter().take_while(|&&energy| energy > SMEARED * energies[0]).count();
        Self { columns: (columns * mixtures.columns(0, rank.max(1))).into(), is_smeared: true }
    }

    /// An orthonormal basis of the directions, for channels that are each divided by their scale.
    pub(super) fn basis(&self, scales: &[f64]) -> DMatrix<f64> {
        let scaled = self.columns.map_with_location(|channel, _, value| value / scales[channel]);
        let (energies, axes) = symmetric_eigen(&scaled.outer());
        let rank = energies.iter().take_while(|&&energy| energy > ROUNDING * energies[0]).count();
        axes.columns(0, rank.max(1)).into_owned()
    }

    /// The projection on the directions that is orthogonal once each channel is divided by its scale.
    pub(crate) fn projector(&self, scales: &[f64]) -> DMatrix<f64> {
        let scales: Vec<f64> = scales.iter().map(|&scale| if scale > 0.0 { scale } else { 1.0 }).collect();
        let orthogonal = self.basis(&scales).outer();
        orthogonal.map_with_location(|row, column, entry| entry * scales[row] / scales[column])
    }
}

#[cfg(test)]
mod tests {
    use rand_chacha::ChaCha8Rng;
    use rand_chacha::rand_core::SeedableRng;

    use super::*;
    use crate::signal::add_white_noise;

    #[test]
    fn a_recording_shows_its_rank_unless_it_is_short_full_or_without_noise() {
        let mut random = ChaCha8Rng::seed_from_u64(0);
        let mut rank_of = |directions: usize, samples: usize| {
            let [mut patterns, mut courses] =
                [DMatrix::zeros(100, directions), DMatrix::zeros(directions, samples)];
            add_white_noise(&mut patterns, &[[1e-13, 1e-11]; 50].concat(), &mut random);
            add_white_noise(&mut courses, &vec![1.0; directions], &mut random);
            let stored = (patterns * courses).map(|value| f64::from(value as f32));
            DataSubspace::of_recording(&stored).map(|subspace| subspace.rank())
        };
        let found = [rank_of(40, 5000), rank_of(40, 60), rank_of(97, 300)];
        assert_eq!(found, [Some(40), Some(40), Some(97)]);
        assert_eq!([rank_of(40, 30), rank_of(200, 5000), rank_of(3, 500)], [None; 3]);
    }
}
