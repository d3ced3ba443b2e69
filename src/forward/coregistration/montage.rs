//! Putting a set of electrodes on a scalp.

use nalgebra::Isometry3;

use super::scalp_mask::{head_frame, is_ball};
use crate::forward::{Scalp, Sphere, fit_sphere};
use crate::geometry::{Vec3, bounds};

/// The stretch is fitted in 60 rounds, each of which pairs the electrodes anew with their nearest places.
const ROUNDS: usize = 60;
/// A scalp's sphere is that of the points down to this share of its width below its top. That leaves out the face and the
/// neck.
const CROWN: f64 = 0.65;

/// Named places in any unit, as a montage or a file gives them.
#[derive(Clone, Default)]
pub(crate) struct Montage {
    pub(crate) names: Vec<String>,
    pub(crate) positions: Vec<Vec3>,
    /// The nasion and the points in front of the left and the right ear, if all three are known.
    pub(crate) fiducials: Option<[Vec3; 3]>,
}

impl Montage {
    pub(crate) fn mapped(self, map: impl Fn(Vec3) -> Vec3) -> Self {
        Self {
            positions: self.positions.into_iter().map(&map).collect(),
            fiducials: self.fiducials.map(|points| points.map(&map)),
            names: self.names,
        }
    }

    pub(crate) fn moved(self, motion: &Isometry3<f64>) -> Self {
        self.mapped(|position| motion.transform_point(&position.into()).coords)
    }

    /// The montage in the head coordinates that its fiducials define. Without usable ones, it stays as it is.
    pub(crate) fn upright(self) -> Self {
        match self.fiducials.and_then(|[nasion, left, right]| head_frame(nasion, left, right)) {
            Some(motion) => self.moved(&motion),
            None => self,
        }
    }
}

/// The sphere of a scalp's upper part, with z up. It is None if the points settle none.
pub(crate) fn crown(points: &[Vec3]) -> Option<Sphere> {
    let (low, high) = bounds(points.iter().copied());
    let lowest = if is_ball(points) { f64::NEG_INFINITY } else { high.z - CROWN * (high.x - low.x) };
    let upper: Vec<Vec3> = points.iter().copied().filter(|point| point.z > lowest).collect();
    Some(fit_sphere(&upper)?.0)
}

/// The positions, shifted and stretched along each axis until they lie nearest to the scalp. They are not turned.
///
/// On a ball they only take its centre and radius. If both are `in_head` coordinates, the plane of the fiducials and the
/// midline stay where they are, as on a real head. It gives None if the positions settle no sphere.
pub(crate) fn fitted(positions: &[Vec3], scalp: &dyn Scalp, in_head: bool) -> Option<Vec<Vec3>> {
    let points = scalp.points();
    let middle = fit_sphere(positions)?.0;
    let wanted = crown(&points)?;
    let mut stretch = Vec3::repeat(wanted.radius / middle.radius);
    let mut shift = wanted.center - middle.center * stretch.x;
    let rounds = if is_ball(&points) { 0 } else { ROUNDS };
    let count = positions.len() as f64;
    for _ in 0..rounds {
        let targets: Vec<Vec3> = positions
            .iter()
            .map(|position| scalp.nearest(&(position.component_mul(&stretch) + shift)))
            .collect();
        for axis in 0..3 {
            let is_free = !in_head || axis == 1;
            let mean = |places: &[Vec3]| {
                if is_free { places.iter().map(|place| place[axis]).sum::<f64>() / count } else { 0.0 }
            };
            let [from, to] = [mean(positions), mean(&targets)];
            let products = positions
                .iter()
                .zip(&targets)
                .map(|(position, target)| (position[axis] - from) * (target[axis] - to));
            stretch[axis] = products.sum::<f64>()
                / positions.iter().map(|position| (position[axis] - from).powi(2)).sum::<f64>();
            shift[axis] = to - stretch[axis] * from;
        }
    }
    Some(positions.iter().map(|position| position.component_mul(&stretch) + shift).collect())
}
