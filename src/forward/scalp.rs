//! The outer surface of a head, on which electrodes lie.

use crate::geometry::{RayTarget, Skin, Vec3};

pub(crate) trait Scalp: Send + Sync {
    /// The place on the scalp that is nearest to this position.
    fn nearest(&self, position: &Vec3) -> Vec3;

    fn encloses(&self, position: &Vec3) -> bool;

    /// Points all over the scalp.
    fn points(&self) -> Vec<Vec3>;

    /// Where each of the rays from `origin` last leaves the head. They are unit vectors.
    fn exits(&self, origin: Vec3, rays: &[Vec3]) -> Vec<Option<Vec3>>;
}

impl Scalp for Skin {
    fn nearest(&self, position: &Vec3) -> Vec3 {
        self.foot(position).position
    }

    fn encloses(&self, position: &Vec3) -> bool {
        self.foot(position).height < 0.0
    }

    fn points(&self) -> Vec<Vec3> {
        self.mesh.vertices.clone()
    }

    fn exits(&self, origin: Vec3, rays: &[Vec3]) -> Vec<Option<Vec3>> {
        let target = RayTarget::new(&self.mesh);
        rays.iter().map(|ray| Some(target.exit(origin, ray)?.0)).collect()
    }
}
