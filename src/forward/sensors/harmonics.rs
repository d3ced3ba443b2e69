//! The multipole expansion of a magnetic field about an origin (Taulu and Kajola 2005, J. Appl. Phys.).
//!
//! With Y the real orthonormal spherical harmonics, sources inside the array have the potentials Y / r^(l+1), and sources
//! outside it Y r^l. Both follow from the polynomials Y r^l, which a recurrence gives with their gradients.

use std::f64::consts::PI;

use nalgebra::{DMatrix, DVector, Vector4};

use super::array::{Channel, Sensors};
use crate::geometry::Vec3;

/// A smaller reading of a uniform field of about 1 T is the rounding error that a gradiometer keeps of it.
const ROUNDING: f64 = 1e-9;

/// A polynomial's gradient at one point, followed by its value there.
type Graded = Vector4<f64>;

fn times(a: Graded, b: Graded) -> Graded {
    (a.xyz() * b.w + b.xyz() * a.w).push(a.w * b.w)
}

/// The number of terms of the degrees 1 to `order`.
pub(crate) fn terms_up_to(order: usize) -> usize {
    order * (order + 2)
}

/// The degree l and the order m of each term. The terms run through the degrees, and in each from m = −l to l.
pub(crate) fn terms(order: usize) -> impl Iterator<Item = (usize, isize)> {
    (1..=order).flat_map(|degree| (-(degree as isize)..=degree as isize).map(move |m| (degree, m)))
}

fn normalization((degree, m): (usize, isize)) -> f64 {
    let m = m.unsigned_abs();
    let factorials: f64 = (degree - m + 1..=degree + m).map(|factor| factor as f64).product();
    ((2 * degree + 1) as f64 / (4.0 * PI * factorials) * if m == 0 { 1.0 } else { 2.0 }).sqrt()
}

/// Fills `found` with the polynomials of all terms up to `order`, without their normalization.
fn polynomials(at: Vec3, order: usize, found: &mut [Graded]) {
    let [x, y, z] = [0, 1, 2].map(|axis| Vec3::ith(axis, 1.0).push(at[axis]));
    let square = (2.0 * at).push(at.norm_squared());
    // These are the real and the imaginary part of (x + iy)^m, times (2m − 1)!!.
    let mut seeds = [Graded::w(), Graded::zeros()];
    for m in 0..=order {
        for (sign, seed) in [1, -1].into_iter().zip(seeds).take(if m == 0 { 1 } else { 2 }) {
            let mut before = Graded::zeros();
            let mut current = seed;
            for degree in m..=order {
                if degree > 0 {
                    found[(terms_up_to(degree - 1) + degree).wrapping_add_signed(sign * m as isize)] =
                        current;
                }
                let next =
                    times(z, current) * (2 * degree + 1) as f64 - times(square, before) * (degree + m) as f64;
                before = std::mem::replace(&mut current, next / (degree + 1 - m) as f64);
            }
        }
        let [real, imaginary] = seeds.map(|part| part * (2 * m + 1) as f64);
        seeds = [times(x, real) - times(y, imaginary), times(x, imaginary) + times(y, real)];
    }
}

/// What the channels read of the gradient of each potential: first the `inner` terms, and then the `outer` ones.
pub(crate) fn harmonic_fields(sensors: &Sensors, origin: Vec3, inner: usize, outer: usize) -> DMatrix<f64> {
    let count = terms_up_to(inner) + terms_up_to(outer);
    let read = |channel: &Channel| {
        let mut found = vec![Graded::zeros(); terms_up_to(inner.max(outer))];
        let mut readings = DVector::zeros(count);
        for (position, normal) in channel.points() {
            let at = position - origin;
            polynomials(at, inner.max(outer), &mut found);
            let inverse_square = at.norm_squared().recip();
            let radial = at.dot(&normal) * inverse_square;
            let mut falloff = inverse_square.sqrt();
            for degree in 1..=inner {
                falloff *= inverse_square;
                for term in terms_up_to(degree - 1)..terms_up_to(degree) {
                    let of_term = found[term];
                    readings[term] +=
                        falloff * (of_term.xyz().dot(&normal) - (2 * degree + 1) as f64 * of_term.w * radial);
                }
            }
            for (reading, of_term) in readings.iter_mut().skip(terms_up_to(inner)).zip(&found) {
                *reading += of_term.xyz().dot(&normal);
            }
        }
        readings
    };
    let norms = DVector::from_iterator(count, terms(inner).chain(terms(outer)).map(normalization));
    let references: Vec<_> = sensors.references.iter().map(read).collect();
    let compensated = |channel: &Channel| {
        let subtracted =
            channel.compensation.iter().map(|(reference, weight)| &references[*reference] * *weight);
        subtracted.fold(read(channel), |rest, part| rest - part).component_mul(&norms)
    };
    let uniform = terms_up_to(inner)..terms_up_to(inner) + 3;
    DMatrix::from_columns(&sensors.channels.iter().map(compensated).collect::<Vec<_>>())
        .transpose()
        .map_with_location(
            |_, term, value| if uniform.contains(&term) && value.abs() < ROUNDING { 0.0 } else { value },
        )
}

#[cfg(test)]
mod tests {
    use super::*;

    /// By the addition theorem, the squares of a degree's harmonics sum to (2l + 1) / 4π, and those of their gradients on
    /// the unit sphere to l (2l + 1) times that.
    #[test]
    fn the_harmonics_obey_the_addition_theorem() {
        let mut found = vec![Graded::zeros(); terms_up_to(9)];
        polynomials(Vec3::new(0.3, -0.5, 0.7).normalize(), 9, &mut found);
        let mut sums = [[0.0; 2]; 10];
        for (term, of_term) in terms(9).zip(found) {
            let of_term = of_term * normalization(term);
            sums[term.0][0] += of_term.w * of_term.w;
            sums[term.0][1] += of_term.xyz().norm_squared();
        }
        for (degree, [values, gradients]) in sums.into_iter().enumerate().skip(1) {
            let count = (2 * degree + 1) as f64;
            assert!((values * 4.0 * PI / count - 1.0).abs() < 1e-12);
            assert!((gradients / (values * degree as f64 * count) - 1.0).abs() < 1e-12);
        }
    }
}
