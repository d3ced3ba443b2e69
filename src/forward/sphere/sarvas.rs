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
//! divides by |p|: the field is finite, and zero, at the centre. With s = r·n/|r| and t = (r − p)·n, its gradient by p
//! is
//!
//! ```text
//! ∇vᵢ = mᵢ r + rᵢ m + wᵢ p           k = (t (1 − h/a²) + s (2a + |r|)) / a
//! F² m = c n − (c D/F − (k + t/a)/2) r
//! F² w = (2 (c − a) D/F − k) r − (c − a) n
//! ```

use pulp::{Simd, WithSimd};

use crate::forward::coil_groups::{CoilGroups, Group, Groups, Points};
use crate::forward::{CoilRule, Gain, LeadField, Sensors};
use crate::geometry::Vec3;
use crate::simd::{InstructionSet, Lanes, Lanes3, Real};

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

/// The part of one point's formula that waits on a root and a division. It is begun one point ahead, so that the
/// processor has other work meanwhile.
#[derive(Clone, Copy)]
struct Reach<S: Simd, T: Real> {
    a: Lanes<S, T>,
    h: Lanes<S, T>,
    along: Lanes<S, T>,
    over_f: Lanes<S, T>,
}

impl<T: Real, const N: usize> Points<T, N> {
    #[inline(always)]
    fn reach<S: Simd>(&self, simd: S, part: usize, p: Lanes3<S, T>) -> Reach<S, T> {
        let r = Lanes3::load(simd, &self.position, part);
        let offset = r - p;
        let (square, h) = (offset.dot(offset), offset.dot(r));
        let a = square.sqrt();
        let f = (square * Lanes::load(simd, &self.radius, part)).plus(a, h);
        Reach {
            a,
            h,
            along: offset.dot(Lanes3::load(simd, &self.normal, part)),
            over_f: Lanes::splat(simd, T::from(1.0)) / f,
        }
    }
}

impl<T: Real, const N: usize> Group<T, N> {
    /// The position from each channel's centre.
    #[inline(always)]
    fn seen<S: Simd>(&self, simd: S, part: usize, position: &Vec3) -> Lanes3<S, T> {
        Lanes3::splat(simd, position) - Lanes3::load(simd, &self.center, part)
    }

    /// The sums of v and, if wanted, of the gradient by p of each of its components. `next` is the first point's
    /// [`Reach`].
    #[inline(always)]
    fn sums<S: Simd, const GRADIENT: bool>(
        &self,
        simd: S,
        part: usize,
        p: Lanes3<S, T>,
        mut next: Reach<S, T>,
    ) -> (Lanes3<S, T>, [Lanes3<S, T>; 3]) {
        let half = Lanes::splat(simd, T::from(0.5));
        let zero = Lanes3::splat(simd, &Vec3::zeros());
        // `outer[i]` sums mᵢ r.
        let (mut v, mut w, mut outer) = (zero, zero, [zero; 3]);
        for (index, points) in self.points.iter().enumerate() {
            let Reach { a, h, along, over_f } = next;
            if let Some(following) = self.points.get(index + 1) {
                next = following.reach(simd, part, p);
            }
            let (r, n) =
                (Lanes3::load(simd, &points.position, part), Lanes3::load(simd, &points.normal, part));
            let (radius, radial) =
                (Lanes::load(simd, &points.radius, part), Lanes::load(simd, &points.radial, part));
            let over_a = over_f * h.plus(radius, a);
            let h_over_a = h * over_a;
            let sum = a + radius;
            let c_less_a = h_over_a + (radius + radius);
            let c = c_less_a + a;
            let d_over_f = (a * radial * sum).plus(c, along) * over_f;
            v = v.plus(over_f, n).minus(d_over_f * over_f, r);
            if GRADIENT {
                let t_over_a = along * over_a;
                let over_f2 = over_f * over_f;
                let k = along.minus(t_over_a, h_over_a).plus(radial, sum + a) * over_a;
                let m = n.scaled(c * over_f2).minus((c * d_over_f).minus(half, k + t_over_a) * over_f2, r);
                let of_n = c_less_a * over_f2;
                w = w.plus((of_n * (d_over_f + d_over_f)).minus(k, over_f2), r).minus(of_n, n);
                outer = [outer[0].plus(m.0[0], r), outer[1].plus(m.0[1], r), outer[2].plus(m.0[2], r)];
            }
        }
        let mut gradients = outer;
        for (axis, gradient) in gradients.iter_mut().enumerate() {
            *gradient = (*gradient + Lanes3([outer[0].0[axis], outer[1].0[axis], outer[2].0[axis]]))
                .plus(w.0[axis], p);
        }
        (v, gradients)
    }
}

impl LeadField for SarvasField {
    fn evaluate(&self, position: &Vec3, directions: &[Vec3], rule: CoilRule, gain: &mut Gain, first: usize) {
        let set = self.instruction_set;
        match self.groups.by(rule) {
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

impl<T: Real, const N: usize> WithSimd for Kernel<'_, T, N> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        if self.gain.gradient.ncols() == 0 { self.run::<S, false>(simd) } else { self.run::<S, true>(simd) }
    }
}

impl<T: Real, const N: usize> Kernel<'_, T, N> {
    #[inline(always)]
    fn run<S: Simd, const GRADIENT: bool>(self, simd: S) {
        let position = *self.position;
        // Each direction has a row for the field, and then rows for its three derivatives.
        let mut rows = [[[T::ZERO; N]; 4]; 3];
        let parts = N / T::lanes::<S>();
        let Some(first) = self.groups.first() else { return };
        let mut next = first.points[0].reach(simd, 0, first.seen(simd, 0, &position));
        for (index, group) in self.groups.iter().enumerate() {
            for part in 0..parts {
                let p = group.seen(simd, part, &position);
                let reach = next;
                let coming = (part + 1) % parts;
                if let Some(following) = self.groups.get(index + (part + 1) / parts) {
                    next = following.points[0].reach(simd, coming, following.seen(simd, coming, &position));
                }
                let (v, [of_x, of_y, of_z]) = group.sums::<S, GRADIENT>(simd, part, p, reach);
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
    use crate::formats::Helmet;
    use crate::forward::{Coil, Rings};

    const CENTER: Vec3 = Vec3::new(0.002, -0.003, 0.005);
    const PLACES: [Vec3; 3] =
        [Vec3::new(0.01, 0.02, 0.07), Vec3::new(-0.06, 0.005, 0.01), Vec3::new(0.0, 0.0, 0.004)];

    /// The field and gradient of unit dipoles along x, y and z.
    fn evaluate(set: InstructionSet, sensors: &Sensors, position: Vec3) -> (DMatrix<f64>, DMatrix<f64>) {
        evaluate_by(CoilRule::Full, set, sensors, position)
    }

    fn evaluate_by(
        rule: CoilRule,
        set: InstructionSet,
        sensors: &Sensors,
        position: Vec3,
    ) -> (DMatrix<f64>, DMatrix<f64>) {
        let field = SarvasField { instruction_set: set, ..SarvasField::new(sensors, |_| CENTER) };
        let axes = [Vec3::x(), Vec3::y(), Vec3::z()];
        let [mut alone, mut both] = [0, 9].map(|count| Gain {
            field: DMatrix::zeros(sensors.count(), 3),
            gradient: DMatrix::zeros(sensors.count(), count),
        });
        field.evaluate(&position, &axes, rule, &mut alone, 0);
        field.evaluate(&position, &axes, rule, &mut both, 0);
        assert_eq!(alone.field.clone(), both.field.clone());
        (both.field.clone(), both.gradient.clone())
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
                    for (rule, error) in [(CoilRule::Full, 1e-13), (CoilRule::Single, 1e-5)] {
                        let (own_field, own_gradient) = evaluate_by(rule, set, &sensors, position);
                        assert!((own_field - &field).norm() < error * field.norm(), "{}", set.name());
                        assert!(
                            (own_gradient - &gradient).norm() < error * gradient.norm(),
                            "{}",
                            set.name()
                        );
                    }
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
        let set = InstructionSet::active();
        let sensors = Helmet::Neuromag306.sensors();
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
        let set = InstructionSet::active();
        let sensors = point_sensors(0.7);
        let (field, _) = evaluate(set, &sensors, PLACES[0]);
        assert!((&field * (PLACES[0] - CENTER).normalize()).norm() < 1e-14 * field.norm());
        assert_eq!(evaluate(set, &sensors, CENTER).0.amax(), 0.0);
    }
}
