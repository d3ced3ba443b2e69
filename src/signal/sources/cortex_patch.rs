//! Activity that follows the folds: each point of a patch carries a moment along its normal, in proportion to its area.

use super::dipole::Dipole;
use super::patch::Element;
use crate::forward::{SourceSpace, VertexPoints};
use crate::geometry::Vec3;

/// A net moment below this share of the moments' lengths is rounding error, and has no direction.
const CANCELLED: f64 = 1e-9;

pub(crate) struct CortexPatch {
    /// The patch's area in m².
    pub(crate) area: f64,
    /// The sum of the moments, if their lengths add up to 1.
    pub(crate) net: Vec3,
    /// The small dipoles. A patch that is a single point at its centre has none.
    pub(crate) elements: Vec<Element>,
}

impl CortexPatch {
    /// The patch of these points, as a source at `center`. Returns None if their moments cancel entirely.
    pub(crate) fn new(space: &SourceSpace, points: &[usize], center: Vec3) -> Option<Self> {
        let points = || points.iter().map(|&index| &space.points[index]);
        let area: f64 = points().map(|point| point.area).sum();
        let moments: Vec<Vec3> =
            points().map(|point| Some(point.orientation? * (point.area / area))).collect::<Option<_>>()?;
        let net: Vec3 = moments.iter().sum();
        let is_point = points().all(|point| point.position == center);
        let elements = points().zip(moments).filter(|_| !is_point).map(|(point, moment)| Element {
            offset: point.position - center,
            share: moment * net.transpose() / net.norm_squared(),
            area: point.area,
        });
        (net.norm() > CANCELLED).then(|| Self { area, net, elements: elements.collect() })
    }
}

/// Spreads a dipole that lies along the normal at a point over the points within `extent` of it. The lengths of their
/// moments add up to the dipole's. Returns None if they cancel entirely.
pub(crate) fn grown_patch(
    surface: &VertexPoints,
    dipole: Dipole,
    extent: f64,
) -> Option<(Dipole, Vec<Element>)> {
    let space = &surface.space;
    let (center, _) = space.nearest_vertex(dipole.position)?;
    let points: Vec<usize> = surface.within(center, extent).into_iter().map(|(point, _)| point).collect();
    let patch = CortexPatch::new(space, &points, dipole.position)?;
    let course = space.points[surface.at(center)?].orientation?.transpose() * &dipole.moments;
    Some((Dipole { position: dipole.position, moments: patch.net * course }, patch.elements))
}
