//! Where on a scalp a sensor can sit: not on the face, and not on an ear.
//!
//! The two regions are drawn in head coordinates, whose x axis runs through the points in front of the ears, and whose
//! y axis runs through the nasion. Their sizes are an adult's, and are scaled by the width of the head.

use nalgebra::{Isometry3, Rotation3};

use crate::geometry::{Vec3, bounds};

/// The width of the head that the sizes below are for.
const ADULT_WIDTH: f64 = 0.165;
/// The face is what lies in front of the ears and less than this above the nasion. That takes in the eyebrows.
const BROW: f64 = 0.030;
/// An ear is about 65 mm tall. Its middle lies this far behind the point in front of it.
const EAR_BEHIND: f64 = 0.010;
/// A site keeps this far from an ear's middle, which leaves room for the sensor's housing.
const EAR_RADIUS: f64 = 0.040;
/// A surface whose vertices' distances from its middle differ by less than this share is a ball, and has no face.
const ROUND: f64 = 0.05;
/// Landmarks that are no farther apart than this, in metres, settle no axis.
const LEAST_SEPARATION: f64 = 1e-3;

pub(crate) struct ScalpMask {
    to_head: Isometry3<f64>,
    /// The head's width as a share of an adult's.
    size: f64,
}

impl ScalpMask {
    /// `to_head` takes the scalp's vertices to head coordinates.
    pub(crate) fn new(vertices: &[Vec3], to_head: Isometry3<f64>) -> Self {
        // A scalp may come with shoulders, so only what lies above the ears gives its width.
        let in_head = vertices.iter().map(|&vertex| to_head.transform_point(&vertex.into()).coords);
        let (low, high) = bounds(in_head.filter(|vertex| vertex.z > BROW).chain([Vec3::zeros()]));
        Self { to_head, size: (high.x - low.x) / ADULT_WIDTH }
    }

    /// Whether a place on the scalp is neither on the face nor on an ear.
    pub(crate) fn allows(&self, position: &Vec3) -> bool {
        let at = self.to_head.transform_point(&(*position).into()) / self.size;
        let is_on_face = at.y > 0.0 && at.z < BROW;
        !is_on_face && (at.y + EAR_BEHIND).hypot(at.z) > EAR_RADIUS
    }
}

pub(crate) fn is_ball(vertices: &[Vec3]) -> bool {
    let (low, high) = bounds(vertices.iter().copied());
    let radii = || vertices.iter().map(|vertex| (vertex - (low + high) / 2.0).norm());
    radii().fold(f64::INFINITY, f64::min) > (1.0 - ROUND) * radii().fold(0.0, f64::max)
}

/// The motion to head coordinates, from the nasion and the points in front of the ears. None if they lie on a line.
pub(crate) fn head_frame(nasion: Vec3, left: Vec3, right: Vec3) -> Option<Isometry3<f64>> {
    let x = (right - left).try_normalize(LEAST_SEPARATION)?;
    let origin = left + x * x.dot(&(nasion - left));
    let y = (nasion - origin).try_normalize(LEAST_SEPARATION)?;
    let axes = Rotation3::from_basis_unchecked(&[x, y, x.cross(&y)]);
    Some(Isometry3::from_parts(origin.into(), axes.into()).inverse())
}
