//! The direction of a moment that the sensors hardly see, such as the radial one for MEG in a realistic head model.
//!
//! Least squares fills that direction with amplified noise. So it is left out, as `mne.fit_dipole` does: a dipole keeps the two
//! leading right singular vectors of its whitened lead field.

use nalgebra::{DMatrix, Matrix3, Matrix3xX};

use crate::forward::{Directions, Gain};
use crate::geometry::Vec3;
use crate::linalg::Columns;

/// Under `Auto`, the weakest direction is dropped if its singular value is below this share of the largest.
const WEAK: f64 = 0.2;
/// Two energies that differ by less than this share count as that far apart, which keeps the kept plane's tilt finite.
const LEAST_GAP: f64 = 1e-2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum WeakDirection {
    Keep,
    Auto,
    Drop,
}

/// The right singular vectors of a dipole's three fields, as columns from the strongest down, with their energies.
pub(crate) struct SingularAxes {
    pub(crate) vectors: Matrix3<f64>,
    energies: Vec3,
}

/// How a dipole's two kept directions tilt toward the dropped one as it moves.
#[derive(Clone, Copy)]
pub(crate) struct Tilt {
    pub(crate) dropped: Vec3,
    /// For each kept direction, the gradient of its tilt, in radians per metre.
    pub(crate) slopes: [Vec3; 2],
}

impl SingularAxes {
    /// The first `count` axes in space, for fields that were along the `directions`.
    pub(crate) fn directions(&self, directions: &Directions, count: usize) -> Directions {
        let in_space = directions.matrix() * self.vectors;
        Directions::new(&[0, 1, 2].map(|axis| in_space.column(axis).into())[..count])
    }

    /// The energy of the field of a unit moment along the weakest axis.
    pub(crate) fn weakest_energy(&self) -> f64 {
        self.energies[2]
    }

    /// The matrix that takes the three fields to those of the kept directions, and a third that is zero.
    pub(crate) fn padded(&self) -> DMatrix<f64> {
        DMatrix::from_fn(3, 3, |row, column| if column < 2 { self.vectors[(row, column)] } else { 0.0 })
    }
}

impl WeakDirection {
    /// The factor on a residual by which places that keep their third directions are compared with places that do not.
    ///
    /// A third direction takes up noise in every sample, which in a long window outweighs a weak source. So each of the
    /// `thirds` is charged the residual's mean energy in one of the `dimensions` that it has left. The first of the
    /// `samples` is free, so that a single sample is fitted as in `mne.fit_dipole`.
    pub(crate) fn handicap(self, thirds: usize, dimensions: usize, samples: usize) -> f64 {
        let charged = if self == Self::Auto { thirds as f64 * (1.0 - (samples as f64).recip()) } else { 0.0 };
        1.0 + charged / dimensions.max(1) as f64
    }

    /// The axes of the three whitened fields from the column `first` on, if the weakest is to be dropped.
    pub(crate) fn axes_to_drop(self, fields: &DMatrix<f64>, first: usize) -> Option<SingularAxes> {
        if self == Self::Keep {
            return None;
        }
        let gram =
            Matrix3::from_fn(|a, b| if a >= b { fields.column_dot(first + a, first + b) } else { 0.0 });
        let size = Some(gram.trace()).filter(|&size| size > 0.0)?;
        let found = (gram / size).symmetric_eigen();
        let mut order = [0, 1, 2];
        order.sort_by(|&a, &b| found.eigenvalues[b].total_cmp(&found.eigenvalues[a]));
        let energies = Vec3::from(order.map(|axis| found.eigenvalues[axis] * size));
        let vectors = Matrix3::from_columns(&order.map(|axis| found.eigenvectors.column(axis)));
        (self == Self::Drop || energies[2] < WEAK * WEAK * energies[0])
            .then_some(SingularAxes { vectors, energies })
    }

    /// The whitened `field` of the `dipoles` along only the directions that are kept, which take the place of theirs.
    pub(crate) fn restrict_field(
        self,
        field: DMatrix<f64>,
        dipoles: &mut [(Vec3, Directions)],
    ) -> DMatrix<f64> {
        self.restrict(Gain { field, gradient: DMatrix::zeros(0, 0) }, dipoles, |_| None).0.field
    }

    /// The same with the gradient, which allows for the tilt of the kept directions. Where a dipole of this index has an
    /// `orientation`, its first direction is the nearest to that. The second result has the tilt of the last dipole that
    /// lost a direction.
    pub(crate) fn restrict(
        self,
        gain: Gain,
        dipoles: &mut [(Vec3, Directions)],
        orientation: impl Fn(usize) -> Option<Vec3>,
    ) -> (Gain, Option<Tilt>) {
        if self == Self::Keep || dipoles.iter().all(|(_, directions)| directions.len() < 3) {
            return (gain, None);
        }
        let Gain { field, gradient } = &gain;
        let has_gradient = !gradient.is_empty();
        let (mut fields, mut gradients, mut tilt) = (Vec::new(), Vec::new(), None);
        let mut end = 0;
        for (index, (_, directions)) in dipoles.iter_mut().enumerate() {
            let first = end;
            end += directions.len();
            let mut of_dipole = field.pick_columns(first..end);
            let mut slopes = has_gradient.then(|| gradient.pick_columns(3 * first..3 * end));
            if let Some(axes) = (directions.len() == 3).then(|| self.axes_to_drop(field, first)).flatten() {
                let plane = axes.directions(directions, 2);
                let kept = orientation(index).map_or(plane, |along| plane.led_by(&along));
                let weights: Matrix3xX<f64> =
                    (directions.matrix().transpose() * kept.matrix()).fixed_rows::<3>(0).into();
                if let Some(slopes) = &mut slopes {
                    let tilts = axes.tilts(&of_dipole, slopes, &weights);
                    *slopes =
                        tilted_gradient(&of_dipole, slopes, (&weights, axes.vectors.column(2).into()), tilts);
                    tilt = Some(Tilt { dropped: axes.directions(directions, 3)[2], slopes: tilts });
                }
                of_dipole = of_dipole.times(&DMatrix::from_column_slice(3, 2, weights.as_slice()));
                *directions = kept;
            }
            fields.push(of_dipole);
            gradients.extend(slopes);
        }
        let gradient = if has_gradient { DMatrix::join(&gradients) } else { gain.gradient };
        (Gain { field: DMatrix::join(&fields), gradient }, tilt)
    }
}

impl SingularAxes {
    /// The gradients of the tilts of the two directions that have these `weights`. With S the Gram matrix of the fields, the
    /// eigenvector vᵢ tilts toward v₃ by v₃ᵀ dS vᵢ / (λᵢ − λ₃).
    fn tilts(&self, field: &DMatrix<f64>, gradient: &DMatrix<f64>, weights: &Matrix3xX<f64>) -> [Vec3; 2] {
        let products = field.inner(gradient);
        let of_vector = |vector: usize| {
            let gap = (self.energies[vector] - self.energies[2]).max(LEAST_GAP * self.energies[vector]);
            Vec3::from_fn(|axis, _| {
                let half = Matrix3::from_fn(|a, b| products[(a, 3 * b + axis)]);
                let change =
                    self.vectors.column(2).dot(&((half + half.transpose()) * self.vectors.column(vector)));
                if gap > 0.0 { change / gap } else { 0.0 }
            })
        };
        let both = [0, 1].map(of_vector);
        [0, 1].map(|kept| {
            (0..2).map(|vector| both[vector] * self.vectors.column(vector).dot(&weights.column(kept))).sum()
        })
    }
}

/// The gradient of the fields along two directions that have these `weights`, and that tilt toward the `dropped` one.
fn tilted_gradient(
    field: &DMatrix<f64>,
    gradient: &DMatrix<f64>,
    (weights, dropped): (&Matrix3xX<f64>, Vec3),
    tilts: [Vec3; 2],
) -> DMatrix<f64> {
    let along =
        DMatrix::from_fn(
            9,
            6,
            |row, column| if row % 3 == column % 3 { weights[(row / 3, column / 3)] } else { 0.0 },
        );
    let mut tilted = gradient.times(&along);
    tilted.add_product(
        1.0,
        field,
        &DMatrix::from_fn(3, 6, |row, column| dropped[row] * tilts[column / 3][column % 3]),
    );
    tilted
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Three smooth fields on 12 channels, of which one mixture is weak, with their exact gradient.
    fn gain_at(position: Vec3) -> Gain {
        let wave = |row: usize, column: usize| {
            Vec3::from_fn(|axis, _| ((row * 7 + column * 3 + axis * 5) as f64).sin() * 2.0)
        };
        let size = |column: usize| [1.0, 0.7, 0.05][column];
        let phase =
            |row: usize, column: usize| wave(row, column).dot(&position) + (row * (column + 1)) as f64;
        let field = DMatrix::from_fn(12, 3, |row, column| size(column) * phase(row, column).sin());
        let gradient = DMatrix::from_fn(12, 9, |row, column| {
            size(column / 3) * phase(row, column / 3).cos() * wave(row, column / 3)[column % 3]
        });
        Gain { field, gradient }
    }

    fn kept_at(position: Vec3) -> (Gain, Directions) {
        let mut dipoles = [(position, Directions::new(&[Vec3::x(), Vec3::y(), Vec3::z()]))];
        (WeakDirection::Auto.restrict(gain_at(position), &mut dipoles, |_| None).0, dipoles[0].1)
    }

    #[test]
    fn the_gradient_of_the_kept_fields_is_that_of_finite_differences() {
        let (gain, frame) = kept_at(Vec3::zeros());
        assert_eq!(frame.len(), 2);
        for (direction, axis) in (0..2).flat_map(|direction| (0..3).map(move |axis| (direction, axis))) {
            let field_at = |step: f64| {
                let (moved, its_frame) = kept_at(Vec3::ith(axis, step));
                moved.field * (its_frame.matrix().transpose() * frame[direction])
            };
            let difference = (field_at(1e-5) - field_at(-1e-5)) / 2e-5;
            assert!((difference - gain.gradient.column(3 * direction + axis)).norm() < 1e-7);
        }
    }

    #[test]
    fn auto_drops_a_direction_just_below_a_fifth_of_the_strongest() {
        let is_dropped = |rule: WeakDirection, weakest: f64| {
            rule.axes_to_drop(&DMatrix::from_partial_diagonal(5, 3, &[0.5, weakest, 1.0]), 0).is_some()
        };
        assert!(is_dropped(WeakDirection::Auto, 0.199) && !is_dropped(WeakDirection::Auto, 0.201));
        assert!(is_dropped(WeakDirection::Drop, 0.4) && !is_dropped(WeakDirection::Keep, 0.01));
    }
}
