//! The fields of a whole source space, and the approximate products that screen its points.

use std::ops::Deref;
use std::sync::OnceLock;

use nalgebra::{DMatrix, Vector3};

use super::single_precision::SinglePrecision;
use super::sketch::Sketch;
use crate::linalg::{Columns, Dot, is_exact};
use crate::simd::InstructionSet;

/// From this many columns on, screening pays.
const LARGE: usize = 4096;
/// The length of a point's products in single precision is off by less than this share of the probes' length.
const SINGLE_ERROR: f64 = 1e-5;
/// In a sketched sum of outer products, a column with more than this share of the trace is taken as it is.
const STRONG: f64 = 1e-3;
/// A part of such a sum with less than this share of the trace is left out. The sketch itself leaves out far more.
const NEGLIGIBLE: f64 = 1e-8;

/// A matrix with the same number of columns for each point. Its approximations are made on first use.
pub(crate) struct Fields {
    exact: DMatrix<f64>,
    places: Vec<Vector3<f64>>,
    sketch: OnceLock<Sketch>,
    energies: OnceLock<Vec<f64>>,
    single: OnceLock<SinglePrecision>,
}

/// The approximate products of some [`Fields`].
#[derive(Clone, Copy)]
pub(crate) struct Screen<'a>(pub(super) &'a Fields);

impl Deref for Fields {
    type Target = DMatrix<f64>;

    fn deref(&self) -> &DMatrix<f64> {
        &self.exact
    }
}

impl Fields {
    /// Each of the `places` has the same number of columns, in order.
    pub(crate) fn new(exact: DMatrix<f64>, places: &[Vector3<f64>]) -> Self {
        Self {
            exact,
            places: places.to_vec(),
            sketch: OnceLock::new(),
            energies: OnceLock::new(),
            single: OnceLock::new(),
        }
    }

    /// Returns None if the space is too small for screening to pay, or if the exact paths are forced.
    pub(crate) fn screen(&self) -> Option<Screen<'_>> {
        (self.ncols() >= LARGE && !is_exact()).then_some(Screen(self))
    }

    /// The squared length of each column.
    pub(crate) fn energies(&self) -> &[f64] {
        self.energies.get_or_init(|| (0..self.ncols()).map(|index| self.column_dot(index, index)).collect())
    }

    /// For each point, an upper bound on the length of its products with the `probes`. Its columns must be orthonormal.
    pub(super) fn length_ceilings(&self, probes: &DMatrix<f64>) -> Vec<f64> {
        let width = self.ncols() / self.places.len();
        let (lengths, error) = match self.screen() {
            Some(screen) => (screen.sketched_lengths(probes, width), Sketch::ERROR * (width as f64).sqrt()),
            None if is_exact() => return vec![f64::INFINITY; self.places.len()],
            None => {
                let energies = Screen(self).energies(probes, (&Vec::from_iter(0..self.ncols()), width));
                (energies.into_iter().map(f64::sqrt).collect(), SINGLE_ERROR)
            }
        };
        let error = error * probes.energy().sqrt();
        lengths.into_iter().map(|length| length + error).collect()
    }

    pub(super) fn sketch(&self) -> &Sketch {
        self.sketch.get_or_init(|| Sketch::new(self, self.energies(), &self.places))
    }

    fn single(&self) -> &SinglePrecision {
        self.single.get_or_init(|| {
            let longest = self.energies().iter().copied().fold(f64::MIN_POSITIVE, f64::max).sqrt();
            SinglePrecision::of(std::slice::from_ref(self), self.nrows(), longest)
        })
    }
}

impl Screen<'_> {
    /// No sketched column is farther from the true one than this share of its length.
    pub(crate) const SKETCH_ERROR: f64 = Sketch::ERROR;

    /// For each row of `weights` and each sketched column, the weighted sum of the squares of its products with the `probes`.
    pub(crate) fn sketched_energies<const N: usize>(
        self,
        probes: &DMatrix<f64>,
        weights: [&[f64]; N],
    ) -> [Vec<f64>; N] {
        self.0.sketch().energies(probes, weights)
    }

    /// For each run of `width` sketched columns, the length of its products with the `probes`. That is off by at most
    /// [`Self::SKETCH_ERROR`] times the lengths of the run and of the probes.
    pub(crate) fn sketched_lengths(self, probes: &DMatrix<f64>, width: usize) -> Vec<f64> {
        let [energies] = self.sketched_energies(probes, [&vec![1.0; probes.ncols()]]);
        energies.chunks_exact(width).map(|run| run.iter().sum::<f64>().sqrt()).collect()
    }

    /// Hands `take` the products in single precision with the `probes` of each run of `width` among the `columns`, column by column.
    pub(crate) fn products(
        self,
        probes: &DMatrix<f64>,
        (columns, width): (&[usize], usize),
        mut take: impl FnMut(&[f64]),
    ) {
        let mut run = Vec::with_capacity(width * probes.ncols());
        self.0.single().pass(probes, columns, &mut |products, factor| {
            run.extend(products[..probes.ncols()].iter().map(|&product| f64::from(product) * factor));
            if run.len() == width * probes.ncols() {
                take(&run);
                run.clear();
            }
        });
    }

    /// For each run of `width` among the `columns`, the sum of the squares of its products with the `probes`, in single precision.
    pub(crate) fn energies(self, probes: &DMatrix<f64>, (columns, width): (&[usize], usize)) -> Vec<f64> {
        let mut energies = Vec::with_capacity(columns.len());
        self.0.single().pass(probes, columns, &mut |products, factor| {
            energies.push(
                f64::from(InstructionSet::active().run(Dot::<_, 1>(products, products))) * factor * factor,
            )
        });
        energies.chunks_exact(width).map(|run| run.iter().sum()).collect()
    }

    /// The product `A Aᵀ` in single precision, where A has the `columns`, each times its weight.
    pub(crate) fn outer(self, columns: &[usize], weights: &[f64]) -> DMatrix<f64> {
        self.0.single().outer(InstructionSet::active(), columns, weights)
    }

    /// The same product with the weak columns from the [sketch](Sketch). Their errors are independent, and mostly cancel.
    pub(crate) fn sketched_outer(self, columns: &[usize], weights: &[f64]) -> DMatrix<f64> {
        let energies = self.0.energies();
        let share = |(&column, weight): (&usize, &f64)| weight * weight * energies[column];
        let trace: f64 = columns.iter().zip(weights).map(share).sum();
        let (strong, weak): (Vec<_>, Vec<_>) =
            columns.iter().zip(weights).partition(|&weighted| share(weighted) > STRONG * trace);
        let mut left = vec![0.0; self.0.ncols()];
        weak.into_iter().for_each(|(&column, &weight)| left[column] = weight);
        let factors = self.0.sketch().take_factor(&mut left, NEGLIGIBLE * trace);
        strong.into_iter().for_each(|(&column, &weight)| left[column] = weight);
        let (columns, weights): (Vec<usize>, Vec<f64>) =
            left.into_iter().enumerate().filter(|weighted| weighted.1 != 0.0).unzip();
        let count = factors.iter().map(DMatrix::ncols).sum();
        let factor = SinglePrecision::of(&factors, self.0.nrows(), trace.max(f64::MIN_POSITIVE).sqrt());
        self.outer(&columns, &weights)
            + factor.outer(InstructionSet::active(), &Vec::from_iter(0..count), &vec![1.0; count])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The values are of the size of a field in tesla, whose square single precision could not hold.
    fn fields(count: usize) -> DMatrix<f64> {
        DMatrix::from_fn(70, count, |row, column| 1e-20 * ((1 + row * (column + 3)).pow(2) as f64).sin())
    }

    #[test]
    fn every_instruction_set_gives_the_weighted_outer_product() {
        let all = Fields::new(fields(500), &[Vector3::zeros(); 500]);
        let columns: Vec<usize> = (0..500).step_by(2).collect();
        let weights: Vec<f64> = columns.iter().map(|&index| 1e5 * (1 + index % 7) as f64).collect();
        let weighted = fields(500).select_columns(&columns) * DMatrix::from_diagonal(&weights.clone().into());
        let expected = &weighted * weighted.transpose();
        for set in InstructionSet::available() {
            let found = all.single().outer(set, &columns, &weights);
            assert!((found - &expected).amax() < 1e-6 * expected.amax(), "{}", set.name());
        }
    }

    #[test]
    fn products_and_energies_in_single_precision_are_the_exact_ones_to_six_digits() {
        let all = Fields::new(fields(500), &[Vector3::zeros(); 500]);
        let columns: Vec<usize> = (100..400).collect();
        for count in [1, 4, 5, 40] {
            let expected = fields(count).tr_mul(&fields(500).select_columns(&columns));
            let probes = fields(count);
            let mut found = Vec::new();
            Screen(&all).products(&probes, (&columns, 3), |run| found.extend_from_slice(run));
            assert!((DMatrix::from_vec(count, 300, found) - &expected).amax() < 1e-6 * 70e-40);
            for (run, energy) in Screen(&all).energies(&probes, (&columns, 3)).into_iter().enumerate() {
                assert!((energy / expected.columns(3 * run, 3).norm_squared() - 1.0).abs() < 1e-4);
            }
        }
    }
}
