//! Very many columns, approximated to within a known error by a few patterns for each cluster of places.
//!
//! The fields of the few hundred dipoles in a small region span only about 40 directions. So a pass over a sketch takes a
//! quarter of the work of one over the fields, and reads a quarter of the bytes. It serves to rule points out.

use nalgebra::{DMatrix, Vector3};

use crate::linalg::{Columns, Panels, compact_order};
use crate::simd::InstructionSet;

/// The most columns of a cluster. The places are halved until none has more.
const MOST_COLUMNS: usize = 512;

pub(super) struct Sketch {
    clusters: Vec<Cluster>,
    /// The length of each column.
    lengths: Vec<f64>,
}

struct Cluster {
    columns: Vec<usize>,
    /// The orthonormal patterns.
    patterns: DMatrix<f64>,
    /// The coordinates in those patterns of the columns at unit length.
    coordinates: DMatrix<f32>,
    /// The patterns and the coordinates, packed for products.
    packed: [Panels; 2],
}

/// The index of the greatest of the values, if that is above `least`.
fn greatest_above(values: &[f64], least: f64) -> Option<usize> {
    (0..values.len()).max_by(|&a, &b| values[a].total_cmp(&values[b])).filter(|&index| values[index] > least)
}

impl Cluster {
    /// Takes what is left of the worst column as one more pattern, until none is off by too much.
    fn new(all: &DMatrix<f64>, lengths: &[f64], columns: Vec<usize>) -> Self {
        let mut units = all.pick_columns(columns.iter().copied());
        for (index, &column) in columns.iter().enumerate().filter(|(_, column)| lengths[**column] > 0.0) {
            units.scale_column(index, lengths[column].recip());
        }
        let mut left: Vec<f64> = columns.iter().map(|&column| f64::from(lengths[column] > 0.0)).collect();
        let (mut patterns, mut rows) = (DMatrix::zeros(all.nrows(), 0), Vec::new());
        // A little room is kept for the rounding in single precision.
        while let Some(worst) = greatest_above(&left, (0.99 * Sketch::ERROR).powi(2)) {
            let mut pattern = units.pick_columns(worst..worst + 1);
            pattern.project_out(&patterns);
            pattern.orthonormalize();
            let along = units.inner(&pattern);
            left.iter_mut().zip(&along).for_each(|(left, along)| *left -= along * along);
            left[worst] = 0.0;
            rows.extend_from_slice(along.as_slice());
            patterns = DMatrix::join([&patterns, &pattern]);
        }
        let coordinates = DMatrix::from_row_slice(patterns.ncols(), columns.len(), &rows);
        let packed = [Panels::of(&patterns, 1.0), Panels::of(&coordinates, 1.0)];
        Self { columns, patterns, coordinates: coordinates.cast(), packed }
    }
}

impl Sketch {
    /// No column is farther from its approximation than this share of its length.
    pub(super) const ERROR: f64 = 2e-3;

    /// Each of the `places` has the same number of columns, in order. `energies` are the columns' squared lengths.
    pub(super) fn new(columns: &DMatrix<f64>, energies: &[f64], places: &[Vector3<f64>]) -> Self {
        let width = columns.ncols() / places.len();
        let lengths: Vec<f64> = energies.iter().map(|energy| energy.sqrt()).collect();
        let size = places.len().div_ceil(places.len().div_ceil(MOST_COLUMNS / width).next_power_of_two());
        let order = compact_order(places, size);
        let cluster = |group: &[usize]| {
            Cluster::new(
                columns,
                &lengths,
                group.iter().flat_map(|at| at * width..(at + 1) * width).collect(),
            )
        };
        let clusters =
            order.chunks(size).map(cluster).filter(|cluster| cluster.patterns.ncols() > 0).collect();
        Self { clusters, lengths }
    }

    /// For each row of `weights` and each approximate column, the weighted sum of the squares of its products with the `probes`.
    pub(super) fn energies<const N: usize>(
        &self,
        probes: &DMatrix<f64>,
        weights: [&[f64]; N],
    ) -> [Vec<f64>; N] {
        let energy = probes.energy().max(f64::MIN_POSITIVE);
        let scale = energy.sqrt().recip();
        let values: Vec<f32> = (0..probes.ncols())
            .flat_map(|index| probes.col(index))
            .map(|value| (value * scale) as f32)
            .collect();
        let right: Vec<&[f32]> = values.chunks_exact(probes.nrows()).collect();
        let mut all = weights.map(|_| vec![0.0; self.lengths.len()]);
        let (mut reduced, mut products, mut sums) = (Vec::new(), Vec::new(), Vec::new());
        for Cluster { columns, coordinates, packed: [of_patterns, of_coordinates], .. } in &self.clusters {
            reduced.resize(of_patterns.padded_count() * right.len(), 0.0);
            of_patterns.write_inner(&right, &mut reduced);
            let each =
                reduced.chunks_exact(of_patterns.padded_count()).map(|padded| &padded[..coordinates.nrows()]);
            let stride = of_coordinates.padded_count();
            products.resize(stride * right.len(), 0.0);
            of_coordinates.write_inner(&each.collect::<Vec<_>>(), &mut products);
            for (weights, all) in weights.iter().zip(&mut all) {
                let largest =
                    weights.iter().fold(f64::MIN_POSITIVE, |largest, weight| weight.abs().max(largest));
                sums.clear();
                sums.resize(columns.len(), 0.0_f32);
                InstructionSet::active().vectorize(
                    #[inline(always)]
                    || {
                        for (products, weight) in products.chunks_exact(stride).zip(*weights) {
                            let weight = (weight / largest) as f32;
                            sums.iter_mut()
                                .zip(products)
                                .for_each(|(sum, product)| *sum += weight * product * product);
                        }
                    },
                );
                for (&column, &sum) in columns.iter().zip(&sums) {
                    all[column] = f64::from(sum) * largest * energy * self.lengths[column].powi(2);
                }
            }
        }
        all
    }

    /// A few columns F for which F Fᵀ is the sum of the outer products of approximate columns, each times its weight. Only clusters
    /// in which that saves work take part, and their `weights` are set to zero. Parts of F with less energy than `negligible`
    /// are left out.
    pub(super) fn take_factor(&self, weights: &mut [f64], negligible: f64) -> Vec<DMatrix<f64>> {
        let mut factors = Vec::new();
        for Cluster { columns, patterns, coordinates, .. } in &self.clusters {
            let taken: Vec<usize> =
                (0..columns.len()).filter(|&index| weights[columns[index]] != 0.0).collect();
            if taken.len() <= 2 * patterns.ncols() {
                continue;
            }
            let mut weighted = Vec::with_capacity(taken.len() * patterns.ncols());
            for &index in &taken {
                let weight = std::mem::take(&mut weights[columns[index]]) * self.lengths[columns[index]];
                let values = &coordinates.as_slice()[index * patterns.ncols()..][..patterns.ncols()];
                weighted.extend(values.iter().map(|&value| f64::from(value) * weight));
            }
            let gram = DMatrix::from_vec(patterns.ncols(), taken.len(), weighted).outer();
            factors.push(patterns.times(&pivoted_factor(gram, negligible)));
        }
        factors
    }
}

/// Cholesky's factor of a semidefinite matrix with the largest pivot first. It ends before the first `negligible` pivot.
fn pivoted_factor(mut matrix: DMatrix<f64>, negligible: f64) -> DMatrix<f64> {
    let size = matrix.nrows();
    let mut factor: Vec<f64> = Vec::new();
    let mut left: Vec<f64> = matrix.diagonal().as_slice().to_vec();
    while let Some(pivot) = greatest_above(&left, negligible) {
        let column = &mut matrix.as_mut_slice()[pivot * size..][..size];
        for earlier in factor.chunks_exact(size) {
            column.iter_mut().zip(earlier).for_each(|(value, entry)| *value -= entry * earlier[pivot]);
        }
        let scale = left[pivot].sqrt().recip();
        factor.extend(column.iter().map(|value| value * scale));
        left.iter_mut().zip(column).for_each(|(left, value)| *left -= (*value * scale).powi(2));
        left[pivot] = 0.0;
    }
    DMatrix::from_vec(size, factor.len() / size, factor)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inverse::screening::{Fields, Screen};

    /// The potentials on a ring of 80 electrodes, of two dipoles at each of 1,500 places in a disc. One place is silent.
    fn potentials() -> Fields {
        let on_spiral = |turn: f64, radius: f64| Vector3::new(turn.cos(), turn.sin(), 0.0) * radius;
        let places: Vec<_> =
            (0..1500).map(|at| on_spiral(2.4 * f64::from(at), (f64::from(at) / 3e3).sqrt())).collect();
        let values = DMatrix::from_fn(80, 3000, |row, column| {
            let offset = on_spiral(row as f64 * 0.0785, 1.0) - places[column / 2];
            if column / 2 == 7 { 0.0 } else { 1e-20 * offset[column % 2] / offset.norm().powi(3) }
        });
        Fields::new(values.clone(), &places)
    }

    #[test]
    fn few_patterns_give_each_columns_energy_within_the_stated_error() {
        let fields = potentials();
        assert!(fields.sketch().clusters.iter().all(|cluster| cluster.patterns.ncols() < 40));
        let mut probes = DMatrix::from_fn(80, 9, |row, probe| ((row * row + probe * row) as f64).sin());
        probes.orthonormalize();
        let weights: Vec<f64> = (1..10).map(f64::from).collect();
        let [found] = fields.sketch().energies(&probes, [&weights]);
        for (column, products) in probes.inner(&fields).column_iter().enumerate() {
            let exact: f64 =
                products.iter().zip(&weights).map(|(product, weight)| weight * product * product).sum();
            let error = Sketch::ERROR * (9.0 * fields.energies()[column]).sqrt();
            assert!((found[column].sqrt() - exact.sqrt()).abs() <= error, "{column}");
        }
    }

    #[test]
    fn a_sketched_outer_product_is_the_exact_one_to_three_digits() {
        let fields = potentials();
        let columns: Vec<usize> = (0..3000).filter(|column| column % 5 > 0).collect();
        let weights: Vec<f64> = columns.iter().map(|&column| if column == 9 { 3e6 } else { 1e5 }).collect();
        let weighted = fields.select_columns(&columns) * DMatrix::from_diagonal(&weights.clone().into());
        let exact = &weighted * weighted.transpose();
        let error = (Screen(&fields).sketched_outer(&columns, &weights) - &exact).norm() / exact.norm();
        assert!(error < 1e-3, "{error}");
    }
}
