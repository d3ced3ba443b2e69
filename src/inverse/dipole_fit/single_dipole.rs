//! The linearization of one dipole whose moment is free, in matrices of a fixed size.
//!
//! It has the terms of [`projection`](super::projection), but takes them all from the products of the fields with each other and
//! with the data. That is several times faster. It would lose the digits of a perfect fit, which is left to the general descent.

use nalgebra::{DMatrix, Matrix3, SMatrix};

use super::descent::{LONGEST_STEP, MOSTLY_NOISE};
use super::projection::{Guess, Solution};
use crate::forward::{CoilRule, Directions, Gain};
use crate::geometry::Vec3;
use crate::linalg::Columns;
use crate::signal::{Tilt, Whitened};

/// A direction whose field keeps less than this share of the strongest one's energy beside the others is lost in the rounding of
/// single precision.
const WEAKEST: f64 = 1e-8;
/// The longest step for a secant update, in standard errors. Over a longer one, the signal changes the Hessian more than the
/// noise does.
const LONGEST_SECANT: f64 = 2.0;

/// The part of the linearization that does not depend on the data. Where only two directions are kept, the third is zero.
pub(super) struct Linearization {
    pub(super) position: Vec3,
    frame: Directions,
    /// How the frame tilts as the dipole moves, if its weakest direction is dropped.
    tilt: Option<Tilt>,
    /// The field G of each direction, and then each direction's derivatives along x, y and z.
    columns: DMatrix<f64>,
    /// The energy of G.
    strength: f64,
    /// The matrix (GᵀG)⁻¹.
    inverse_gram: Matrix3<f64>,
    /// For each derivative, the moment whose field comes nearest to it.
    nearest: SMatrix<f64, 3, 9>,
    /// The products of the derivatives with each other, less their parts in the span of G.
    gram: SMatrix<f64, 9, 9>,
}

/// An undamped step from a [`Linearization`].
pub(super) struct Step<'a> {
    place: &'a Linearization,
    /// The products of the place's columns with the data.
    products: DMatrix<f64>,
    /// The cost at the place.
    pub(super) cost: f64,
    /// The squared length of the moments times the energy of G. The rounding error of their field is a share of this.
    pub(super) uncancelled_energy: f64,
    pub(super) change: Vec3,
    /// The reduction in cost that the local model predicts.
    pub(super) predicted_reduction: f64,
    pub(super) secant: SecantUpdate,
}

/// What a step hands on to the next, to update the Hessian by the secant method.
///
/// The local model leaves out the residual's product with the fields' second derivatives. For a weak source, each step then misses
/// by up to a fifth of its length. The change of the descent along a step shows that term, and a secant update takes it in.
#[derive(Clone, Copy)]
pub(super) struct SecantUpdate {
    position: Vec3,
    descent: Vec3,
    /// The local model's curvature, and what earlier steps have shown that it lacks.
    curvature: Matrix3<f64>,
    correction: Matrix3<f64>,
}

impl SecantUpdate {
    /// Whether the way to the `next` place is short enough for an update, if one value of the residual has this `variance`.
    fn is_near(&self, next: &Self, variance: f64) -> bool {
        let way = next.position - self.position;
        (f64::MIN_POSITIVE..LONGEST_SECANT.powi(2) * variance).contains(&way.dot(&(self.curvature * way)))
    }

    /// The least change of the correction with which it predicts the descent at the `next` place.
    fn correction_toward(&self, next: &Self) -> Matrix3<f64> {
        let way = next.position - self.position;
        let predicted = (self.curvature + next.curvature) * way / 2.0;
        let miss = self.descent - next.descent - predicted - self.correction * way;
        let along = predicted / predicted.dot(&way);
        let one_sided = (miss - along * (miss.dot(&way) / 2.0)) * along.transpose();
        self.correction + one_sided + one_sided.transpose()
    }
}

impl Linearization {
    /// Returns None if the fields of the directions can hardly be told apart.
    pub(super) fn new(model: &Whitened, position: Vec3, rule: CoilRule) -> Option<Self> {
        let mut placed = [(position, model.visibility().basis(&position))];
        let (Gain { field, gradient }, tilt) =
            model.weak_direction.restrict(model.gain(&placed, rule), &mut placed, |_| None);
        let frame = placed[0].1;
        let columns = DMatrix::join([&field, &gradient]);
        let all = columns.inner(&columns);
        let count = frame.len();
        let strength = all.view((0, 0), (count, count)).trace();
        let mut of_fields = Matrix3::identity() * strength;
        let mut across = SMatrix::<f64, 3, 9>::zeros();
        let mut gram = SMatrix::<f64, 9, 9>::zeros();
        for (index, column) in all.as_slice().chunks_exact(4 * count).enumerate() {
            let (with_fields, with_derivatives) = column.split_at(count);
            match index.checked_sub(count) {
                None => of_fields.data.0[index][..count].copy_from_slice(with_fields),
                Some(derivative) => {
                    across.data.0[derivative][..count].copy_from_slice(with_fields);
                    gram.data.0[derivative][..3 * count].copy_from_slice(with_derivatives);
                }
            }
        }
        let inverse_gram = of_fields.try_inverse()?;
        let nearest = inverse_gram * across;
        gram -= across.transpose() * nearest;
        let is_distinct =
            inverse_gram.diagonal().iter().all(|entry| (0.0..WEAKEST.recip()).contains(&(entry * strength)));
        is_distinct.then_some(Self { position, frame, tilt, columns, strength, inverse_gram, nearest, gram })
    }

    pub(super) fn bytes(&self) -> usize {
        size_of::<Self>() + size_of::<f64>() * self.columns.nrows() * self.columns.ncols()
    }

    /// From one sample's `products` with the columns: the best moment, the energy that it explains, and the residual's products
    /// with the derivatives. Those have a row for each axis and a column for each direction.
    fn fitted(&self, products: &[f64]) -> (Vec3, f64, Matrix3<f64>) {
        let (with_fields, with_derivatives) = products.split_at(self.frame.len());
        let mut along = Vec3::zeros();
        along.iter_mut().zip(with_fields).for_each(|(entry, product)| *entry = *product);
        let mut pulls = Matrix3::zeros();
        for ((pull, product), nearest) in
            pulls.as_mut_slice().iter_mut().zip(with_derivatives).zip(self.nearest.data.0)
        {
            *pull = product - Vec3::from(nearest).dot(&along);
        }
        let moment = self.inverse_gram * along;
        (moment, moment.dot(&along), pulls)
    }

    /// The step for `data` of this `energy`, in a head of this `radius`. Returns None if the cost has no minimum near here.
    pub(super) fn step(
        &self,
        (data, energy): (&DMatrix<f64>, f64),
        radius: f64,
        before: Option<SecantUpdate>,
    ) -> Option<Step<'_>> {
        let products = self.columns.inner(data);
        let mut cost = energy;
        let mut descent = Vec3::zeros();
        let [mut power, mut excess, mut curvature] = [Matrix3::zeros(); 3];
        for sample in products.as_slice().chunks_exact(products.nrows()) {
            let (moment, explained, pulls) = self.fitted(sample);
            cost -= explained;
            descent += pulls * moment;
            power += moment * moment.transpose();
            excess += pulls * self.inverse_gram * pulls.transpose();
        }
        for a in 0..self.frame.len() {
            for b in 0..self.frame.len() {
                curvature += self.gram.fixed_view::<3, 3>(3 * a, 3 * b) * power[(a, b)];
            }
        }
        let solve = |system: Matrix3<f64>| {
            let full = solve_positive(&system, &descent)?;
            let change = full * (LONGEST_STEP * radius / full.norm()).min(1.0);
            let predicted_reduction = 2.0 * change.dot(&descent) - change.dot(&(system * change));
            predicted_reduction.is_finite().then_some((change, predicted_reduction))
        };
        let cautious = solve(curvature)?;
        let mut secant = SecantUpdate {
            position: self.position,
            descent,
            curvature: curvature - excess,
            correction: Matrix3::zeros(),
        };
        if let Some(before) =
            before.filter(|before| before.is_near(&secant, cost / (data.nrows() * data.ncols()) as f64))
        {
            secant.correction = before.correction_toward(&secant);
        }
        // The excess is only to be trusted once the residual is mostly noise.
        let bold = (cautious.1 <= MOSTLY_NOISE * cost)
            .then(|| solve(secant.curvature + secant.correction))
            .flatten();
        let (change, predicted_reduction) = bold.unwrap_or(cautious);
        let uncancelled_energy = self.strength * power.trace();
        Some(Step {
            place: self,
            products,
            cost: cost.max(0.0),
            uncancelled_energy,
            change,
            predicted_reduction,
            secant,
        })
    }
}

/// Solves a symmetric system, or returns None unless its leading minors show it to be positive definite.
fn solve_positive(system: &Matrix3<f64>, right: &Vec3) -> Option<Vec3> {
    let [a, b, c] = system.data.0.map(Vec3::from);
    let cofactors = [b.cross(&c), c.cross(&a), a.cross(&b)];
    let determinant = c.dot(&cofactors[2]);
    (a.x > 0.0 && cofactors[2].z > 0.0 && determinant > 0.0)
        .then(|| Vec3::from(cofactors.map(|row| row.dot(right))) / determinant)
}

impl Step<'_> {
    fn handicap(&self, model: &Whitened) -> f64 {
        let directions = self.place.frame.len();
        model.weak_direction.handicap(directions / 3, model.rank() - directions, self.products.ncols())
    }

    /// The [score](Solution::score) at the place.
    pub(super) fn score(&self, model: &Whitened) -> f64 {
        self.cost * self.handicap(model)
    }

    pub(super) fn end(&self) -> Vec3 {
        self.place.position + self.change
    }

    /// The solution that the local model predicts at `end`, which is the step's own or the nearest in the head. It also gives the
    /// change of the moments, as a share of them.
    pub(super) fn solution(&self, model: &Whitened, end: Vec3) -> (Solution, f64) {
        let Linearization { position, frame, tilt, inverse_gram, nearest, .. } = self.place;
        let change = end - position;
        let drift = Matrix3::from_fn(|row, direction| {
            (0..3).map(|axis| nearest[(row, 3 * direction + axis)] * change[axis]).sum::<f64>()
        });
        let tilted = |Tilt { dropped, slopes }| {
            Directions::new(
                &[0, 1].map(|kept| (frame[kept] + dropped * slopes[kept].dot(&change)).normalize()),
            )
        };
        let new_frame = tilt.map_or_else(|| model.visibility().basis(&end), tilted);
        let mut moments = Vec::with_capacity(new_frame.len() * self.products.ncols());
        let (mut before, mut moved) = (0.0, 0.0);
        for sample in self.products.as_slice().chunks_exact(self.products.nrows()) {
            let (moment, _, pulls) = self.place.fitted(sample);
            let added = inverse_gram * pulls.tr_mul(&change) - drift * moment;
            before += moment.norm_squared();
            moved += added.norm_squared();
            let in_space: Vec3 = frame.iter().zip(&(moment + added)).map(|(unit, along)| unit * *along).sum();
            moments.extend(new_frame.iter().map(|unit| unit.dot(&in_space)));
        }
        let solution = Solution {
            guesses: vec![Guess::at(end)],
            frames: vec![new_frame],
            moments: DMatrix::from_vec(new_frame.len(), self.products.ncols(), moments),
            cost: (self.cost - self.predicted_reduction).max(0.0),
            handicap: self.handicap(model),
            converged: true,
            remainder: None,
        };
        (solution, (moved / before).sqrt())
    }
}
