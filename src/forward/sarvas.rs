//! The field of a current dipole in a sphere, and its derivatives, as a vector kernel.
//!
//! Sarvas (1987), Phys. Med. Biol. 32, 11-22. With the sphere's centre as origin, a dipole q at p, and a coil
//! point r with normal n:
//!
//! ```text
//! B·n = μ₀/4π (q × p)·v        v = n/F − r D/F²
//! F = a (|r| a + h)            a = |r − p|,  h = (r − p)·r
//! D = ∇F·n = (a²/|r| + a) r·n + c (r − p)·n        c = a + 2|r| + h/a
//! ```
//!
//! The vector v does not depend on q, so it is summed over a coil's points before any moment is applied. Nothing
//! divides by |p|: the field is finite, and zero, at the centre.

use pulp::{Simd, WithSimd};

use super::coil_groups::{CoilGroups, Group, Row};
use super::{CoilRule, Gain, LeadField, Sensors, Vec3};
use crate::simd::{InstructionSet, Lanes, Lanes3, MAX_LANES};

pub(super) struct SarvasField {
    groups: CoilGroups,
    instruction_set: InstructionSet,
}

impl SarvasField {
    /// Each channel, by its index, may have a sphere of its own.
    pub(super) fn new(sensors: &Sensors, center: impl Fn(usize) -> Vec3) -> Self {
        Self { groups: CoilGroups::new(sensors, center), instruction_set: InstructionSet::active() }
    }
}

impl Group {
    /// The sums of v and, if wanted, of the gradient by p of each of its components.
    #[inline(always)]
    fn sums<S: Simd, const GRADIENT: bool>(
        &self,
        simd: S,
        part: usize,
        p: Lanes3<S>,
    ) -> (Lanes3<S>, [Lanes3<S>; 3]) {
        let (one, zero) = (Lanes::splat(simd, 1.0), Lanes3::splat(simd, &Vec3::zeros()));
        let (mut v, mut gradients) = (zero, [zero; 3]);
        for points in &self.points {
            let (r, n) =
                (Lanes3::load(simd, &points.position, part), Lanes3::load(simd, &points.normal, part));
            let (radius, radial) =
                (Lanes::load(simd, &points.radius, part), Lanes::load(simd, &points.radial, part));
            let offset = r - p;
            let (a, h, along) = (offset.dot(offset).sqrt(), offset.dot(r), offset.dot(n));
            let f_over_a = h.plus(radius, a);
            let over_f = one / (a * f_over_a);
            let over_a = over_f * f_over_a;
            let c = (a + radius + radius).plus(h, over_a);
            let d_over_f = (c * along).plus(a * radial, a + radius) * over_f;
            let g = d_over_f * over_f;
            v = v.plus(over_f, n).minus(g, r);
            if GRADIENT {
                // With u = (r − p)/a:  −∇F = (2|r|a + h) u + a r
                //                      −∇D = ((1 − h/a²) u + r/a) (r − p)·n + (2a + |r|) (r·n/|r|) u + c n
                let (u, over_f2) = (offset.scaled(over_a), over_f * over_f);
                let inverse_slope = u.scaled(f_over_a.plus(radius, a) * over_f2).plus(a * over_f2, r);
                let of_u = (along * one.minus(h * over_a, over_a)).plus(radial, a + a + radius);
                let falling_d = u.scaled(of_u).plus(along * over_a, r).plus(c, n);
                // ∇(1/F) = −∇F/F², and ∇g = ∇D/F² + 2 (D/F) ∇(1/F) for g = D/F².
                let g_slope = inverse_slope.scaled(d_over_f + d_over_f).minus(over_f2, falling_d);
                for (axis, gradient) in gradients.iter_mut().enumerate() {
                    *gradient = gradient.plus(n.0[axis], inverse_slope).minus(r.0[axis], g_slope);
                }
            }
        }
        (v, gradients)
    }
}

impl LeadField for SarvasField {
    fn evaluate(&self, position: &Vec3, directions: &[Vec3], rule: CoilRule, gain: &mut Gain, first: usize) {
        let (groups, position) = (self.groups.by(rule), *position);
        if gain.gradient.count() == 0 {
            self.instruction_set.run(Kernel::<false> { groups, position, directions, gain, first });
        } else {
            self.instruction_set.run(Kernel::<true> { groups, position, directions, gain, first });
        }
    }
}

struct Kernel<'a, const GRADIENT: bool> {
    groups: &'a [Group],
    position: Vec3,
    directions: &'a [Vec3],
    gain: &'a mut Gain,
    first: usize,
}

impl<const GRADIENT: bool> WithSimd for Kernel<'_, GRADIENT> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        // For each direction: the field, then its three derivatives.
        let mut rows = [[Row::default(); 4]; 3];
        for group in self.groups {
            for part in 0..MAX_LANES / S::F64_LANES {
                let p = Lanes3::splat(simd, &self.position) - Lanes3::load(simd, &group.center, part);
                let (v, [of_x, of_y, of_z]) = group.sums::<S, GRADIENT>(simd, part, p);
                for (q, rows) in self.directions.iter().zip(&mut rows) {
                    let q = Lanes3::splat(simd, q);
                    let lever = q.cross(p);
                    lever.dot(v).store(&mut rows[0], part);
                    if GRADIENT {
                        // ∇((q × p)·v) = v × q + Σᵢ (q × p)ᵢ ∇vᵢ
                        let slope =
                            v.cross(q).plus(lever.0[0], of_x).plus(lever.0[1], of_y).plus(lever.0[2], of_z);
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

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use nalgebra::DMatrix;

    use super::*;
    use crate::forward::{Coil, Helmet, Rings};
    use crate::simd::Columns;

    const CENTER: Vec3 = Vec3::new(0.002, -0.003, 0.005);
    const PLACES: [Vec3; 3] =
        [Vec3::new(0.01, 0.02, 0.07), Vec3::new(-0.06, 0.005, 0.01), Vec3::new(0.0, 0.0, 0.004)];

    /// The field and gradient of unit dipoles along x, y and z.
    fn evaluate(set: InstructionSet, sensors: &Sensors, position: Vec3) -> (DMatrix<f64>, DMatrix<f64>) {
        let field = SarvasField { instruction_set: set, ..SarvasField::new(sensors, |_| CENTER) };
        let axes = [Vec3::x(), Vec3::y(), Vec3::z()];
        let [mut alone, mut both] = [0, 9].map(|count| Gain {
            field: Columns::zeros(sensors.count(), 3),
            gradient: Columns::zeros(sensors.count(), count),
        });
        field.evaluate(&position, &axes, CoilRule::Full, &mut alone, 0);
        field.evaluate(&position, &axes, CoilRule::Full, &mut both, 0);
        assert_eq!(alone.field.to_matrix(), both.field.to_matrix());
        (both.field.to_matrix(), both.gradient.to_matrix())
    }

    fn point_sensors(tilt: f64) -> Sensors {
        let coil = Arc::new(Coil::point());
        Rings {
            center: CENTER,
            axis: Vec3::z(),
            radius: 0.11,
            rings: 3,
            spacing: 0.5,
            tilt,
            twist: 0.0,
            coil,
        }
        .sensors()
    }

    #[test]
    fn every_vector_path_agrees_with_the_scalar_one() {
        for sensors in [Helmet::Neuromag306.sensors(), Helmet::Ctf151.sensors(), point_sensors(0.4)] {
            for position in PLACES {
                let (field, gradient) = evaluate(InstructionSet::SCALAR, &sensors, position);
                for set in InstructionSet::available() {
                    let (vector_field, vector_gradient) = evaluate(set, &sensors, position);
                    assert!((vector_field - &field).norm() < 1e-13 * field.norm(), "{}", set.name());
                    assert!((vector_gradient - &gradient).norm() < 1e-13 * gradient.norm(), "{}", set.name());
                }
            }
        }
    }

    #[test]
    fn the_radial_field_is_biot_savart_of_the_primary_current() {
        let sensors = point_sensors(0.0);
        for position in PLACES {
            let (field, _) = evaluate(InstructionSet::active(), &sensors, position);
            for (row, channel) in sensors.channels.iter().enumerate() {
                let offset = channel.position - position;
                let expected = offset.cross(&channel.normal()) * 1e-7 / offset.norm().powi(3);
                assert!((field.row(row).transpose() - expected).norm() < 1e-12 * field.norm());
            }
        }
    }

    #[test]
    fn a_tilted_sensor_reads_the_slope_of_the_scalar_potential() {
        // Outside the head B = ∇Φ, with Φ(r) the integral of the radial field inward from infinity.
        let (position, moment) = (PLACES[0], Vec3::y());
        let potential = |at: Vec3| {
            let steps = 20_000;
            let outward = (at - CENTER).normalize();
            let integrand = |step: u32| {
                let inverse = (f64::from(step) + 0.5) / f64::from(steps);
                let offset = CENTER + (at - CENTER) / inverse - position;
                1e-7 * moment.cross(&offset).dot(&outward) / offset.norm().powi(3) / inverse.powi(2)
            };
            -(0..steps).map(integrand).sum::<f64>() * (at - CENTER).norm() / f64::from(steps)
        };
        let sensors = point_sensors(1.0);
        let (field, _) = evaluate(InstructionSet::active(), &sensors, position);
        for (row, channel) in sensors.channels.iter().enumerate() {
            let step = channel.normal() * 1e-6;
            let slope = (potential(channel.position + step) - potential(channel.position - step)) / 2e-6;
            assert!((field[(row, 1)] - slope).abs() < 1e-6 * field.column(1).amax());
        }
    }

    #[test]
    fn the_gradient_matches_central_differences() {
        let (set, sensors) = (InstructionSet::active(), Helmet::Neuromag306.sensors());
        for position in PLACES.into_iter().chain([CENTER]) {
            let (_, gradient) = evaluate(set, &sensors, position);
            for axis in 0..3 {
                let step = Vec3::ith(axis, 1e-6);
                let slope = (evaluate(set, &sensors, position + step).0
                    - evaluate(set, &sensors, position - step).0)
                    / 2e-6;
                for direction in 0..3 {
                    let difference = slope.column(direction) - gradient.column(3 * direction + axis);
                    assert!(difference.norm() < 1e-7 * gradient.norm());
                }
            }
        }
    }

    #[test]
    fn radial_and_central_dipoles_are_silent() {
        let (set, sensors) = (InstructionSet::active(), point_sensors(0.7));
        let (field, _) = evaluate(set, &sensors, PLACES[0]);
        assert!((&field * (PLACES[0] - CENTER).normalize()).norm() < 1e-14 * field.norm());
        assert_eq!(evaluate(set, &sensors, CENTER).0.amax(), 0.0);
    }
}
