//! The loaded covariance C of a beamformer, and its quadratic forms on a point's fields.
//!
//! Outside the data's principal components C is the loading alone. So only the fields' products with those components are
//! needed, and scanning a space is one matrix product.

use nalgebra::{DMatrix, Matrix3, SMatrix, SVector};
use pulp::{Simd, WithSimd};

use crate::inverse::Failure;
use crate::inverse::screening::Screen;
use crate::linalg::Columns;
use crate::signal::Components;
use crate::simd::InstructionSet;

/// The floor that keeps a form positive where rounding error has eaten it, as a share of its value outside the components.
const RIDGE: f64 = 1e-13;

/// A screened [`Forms::noise`] is taken if it is at least this share of the largest that any field could have. Its error is
/// then below about 10⁻⁵.
const SCREENED_SHARE: f64 = 0.02;
/// A sketched form is off by less than this share of the largest through rounding, and through the length that its column lacks.
const SKETCH_ROUNDING: f64 = 2e-5;

/// C is scaled so that its mean eigenvalue before the loading is 1.
pub(crate) struct LoadedCovariance {
    components: Components,
    /// What each component adds to each of the three [`Forms`].
    weights: [Vec<f64>; 3],
    /// The eigenvalue of C⁻¹ outside the components, or 0 if they fill the channels.
    outside: f64,
    /// MNE-Python's estimate of the noise's variance: the least eigenvalue, or the loading if that is larger.
    pub(super) noise: f64,
}

/// The forms on a point's orthonormal fields U. The rows and columns of directions that it lacks are zero.
#[derive(Clone, Copy)]
pub(super) struct Forms {
    /// Uᵀ U.
    pub(super) gram: Matrix3<f64>,
    /// Uᵀ C⁻¹ U, from which the filters' gain follows.
    pub(super) gain: Matrix3<f64>,
    /// Uᵀ C⁻² U, which is the covariance of white noise after the filters C⁻¹ U.
    pub(super) noise: Matrix3<f64>,
    /// The covariance after those filters of the data that C was made from.
    pub(super) power: Matrix3<f64>,
}

impl LoadedCovariance {
    /// `loading` is added to the diagonal of the covariance of whitened `data`, as a share of its mean eigenvalue.
    pub(crate) fn new(data: &DMatrix<f64>, loading: f64) -> Result<Self, Failure> {
        if data.energy() == 0.0 {
            return Err(Failure::NoSignal);
        }
        let components = Components::of(data);
        let energies = &components.energies;
        let mean = energies.iter().sum::<f64>() / data.nrows() as f64;
        let least = energies.get(data.nrows() - 1).copied();
        let outside = if least.is_some() { 0.0 } else { loading.recip() };
        if !outside.is_finite() {
            return Err(Failure::SingularCovariance);
        }
        let samples = data.ncols() as f64;
        let each = |weight: &dyn Fn(f64, f64) -> f64| {
            energies
                .iter()
                .map(|energy| weight((energy / mean + loading).recip(), energy / samples))
                .collect()
        };
        let weights = [
            each(&|inside, _| inside - outside),
            each(&|inside, _| inside * inside - outside * outside),
            each(&|inside, variance| inside * inside * variance),
        ];
        Ok(Self { weights, outside, noise: least.unwrap_or(0.0).max(loading * mean) / samples, components })
    }

    /// The number of components.
    pub(super) fn rank(&self) -> usize {
        self.components.energies.len()
    }

    /// The data's strongest patterns, at most `count`, each at the length that it has in the data.
    pub(super) fn strongest(&self, count: usize) -> DMatrix<f64> {
        self.components.leading(count.min(self.rank()))
    }

    /// C⁻¹ times the fields.
    pub(super) fn solve(&self, mut fields: DMatrix<f64>) -> DMatrix<f64> {
        let patterns = &self.components.patterns;
        let products =
            patterns.inner(&fields).map_with_location(|row, _, product| product * self.weights[0][row]);
        fields.scale_mut(self.outside);
        fields.add_product(1.0, patterns, &products);
        fields
    }

    /// The forms of these points. `basis` has `width` orthonormal columns for each point.
    pub(super) fn forms(
        &self,
        basis: &DMatrix<f64>,
        width: usize,
        points: std::ops::Range<usize>,
    ) -> Vec<Forms> {
        let products = self.components.patterns.inner_with(basis, width * points.start..width * points.end);
        let each = points.zip(products.as_slice().chunks_exact(width * self.rank()));
        each.map(|(point, products)| self.forms_from(products, basis, width * point)).collect()
    }

    /// Hands `take` the forms of each point of a large space. They come from products in single precision, but for the points at which
    /// those would lose digits. These are the map's peaks, where the fields lie almost within the strong components.
    pub(super) fn scan(
        &self,
        screen: Screen,
        basis: &DMatrix<f64>,
        width: usize,
        mut take: impl FnMut(usize, Forms),
    ) {
        let columns: Vec<usize> = (0..basis.ncols()).collect();
        let largest = self.weights[1].iter().copied().fold(0.0, f64::max) + self.outside.powi(2);
        // Where the components fill the channels, nothing cancels, and the error grows only with the root of this ratio.
        let least =
            largest * if self.outside > 0.0 { SCREENED_SHARE } else { SCREENED_SHARE * SCREENED_SHARE };
        let (mut point, mut delicate) = (0, Vec::new());
        screen.products(&self.components.patterns, (&columns, width), |products| {
            let forms = self.forms_from(products, basis, width * point);
            let is_safe = match width {
                1 => forms.noise[(0, 0)] > least,
                _ => {
                    (forms.noise - forms.gram * least + Matrix3::identity() - forms.gram).cholesky().is_some()
                }
            };
            if is_safe {
                take(point, forms)
            } else {
                delicate.push(point)
            }
            point += 1;
        });
        for points in delicate.chunks(super::POINTS_TOGETHER) {
            let forms = self.forms(&basis.select_groups(width, points), width, 0..points.len());
            points.iter().zip(forms).for_each(|(&point, forms)| take(point, forms));
        }
    }

    /// For each unit column of the screened fields, by its sketch: the least that [`Forms::gain`] can be, or else [`Forms::noise`] if
    /// `of_noise` is set, and the most that [`Forms::power`] can be.
    pub(super) fn bounds(&self, screen: Screen, of_noise: bool) -> impl Iterator<Item = [f64; 2]> {
        let (weights, outside) =
            (&self.weights[usize::from(of_noise)], self.outside.powi(1 + i32::from(of_noise)));
        let [inside, powers] =
            screen.sketched_energies(&self.components.patterns, [weights, &self.weights[2]]);
        // The root of a form is a norm, which the sketch's error changes by no more than its own.
        let error = |largest: f64| Screen::SKETCH_ERROR * largest.sqrt();
        let largest = outside + weights.iter().copied().fold(0.0, f64::max);
        let errors = [error(largest), error(self.weights[2].iter().copied().fold(0.0, f64::max))];
        inside.into_iter().zip(powers).map(move |(inside, power)| {
            let form = (outside + inside - SKETCH_ROUNDING * largest).max(0.0);
            [(form.sqrt() - errors[0]).max(0.0).powi(2), (power.sqrt() + errors[1]).powi(2)]
        })
    }

    /// The forms of the point whose columns of `basis` begin at `first`, from their products with the components.
    fn forms_from(&self, products: &[f64], basis: &DMatrix<f64>, first: usize) -> Forms {
        let products_of = |direction: usize| &products[direction * self.rank()..][..self.rank()];
        let [mut gram, mut gain, mut noise, mut power] = [Matrix3::zeros(); 4];
        for row in 0..products.len() / self.rank() {
            for column in 0..=row {
                let kernel =
                    WeightedSums { rows: [products_of(row), products_of(column)], weights: &self.weights };
                let sums = InstructionSet::active().run(kernel);
                for (form, sum) in [&mut gain, &mut noise, &mut power].into_iter().zip(sums) {
                    (form[(row, column)], form[(column, row)]) = (sum, sum);
                }
            }
            if products_of(row).iter().chain(basis.col(first + row)).any(|&value| value != 0.0) {
                gram[(row, row)] = 1.0;
                gain[(row, row)] += self.outside * (1.0 + RIDGE);
                noise[(row, row)] += self.outside.powi(2) * (1.0 + RIDGE);
            }
        }
        Forms { gram, gain, noise, power }
    }
}

/// The sums of the products of two rows of values, under each of three rows of weights.
struct WeightedSums<'a> {
    rows: [&'a [f64]; 2],
    weights: &'a [Vec<f64>; 3],
}

impl WithSimd for WeightedSums<'_> {
    type Output = [f64; 3];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [f64; 3] {
        let ((a, a_rest), (b, b_rest)) = (S::as_simd_f64s(self.rows[0]), S::as_simd_f64s(self.rows[1]));
        let [first, second, third] = self.weights;
        let weights = [S::as_simd_f64s(first), S::as_simd_f64s(second), S::as_simd_f64s(third)];
        let mut sums = [simd.splat_f64s(0.0); 3];
        for (index, (a, b)) in a.iter().zip(b).enumerate() {
            let product = simd.mul_f64s(*a, *b);
            for form in 0..3 {
                sums[form] = simd.mul_add_f64s(product, weights[form].0[index], sums[form]);
            }
        }
        let mut totals = [0.0; 3];
        for form in 0..3 {
            let rest = a_rest.iter().zip(b_rest).zip(weights[form].1).map(|((a, b), weight)| a * b * weight);
            totals[form] = simd.reduce_sum_f64s(sums[form]) + rest.sum::<f64>();
        }
        totals
    }
}

/// Columns that are orthonormal under the positive `form`. A direction that the form lacks, or that depends on the earlier
/// ones, gets a column of zeros.
pub(super) fn orthonormal_under<const N: usize>(form: &SMatrix<f64, N, N>) -> SMatrix<f64, N, N> {
    let mut basis = SMatrix::<f64, N, N>::zeros();
    for index in (0..N).filter(|&index| form[(index, index)] > 0.0) {
        let mut column: SVector<f64, N> = -(basis * basis.tr_mul(&form.column(index)));
        column[index] += 1.0;
        let square = column.dot(&(form * column));
        if square > RIDGE * form[(index, index)] {
            basis.set_column(index, &(column / square.sqrt()));
        }
    }
    basis
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;
    use crate::inverse::screening::Fields;

    #[test]
    fn a_screened_scan_has_the_exact_forms_to_four_digits_even_at_a_strong_source() {
        let ragged = |count: usize| {
            DMatrix::from_fn(60, count, |row, column| ((1 + row * (column + 3)).pow(2) as f64).sin())
        };
        let basis = Fields::new(ragged(4200).orthonormal_in_groups(2, None), &[Default::default(); 2100]);
        for (samples, loading) in [(20, 0.05), (20, 1e-6), (200, 0.0)] {
            let course = DMatrix::from_fn(1, samples, |_, sample| 1e3 * (sample as f64).cos());
            let data = ragged(4400).columns(4200, samples) + basis.pick_columns(6..7) * course;
            let covariance = LoadedCovariance::new(&data, loading).unwrap();
            let (exact, mut seen) = (covariance.forms(&basis, 2, 0..2100), 0);
            covariance.scan(basis.screen().unwrap(), &basis, 2, |point, Forms { gain, noise, power, .. }| {
                let forms = exact[point];
                for (found, expected) in [(gain, forms.gain), (noise, forms.noise), (power, forms.power)] {
                    assert!(
                        (found - expected).norm() < 1e-4 * expected.norm(),
                        "{samples} {loading} {point}"
                    );
                }
                seen += 1;
            });
            assert_eq!(seen, 2100);
        }
    }
}
