//! Spheres and rigid motions from measured points.

use nalgebra::{Isometry3, Matrix3, Matrix4, Rotation3, Vector4};

use super::conductor::Sphere;
use crate::geometry::Vec3;

/// Points whose least spread is at most this share of their greatest lie in a plane, and settle no sphere.
const IN_A_PLANE: f64 = 1e-3;
/// Points whose middle spread is at most this share of their greatest lie on a line, and settle no turn about it.
const ON_A_LINE: f64 = 0.01;
/// A sphere's fit ends after 100 Gauss-Newton steps, even if it has not settled.
const MOST_STEPS: usize = 100;
/// A step that moves the sphere's centre by less than this, in metres, is near rounding and ends the fit.
const SETTLED: f64 = 1e-13;

fn mean(points: &[Vec3]) -> Vec3 {
    points.iter().sum::<Vec3>() / points.len() as f64
}

/// The points' spread along their principal axes, least first.
fn spreads(points: &[Vec3]) -> Vec<f64> {
    let center = mean(points);
    let scatter: Matrix3<f64> =
        points.iter().map(|point| (point - center) * (point - center).transpose()).sum();
    let mut spreads: Vec<f64> =
        scatter.symmetric_eigenvalues().iter().map(|value| value.max(0.0).sqrt()).collect();
    spreads.sort_by(f64::total_cmp);
    spreads
}

/// The sphere with the least squared distance from the points, and the root mean square of that distance. None if
/// they are fewer than four or lie in a plane.
pub(crate) fn fit_sphere(points: &[Vec3]) -> Option<(Sphere, f64)> {
    Some(points)
        .filter(|points| points.len() >= 4)
        .map(spreads)
        .filter(|spreads| spreads[0] > IN_A_PLANE * spreads[2])?;
    let solve = |rows: &mut dyn Iterator<Item = (Vec3, f64)>| {
        let terms = rows.map(|(slope, value)| (slope.push(1.0), value));
        let (matrix, right) = terms.fold((Matrix4::zeros(), Vector4::zeros()), |sum, (row, value)| {
            (sum.0 + row * row.transpose(), sum.1 + row * value)
        });
        matrix.lu().solve(&right)
    };
    // The fit to squared distances is linear. Gauss-Newton steps on the distances go on from it.
    let middle = mean(points);
    let mut center = middle
        + solve(&mut points.iter().map(|point| (2.0 * (point - middle), (point - middle).norm_squared())))?
            .xyz();
    let mut radius = 0.0;
    for _ in 0..MOST_STEPS {
        let step = solve(&mut points.iter().map(|point| {
            ((point - center).try_normalize(0.0).unwrap_or_default(), (point - center).norm())
        }))?;
        (center, radius) = (center + step.xyz(), step.w);
        if step.xyz().norm() < SETTLED {
            break;
        }
    }
    let residual = (points.iter().map(|point| ((point - center).norm() - radius).powi(2)).sum::<f64>()
        / points.len() as f64)
        .sqrt();
    residual.is_finite().then_some((Sphere { center, radius }, residual))
}

/// The rigid motion that brings `from` nearest to `to` in least squares, by Kabsch's method. None if either set lies
/// on a line, which leaves a turn open.
pub(crate) fn fit_motion(from: &[Vec3], to: &[Vec3]) -> Option<Isometry3<f64>> {
    if from.len() < 3 || [from, to].map(spreads).iter().any(|spreads| spreads[1] <= ON_A_LINE * spreads[2]) {
        return None;
    }
    let (start, end) = (mean(from), mean(to));
    let axes = from
        .iter()
        .zip(to)
        .map(|(from, to)| (to - end) * (from - start).transpose())
        .sum::<Matrix3<f64>>()
        .svd(true, true);
    let (left, right) = (axes.u?, axes.v_t?);
    // The best orthogonal map may be a mirror; the best rotation gives way along the weakest axis.
    let rotation = Rotation3::from_matrix_unchecked(
        left * Matrix3::from_diagonal(&Vec3::new(1.0, 1.0, (left * right).determinant().signum())) * right,
    );
    Some(Isometry3::from_parts((end - rotation * start).into(), rotation.into()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exact_points_give_their_sphere_and_their_motion() {
        let directions =
            [Vec3::x(), Vec3::y(), Vec3::z(), Vec3::new(0.6, 0.0, 0.8), Vec3::new(-0.6, 0.8, 0.0)];
        let motion = Isometry3::new(Vec3::new(1.0, -2.0, 0.5), Vec3::new(2.0, 1.0, -0.7));
        let moved = directions.map(|direction| motion.transform_point(&(direction * 0.09).into()).coords);
        let (sphere, residual) = fit_sphere(&moved).unwrap();
        assert!(
            (sphere.center - motion.translation.vector).norm() + (sphere.radius - 0.09).abs() + residual
                < 1e-12
        );
        for count in [3, 5] {
            let found =
                fit_motion(&directions.map(|direction| direction * 0.09)[..count], &moved[..count]).unwrap();
            assert!((found.to_matrix() - motion.to_matrix()).amax() < 1e-12);
        }
    }

    #[test]
    fn points_on_a_line_or_in_a_plane_settle_nothing() {
        let line = [0.0, 1.0, 3.0].map(|step| Vec3::new(step, 2.0 * step, 1.0));
        assert!(
            fit_motion(&line, &line).is_none()
                && fit_sphere(&[Vec3::x(), Vec3::y(), -Vec3::x(), -Vec3::y()]).is_none()
        );
    }
}
