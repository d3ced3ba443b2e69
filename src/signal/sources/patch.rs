//! A source of some extent, as many small dipoles.

use nalgebra::{Matrix3, Rotation3, Unit};

use super::dipole::Dipole;
use crate::geometry::{Vec3, tangents};

/// The number of rings of elements around a patch's central one. Six make 127 elements, which stand for an even sheet.
const RINGS: usize = 6;

/// One small dipole of a source.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Element {
    /// The element's offset from the source's position, in metres.
    pub(crate) offset: Vec3,
    /// The matrix that takes the source's moment to the element's.
    pub(crate) share: Matrix3<f64>,
    /// The area of the sheet that the element stands for, in m².
    pub(crate) area: f64,
}

/// The small dipoles of a source. A source with no elements is a point.
pub(crate) fn spread(source: &Dipole, elements: &[Element]) -> Vec<Dipole> {
    let part = |element: &Element| Dipole {
        position: source.position + element.offset,
        moments: element.share * &source.moments,
    };
    if elements.is_empty() { vec![source.clone()] } else { elements.iter().map(part).collect() }
}

/// A round piece of a sheet whose current is normal to it. It is bent like a cylinder: along the unit vector
/// `across`, the normal turns by up to `bend` radians at the rim. The elements' centre is at zero, and their moments
/// add up to the source's, which lies along `normal`.
pub(crate) fn disc_elements(radius: f64, normal: &Vec3, across: Option<Vec3>, bend: f64) -> Vec<Element> {
    let across = across.unwrap_or(tangents(normal)[0]);
    let axis = Unit::new_normalize(normal.cross(&across));
    // Each ring has 6 more elements than the last, and lies where it has its annulus's mean square radius.
    let total = (1 + 3 * RINGS * (RINGS + 1)) as f64;
    let ring = |ring: usize| {
        let count = (6 * ring).max(1);
        let inside = (3 * ring * ring.saturating_sub(1) + ring.min(1)) as f64;
        let reach = if ring == 0 { 0.0 } else { ((inside + count as f64 / 2.0) / total).sqrt() };
        (0..count)
            .map(move |step| (std::f64::consts::TAU * step as f64 / count as f64).sin_cos())
            .map(move |(sin, cos)| (reach * cos, reach * sin))
    };
    let element = |(u, v): (f64, f64)| {
        let angle = bend * u;
        let (along, below) = if angle == 0.0 {
            (u, 0.0)
        } else {
            (angle.sin() / bend, 2.0 * (angle / 2.0).sin().powi(2) / bend)
        };
        Element {
            offset: (across * along - normal * below + *axis * v) * radius,
            share: *Rotation3::from_axis_angle(&axis, angle).matrix(),
            area: std::f64::consts::PI * radius * radius / total,
        }
    };
    let elements: Vec<Element> = (0..=RINGS).flat_map(ring).map(element).collect();
    let center = elements.iter().map(|element| element.offset).sum::<Vec3>() / total;
    let net: f64 = elements.iter().map(|element| normal.dot(&(element.share * normal))).sum();
    elements
        .into_iter()
        .map(|element| Element { offset: element.offset - center, share: element.share / net, ..element })
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flat_patch_has_a_discs_second_moment_and_a_bent_one_keeps_its_net_moment() {
        let flat = disc_elements(2.0, &Vec3::y(), None, 0.0);
        // Over a disc of radius R the mean square distance is R²/2.
        assert!(
            (flat.iter().map(|element| element.offset.norm_squared()).sum::<f64>() / flat.len() as f64 - 2.0)
                .abs()
                < 1e-3
        );
        let bent = disc_elements(2.0, &Vec3::y(), Some(Vec3::x()), 1.5);
        assert!(
            (bent.iter().map(|element| element.share * Vec3::y()).sum::<Vec3>() - Vec3::y()).norm() < 1e-12
        );
        // Every element's current points straight away from the cylinder's axis, which is R/bend below the crest.
        let axis = bent[0].offset - Vec3::y() * 2.0 / 1.5;
        assert!(bent.iter().all(|element| {
            ((element.offset - axis).xy().normalize() - (element.share * Vec3::y()).xy().normalize()).norm()
                < 1e-12
        }));
    }
}
