//! The field of a current dipole with no volume currents, by Biot and Savart, as a vector kernel.
//!
//! With d from the dipole q to a coil point with the normal n, B·n = μ₀/4π q·(d × n)/|d|³.

use nalgebra::DMatrix;
use pulp::{Simd, WithSimd};

use super::coil_groups::{CoilGroups, Group, Groups};
use super::{CoilRule, Gain, LeadField, Sensors};
use crate::geometry::Vec3;
use crate::simd::{InstructionSet, Lanes, Lanes3, Real};

pub(crate) struct PrimaryField {
    groups: CoilGroups,
    coils: usize,
    instruction_set: InstructionSet,
}

impl PrimaryField {
    pub(super) fn new(sensors: &Sensors) -> Self {
        Self {
            groups: CoilGroups::new(sensors, |_| Vec3::zeros()),
            coils: sensors.count(),
            instruction_set: InstructionSet::active(),
        }
    }

    /// Makes the room for the result of [`Self::along_axes`].
    pub(super) fn workspace(&self) -> Gain {
        Gain { field: DMatrix::zeros(self.coils, 3), gradient: DMatrix::zeros(self.coils, 0) }
    }

    /// The fields of unit dipoles along x, y and z.
    pub(super) fn along_axes<'a>(&self, position: &Vec3, workspace: &'a mut Gain) -> &'a DMatrix<f64> {
        self.evaluate(position, &[Vec3::x(), Vec3::y(), Vec3::z()], CoilRule::Full, workspace, 0);
        &workspace.field
    }
}

impl LeadField for PrimaryField {
    /// No coil is made coarse: volume currents cancel much of this field, which would leave its error large.
    fn evaluate(&self, position: &Vec3, directions: &[Vec3], rule: CoilRule, gain: &mut Gain, first: usize) {
        let set = self.instruction_set;
        match self.groups.by(if rule == CoilRule::Coarse { CoilRule::Single } else { rule }) {
            Groups::Double(groups) => set.run(Kernel { groups, position, directions, gain, first }),
            Groups::Single(groups) => set.run(Kernel { groups, position, directions, gain, first }),
        }
    }
}

struct Kernel<'a, T, const N: usize> {
    groups: &'a [Group<T, N>],
    position: &'a Vec3,
    directions: &'a [Vec3],
    gain: &'a mut Gain,
    first: usize,
}

impl<T: Real, const N: usize> Kernel<'_, T, N> {
    #[inline(always)]
    fn run<S: Simd, const GRADIENT: bool>(self, simd: S) {
        let p = Lanes3::splat(simd, self.position);
        let zero = Lanes3::splat(simd, &Vec3::zeros());
        let mut rows = [[[T::ZERO; N]; 4]; 3];
        for group in self.groups {
            for part in 0..N / T::lanes::<S>() {
                // The sums of (d × n)/|d|³, of n/|d|³, and of 3d/|d|² times each component of the first.
                let (mut lead, mut normals, mut spreads) = (zero, zero, [zero; 3]);
                for points in &group.points {
                    let (d, n) = (
                        Lanes3::load(simd, &points.position, part) - p,
                        Lanes3::load(simd, &points.normal, part),
                    );
                    let square = d.dot(d);
                    let turn = d.cross(n);
                    let length = square.sqrt();
                    let over_cube = Lanes::splat(simd, T::from(1.0)) / (square * length);
                    lead = lead.plus(over_cube, turn);
                    if GRADIENT {
                        let spread =
                            d.scaled(Lanes::splat(simd, T::from(3.0)) * over_cube * over_cube * length);
                        normals = normals.plus(over_cube, n);
                        for (sum, component) in spreads.iter_mut().zip(turn.0) {
                            *sum = sum.plus(component, spread);
                        }
                    }
                }
                for (q, rows) in self.directions.iter().zip(&mut rows) {
                    let q = Lanes3::splat(simd, q);
                    q.dot(lead).store(&mut rows[0], part);
                    if GRADIENT {
                        let slope = q
                            .cross(normals)
                            .plus(q.0[0], spreads[0])
                            .plus(q.0[1], spreads[1])
                            .plus(q.0[2], spreads[2]);
                        for (component, row) in slope.0.into_iter().zip(&mut rows[1..]) {
                            component.store(row, part);
                        }
                    }
                }
            }
            group.scatter::<GRADIENT>(&rows[..self.directions.len()], self.gain, self.first);
        }
    }
}

impl<T: Real, const N: usize> WithSimd for Kernel<'_, T, N> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        if self.gain.gradient.ncols() == 0 { self.run::<S, false>(simd) } else { self.run::<S, true>(simd) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::Helmet;

    #[test]
    fn every_vector_path_gives_biot_savart_and_its_slope() {
        let sensors = Helmet::Neuromag306.sensors();
        let position = Vec3::new(0.01, -0.03, 0.06);
        let moment = Vec3::new(0.6, 0.0, 0.8);
        let law = |at: Vec3| {
            nalgebra::DVector::from(
                sensors.read(|coil| 1e-7 * moment.cross(&(coil - at)) / (coil - at).norm().powi(3)),
            )
        };
        let rules = [(CoilRule::Full, 1e-13), (CoilRule::Single, 1e-5)];
        let cases = InstructionSet::available().into_iter().flat_map(|set| rules.map(|rule| (set, rule)));
        for (instruction_set, (rule, error)) in cases {
            let mut gain = Gain { field: DMatrix::zeros(306, 1), gradient: DMatrix::zeros(306, 3) };
            PrimaryField { instruction_set, ..PrimaryField::new(&sensors) }.evaluate(
                &position,
                &[moment],
                rule,
                &mut gain,
                0,
            );
            assert!((gain.field.clone() - law(position)).norm() < error * law(position).norm());
            for (axis, slope) in gain.gradient.column_iter().enumerate() {
                let step = Vec3::ith(axis, 1e-6);
                assert!(
                    (slope - (law(position + step) - law(position - step)) / 2e-6).norm()
                        < error.max(1e-7) * slope.norm()
                );
            }
        }
    }
}
