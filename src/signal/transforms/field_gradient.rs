//! The field gradient transform: an orthogonal, Haar-like basis fitted to one field pattern.
//! Moran and Tepley, "A field gradient transformation of large array magnetoencephalographic data for cortical source
//! imaging".
//!
//! The first vector is 1/√N on all N channels. Each further one splits a set of n channels into n₊ with the higher
//! field and n₋ with the lower, and is +√(n₋/(n₊n)) on the first part and −√(n₊/(n₋n)) on the second. The parts are
//! split in turn, down to single channels.

use nalgebra::{DMatrix, DVector};

use super::components::Components;
use crate::linalg::{Columns, product};

/// A value within this share of its set's range from the mean lies on the mean. In a symmetric array some channels do
/// so but for rounding error, which must not decide their side.
const ON_MEAN: f64 = 1e-10;

/// The rule that splits a set of channels in two.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Split {
    /// The set is split at its mean.
    Mean,
    /// The set is split at the threshold that gives the new channel the most power.
    Power,
}

/// The rule for how many gradient channels are kept.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Truncation {
    /// This number of the strongest channels is kept.
    Count(usize),
    /// The fewest channels that hold this share of the power are kept.
    Power(f64),
}

pub(crate) struct GradientBasis {
    /// The transform R, with one orthonormal row for each gradient channel, the strongest first.
    pub(crate) rows: DMatrix<f64>,
    /// The number of leading rows that the truncation keeps.
    pub(crate) kept: usize,
}

impl GradientBasis {
    /// `values` is channels by samples. Several samples are split by their first principal component, and ranked by
    /// their power over all samples.
    pub(crate) fn new(values: &DMatrix<f64>, split: Split, truncation: Truncation) -> Self {
        let channels = values.nrows();
        let leading = (values.ncols() > 1).then(|| Components::of(values).patterns);
        let pattern = leading
            .as_ref()
            .filter(|patterns| patterns.ncols() > 0)
            .map_or(&values.as_slice()[..channels], |patterns| patterns.col(0));
        let rows = splitting_rows(pattern, split);
        let powers = row_powers(&rows, values);
        let mut order: Vec<usize> = (0..channels).collect();
        order.sort_by(|&a, &b| powers[b].total_cmp(&powers[a]));
        let kept = match truncation {
            Truncation::Count(count) => count,
            Truncation::Power(share) => {
                let before =
                    order.iter().scan(0.0, |sum, &row| Some(std::mem::replace(sum, *sum + powers[row])));
                before.take_while(|&held| held < share * powers.sum()).count()
            }
        };
        Self { rows: rows.select_rows(&order), kept: kept.clamp(1, channels) }
    }

    /// The energy that each gradient channel takes from `values`.
    pub(crate) fn powers(&self, values: &DMatrix<f64>) -> DVector<f64> {
        row_powers(&self.rows, values)
    }
}

fn row_powers(rows: &DMatrix<f64>, values: &DMatrix<f64>) -> DVector<f64> {
    product(rows, values).map(|value| value * value).column_sum()
}

/// The basis for `pattern` as rows, in the order in which the sets are split.
fn splitting_rows(pattern: &[f64], split: Split) -> DMatrix<f64> {
    let channels = pattern.len();
    // Both rules cut at a threshold, so every set is a run of the channels in this order.
    let mut order: Vec<usize> = (0..channels).collect();
    order.sort_by(|&a, &b| pattern[b].total_cmp(&pattern[a]));
    let mut rows = DMatrix::zeros(channels, channels);
    rows.row_mut(0).fill((channels as f64).sqrt().recip());
    let mut open = std::collections::VecDeque::from([&order[..]]);
    let mut row = 0;
    while let Some(set) = open.pop_front() {
        if set.len() < 2 {
            continue;
        }
        let (high, low) =
            set.split_at(cut(&set.iter().map(|&channel| pattern[channel]).collect::<Vec<_>>(), split));
        let (above, below, all) = (high.len() as f64, low.len() as f64, set.len() as f64);
        row += 1;
        high.iter().for_each(|&channel| rows[(row, channel)] = (below / (above * all)).sqrt());
        low.iter().for_each(|&channel| rows[(row, channel)] = -(above / (below * all)).sqrt());
        open.extend([high, low]);
    }
    rows
}

/// How many of the falling `values` go into the higher part: at least one, and not all.
fn cut(values: &[f64], split: Split) -> usize {
    let count = values.len();
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let high = match split {
        Split::Mean => {
            values.partition_point(|&value| value > mean + ON_MEAN * (values[0] - values[count - 1]))
        }
        Split::Power => {
            // The new channel's power is n (Σ₊ (value − mean))² / (n₊ n₋).
            let excesses = values.iter().scan(0.0, |sum, value| {
                *sum += value - mean;
                Some(*sum)
            });
            let powers = (1..count)
                .zip(excesses)
                .map(|(high, excess)| (high, excess * excess / (high * (count - high)) as f64));
            powers.fold((0, 0.0), |best, next| if next.1 > best.1 { next } else { best }).0
        }
    };
    // Equal values have no threshold, and any cut serves.
    if (1..count).contains(&high) { high } else { count / 2 }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn four_channels_give_the_basis_worked_by_hand() {
        let basis = GradientBasis::new(
            &DMatrix::from_column_slice(4, 1, &[0.0, 9.0, -2.0, -1.0]),
            Split::Mean,
            Truncation::Power(0.95),
        );
        let row = |weights: [f64; 4]| DVector::from_row_slice(&weights).normalize().transpose();
        let expected = [
            row([-1.0, 3.0, -1.0, -1.0]),
            row([1.0; 4]),
            row([2.0, 0.0, -1.0, -1.0]),
            row([0.0, 0.0, -1.0, 1.0]),
        ];
        assert!((basis.rows - DMatrix::from_rows(&expected)).amax() < 1e-15);
        // The powers are 75, 9, 1.5 and 0.5.
        assert_eq!(basis.kept, 2);
    }

    #[test]
    fn the_power_rule_cuts_where_the_mean_rule_does_not() {
        let values = [10.0, 3.0, 3.0, 0.0, 0.0, 0.0, 0.0, 0.0];
        assert_eq!((cut(&values, Split::Mean), cut(&values, Split::Power)), (3, 1));
    }

    proptest! {
        #[test]
        fn the_basis_is_orthogonal_for_any_data(
            values in prop::collection::vec(prop_oneof![Just(0.0), Just(0.1), Just(-3.0), -1e3..1e3], 1..120),
            constant: bool,
            samples in 1_usize..4,
            scale in prop_oneof![Just(1e-15), Just(1.0), Just(0.0)],
            split in prop_oneof![Just(Split::Mean), Just(Split::Power)],
        ) {
            let channels = values.len().div_ceil(samples);
            let data = DMatrix::from_fn(channels, samples, |row, column| {
                scale * values[if constant { 0 } else { (row + column * channels) % values.len() }]
            });
            let basis = GradientBasis::new(&data, split, Truncation::Power(0.9));
            prop_assert!((&basis.rows * basis.rows.transpose() - DMatrix::identity(channels, channels)).amax() < 1e-13);
            let powers = basis.powers(&data);
            prop_assert!(powers.rows(0, basis.kept).sum() >= (0.9 - 1e-12) * data.norm_squared());
        }
    }
}
