//! Heads made from formulas. They have x to the right, y to the front and z up, and are no real person's.

use super::volume::Volume;
use crate::geometry::Vec3;

/// The names of the tissues 1, 2 and so on.
pub(crate) const SPHERE_TISSUES: [&str; 3] = ["scalp", "skull", "brain"];
pub(crate) const HEAD_TISSUES: [&str; 5] = ["scalp", "skull", "csf", "grey", "white"];

/// A sphere whose scalp, skull and brain reach to 90, 84 and 78 mm.
pub(crate) fn layered_sphere(spacing: Vec3) -> Volume {
    Volume::sampled(Vec3::repeat(0.093), spacing, |at| {
        [0.090, 0.084, 0.078].iter().filter(|&&radius| at.norm() < radius).count() as u16
    })
}

/// A head that is 168 mm wide and 200 mm long, and 90 mm high above its widest part, with a face and a neck below.
pub(crate) fn synthetic_head(spacing: Vec3) -> Volume {
    Volume::sampled(Vec3::new(0.093, 0.105, 0.111), spacing, |at| head_tissue(at * 1e3))
}

/// The synthetic head's tissue at a position in millimetres.
fn head_tissue(at: Vec3) -> u16 {
    let is_in_ellipsoid = |center: [f64; 3], half_axes: [f64; 3]| {
        (at - Vec3::from(center)).component_div(&Vec3::from(half_axes)).norm() < 1.0
    };
    // The cranium is a squarish egg. It narrows toward the forehead, and its floor rises there.
    let is_deeper_than = |depth: f64| {
        let (width, height) = (
            84.0 * (1.0 - 0.12 * (at.y / 100.0).max(0.0)),
            if at.z > 0.0 { 90.0 } else { 58.0 - 0.22 * at.y },
        );
        let shares: Vec3 = at.component_div(&Vec3::new(width, 100.0, height).add_scalar(-depth));
        // The powers are slow, and lie between the squares and the cubes.
        let sum_of = |power: fn(f64) -> f64| shares.iter().map(|share| power(share.abs())).sum::<f64>();
        sum_of(|share| share * share) < 1.0
            || (sum_of(|share| share.powi(3)) < 1.0 && sum_of(|share| share.powf(2.3)) < 1.0)
    };
    let is_below = is_in_ellipsoid([0.0, 35.0, -45.0], [62.0, 60.0, 60.0])
        || (at.z < 0.0 && at.x.hypot(at.y + 15.0) < 52.0);
    let is_fissure = at.x.abs() < 1.5 && at.z > 30.0;
    let is_ventricle =
        [-11.0, 11.0].into_iter().any(|side| is_in_ellipsoid([side, 0.0, 12.0], [6.0, 28.0, 8.0]));
    let folds = || 5.0 * (at.x / 4.0).cos() * (at.y / 4.0).sin() * (at.z / 4.0).cos();
    let layers = [0.0, 6.0, 13.0, 16.0].into_iter().take_while(|&depth| is_deeper_than(depth)).count() as u16;
    match layers + u16::from(layers == 4 && is_deeper_than(24.0 + folds())) {
        0 => u16::from(is_below),
        4 | 5 if is_fissure || is_ventricle => 3,
        layer => layer,
    }
}
