//! Variable projection: the best moments for given positions, and how the cost changes around them.
//!
//! With lead field G, data Y, moments Q = G⁺Y and residual R = Y − GQ, let Dᵢ be the derivative of G by the i-th
//! unknown, less its part in the span of G. For half the cost ‖R‖²:
//!
//! ```text
//! descentᵢ     = ⟨Dᵢ Q, R⟩                       (exact)
//! curvatureᵢⱼ  = ⟨Dᵢ Q, Dⱼ Q⟩                    (Gauss-Newton)
//! excessᵢⱼ     = ⟨Dᵢᵀ R, (GᵀG)⁻¹ Dⱼᵀ R⟩
//! ```
//!
//! Noise in Q inflates the curvature in proportion to the number of samples. The excess is the term of the true
//! Hessian that takes this out again.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector, Matrix3xX};

use crate::forward::{CoilRule, Directions, Gain};
use crate::geometry::Vec3;
use crate::linalg::{Columns, inner};
use crate::signal::{Dipole, WeakDirection, Whitened};

/// The unknowns of one dipole that do not enter linearly.
#[derive(Clone, Copy, Debug)]
pub(super) struct Guess {
    pub(super) position: Vec3,
    /// The moment's fixed direction, or None for a moment that is free at each sample.
    pub(super) orientation: Option<Vec3>,
}

impl Guess {
    pub(super) fn at(position: Vec3) -> Self {
        Self { position, orientation: None }
    }
}

/// Guesses with their best moments.
#[derive(Clone)]
pub(super) struct Solution {
    pub(super) guesses: Vec<Guess>,
    /// The directions that each dipole keeps. A fixed orientation comes first, and the others can turn it.
    pub(super) frames: Vec<Directions>,
    /// This is None if the solution was predicted by a local model. [`Problem::remainder`] gives it in either case.
    pub(super) remainder: Option<Arc<Remainder>>,
    pub(super) cost: f64,
    /// The [factor](crate::signal::WeakDirection::handicap) on the cost when solutions are compared.
    pub(super) handicap: f64,
    pub(super) converged: bool,
    /// The moments Q, in the coordinates of the frames.
    pub(super) moments: DMatrix<f64>,
}

/// What some dipoles leave of the data.
pub(super) struct Remainder {
    /// An orthonormal basis of the span of G.
    pub(super) basis: DMatrix<f64>,
    pub(super) residual: DMatrix<f64>,
}

impl Solution {
    /// Of two solutions with one number of dipoles, the one with the lower score is the better.
    pub(super) fn score(&self) -> f64 {
        self.cost * self.handicap
    }

    pub(super) fn dipoles(&self) -> Vec<Dipole> {
        let mut row = 0;
        let dipole = |(guess, frame): (&Guess, &Directions)| {
            let count = if guess.orientation.is_some() { 1 } else { frame.len() };
            row += count;
            let moments = Matrix3xX::from_columns(&frame[..count]) * self.moments.rows(row - count, count);
            Dipole { position: guess.position, moments }
        };
        self.guesses.iter().zip(&self.frames).map(dipole).collect()
    }
}

/// The local model of the cost. The unknowns are, dipole by dipole, three coordinates and then any turns.
pub(super) struct Slopes {
    pub(super) descent: DVector<f64>,
    pub(super) curvature: DMatrix<f64>,
    pub(super) excess: DMatrix<f64>,
    /// Where each dipole's unknowns begin, and at the end their number.
    pub(super) offsets: Vec<usize>,
}

/// The fields of some guesses, and the data's part in them.
struct Span {
    /// The map M with G M = basis, so that M Mᵀ = (GᵀG)⁻¹.
    map: DMatrix<f64>,
    moments: DMatrix<f64>,
    remainder: Remainder,
}

impl Span {
    /// `field` has a column for each direction of each frame.
    fn new(guesses: &[Guess], frames: &[Directions], field: DMatrix<f64>, data: &DMatrix<f64>) -> Self {
        let mut columns = Vec::with_capacity(field.ncols());
        let mut first = 0;
        for (guess, frame) in guesses.iter().zip(frames) {
            columns.extend(first..first + guess.orientation.map_or(frame.len(), |_| 1));
            first += frame.len();
        }
        let mut basis =
            if columns.len() == field.ncols() { field } else { field.pick_columns(columns.into_iter()) };
        let map = basis.orthonormalize();
        // The residual is formed, not found as a difference of energies, which would lose half the digits.
        let mut residual = data.clone();
        let moments = &map * residual.project_out(&basis);
        Self { map, moments, remainder: Remainder { basis, residual } }
    }

    fn into_solution(self, problem: &Problem, guesses: Vec<Guess>, frames: Vec<Directions>) -> Solution {
        let Self { moments, remainder, .. } = self;
        let (cost, (rank, samples)) = (remainder.residual.energy(), remainder.residual.shape());
        let has_third =
            |(guess, frame): &(&Guess, &Directions)| guess.orientation.is_none() && frame.len() == 3;
        let thirds = guesses.iter().zip(&frames).filter(has_third).count();
        let handicap = problem.weak_direction.handicap(thirds, rank.saturating_sub(moments.nrows()), samples);
        Solution {
            guesses,
            frames,
            cost,
            handicap,
            converged: false,
            moments,
            remainder: Some(remainder.into()),
        }
    }

    /// The local model of the cost. `derivatives` has the columns of all Dᵢ. For each of them, `terms` has the unknown that it
    /// belongs to and the row of Q that it multiplies.
    fn slopes(&self, mut derivatives: DMatrix<f64>, terms: &[(usize, usize)], offsets: Vec<usize>) -> Slopes {
        derivatives.project_out(&self.remainder.basis);
        let map = self.map.transpose();
        let gram = &derivatives.inner(&derivatives);
        let inverse_gram = &inner(&map, &map);
        let against_residual = self.remainder.residual.inner(&derivatives);
        let moments = self.moments.transpose();
        let pull = inner(&against_residual, &moments);
        let power = inner(&moments, &moments);
        let residual_gram = inner(&against_residual, &against_residual);

        let unknowns = offsets[offsets.len() - 1];
        let square = DMatrix::zeros(unknowns, unknowns);
        let mut slopes =
            Slopes { descent: DVector::zeros(unknowns), curvature: square.clone(), excess: square, offsets };
        for (a, &(unknown, row)) in terms.iter().enumerate() {
            slopes.descent[unknown] += pull[(a, row)];
            for (sum, of_terms, of_rows) in
                [(&mut slopes.curvature, gram, &power), (&mut slopes.excess, &residual_gram, inverse_gram)]
            {
                let (sum, of_rows) = (
                    &mut sum.as_mut_slice()[unknown * unknowns..],
                    &of_rows.as_slice()[row * of_rows.nrows()..],
                );
                for (&(other, other_row), of_terms) in
                    terms.iter().zip(&of_terms.as_slice()[a * terms.len()..])
                {
                    sum[other] += of_terms * of_rows[other_row];
                }
            }
        }
        slopes
    }
}

#[derive(Clone, Copy)]
pub(super) struct Problem<'a> {
    pub(super) model: &'a Whitened,
    pub(super) data: &'a DMatrix<f64>,
    pub(super) fixed_orientation: bool,
    pub(super) rule: CoilRule,
    pub(super) weak_direction: WeakDirection,
}

impl<'a> Problem<'a> {
    /// The problem in which each moment may turn from sample to sample.
    pub(super) fn new(model: &'a Whitened, data: &'a DMatrix<f64>) -> Self {
        Self {
            model,
            data,
            fixed_orientation: false,
            rule: CoilRule::Full,
            weak_direction: model.weak_direction,
        }
    }

    /// The guesses' frames, with the fields that `compute` gives along them.
    fn fields(
        &self,
        guesses: &[Guess],
        compute: impl Fn(&[(Vec3, Directions)]) -> Gain,
    ) -> (Vec<Directions>, Gain) {
        let place = |guess: &Guess| {
            let visible = self.model.visibility().basis(&guess.position);
            (guess.position, guess.orientation.map_or(visible, |orientation| visible.led_by(&orientation)))
        };
        let mut placed: Vec<_> = guesses.iter().map(place).collect();
        let gain = compute(&placed);
        let (gain, _) = self.weak_direction.restrict(gain, &mut placed, |index| guesses[index].orientation);
        (placed.into_iter().map(|(_, frame)| frame).collect(), gain)
    }

    fn span(&self, guesses: &[Guess]) -> (Vec<Directions>, Span) {
        let (frames, Gain { field, .. }) = self.fields(guesses, |placed| Gain {
            field: self.model.lead_field(placed, self.rule),
            gradient: DMatrix::zeros(0, 0),
        });
        let span = Span::new(guesses, &frames, field, self.data);
        (frames, span)
    }

    pub(super) fn project(&self, guesses: Vec<Guess>) -> Solution {
        let (frames, span) = self.span(&guesses);
        span.into_solution(self, guesses, frames)
    }

    pub(super) fn remainder(&self, solution: &Solution) -> Arc<Remainder> {
        solution.remainder.clone().unwrap_or_else(|| self.span(&solution.guesses).1.remainder.into())
    }

    pub(super) fn linearize(&self, guesses: Vec<Guess>) -> (Solution, Slopes) {
        let (frames, Gain { field, gradient }) =
            self.fields(&guesses, |placed| self.model.gain(placed, self.rule));

        let mut terms: Vec<(&[f64], usize, usize)> = Vec::with_capacity(gradient.ncols());
        let mut offsets = vec![0];
        let mut column = 0;
        let mut row = 0;
        for (guess, frame) in guesses.iter().zip(&frames) {
            let first = offsets[offsets.len() - 1];
            let linear = guess.orientation.map_or(frame.len(), |_| 1);
            for direction in 0..frame.len() {
                if direction < linear {
                    let slope = |axis| gradient.col(3 * (column + direction) + axis);
                    terms.extend((0..3).map(|axis| (slope(axis), first + axis, row + direction)));
                } else {
                    terms.push((field.col(column + direction), first + 2 + direction, row));
                }
            }
            offsets.push(first + 3 + frame.len() - linear);
            (column, row) = (column + frame.len(), row + linear);
        }
        // With free moments, the columns are just the gradient's.
        let gathered =
            (row < column).then(|| DMatrix::gather(self.data.nrows(), terms.iter().map(|term| term.0)));
        let terms: Vec<(usize, usize)> = terms.iter().map(|&(_, unknown, row)| (unknown, row)).collect();

        let span = Span::new(&guesses, &frames, field, self.data);
        let slopes = span.slopes(gathered.unwrap_or(gradient), &terms, offsets);
        (span.into_solution(self, guesses, frames), slopes)
    }

    /// The least that the cost rises when one dipole is taken away and the others stay where they are.
    pub(super) fn weakest_dipole(&self, solution: &Solution) -> f64 {
        let cost_without = |index| match without(&solution.guesses, index) {
            others if others.is_empty() => self.data.energy(),
            others => self.project(others).cost,
        };
        (0..solution.guesses.len()).map(cost_without).fold(f64::INFINITY, f64::min) - solution.cost
    }

    /// Gives each dipole that has none the orientation that its free moment mostly has.
    pub(super) fn orient(&self, guesses: Vec<Guess>) -> Vec<Guess> {
        if guesses.iter().all(|guess| guess.orientation.is_some()) {
            return guesses;
        }
        let solution = self.project(guesses);
        let orient = |(guess, dipole): (&Guess, Dipole)| {
            let axes = (&dipole.moments * dipole.moments.transpose()).symmetric_eigen();
            Guess { orientation: Some(axes.eigenvectors.column(axes.eigenvalues.imax()).into()), ..*guess }
        };
        solution.guesses.iter().zip(solution.dipoles()).map(orient).collect()
    }
}

pub(super) fn without(guesses: &[Guess], index: usize) -> Vec<Guess> {
    [&guesses[..index], &guesses[index + 1..]].concat()
}
