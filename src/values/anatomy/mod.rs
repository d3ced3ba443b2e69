//! A FreeSurfer subject. Its files are read when a stage needs them, so a missing one is a fault only then.

mod boundary;
mod folder;
mod hemisphere;

pub(crate) use boundary::{Boundary, BoundarySurface};
pub(crate) use folder::SubjectFolder;

use nalgebra::Isometry3;

use super::Framed;
use crate::engine::Key;
use crate::framework::Product;
use crate::geometry::{Frame, Mesh};
use crate::spec::Role;

/// The parameter by which every stage names its anatomy.
pub(crate) const ANATOMY_KEY: &str = "anatomy";

pub(crate) struct Anatomy {
    pub(crate) folder: SubjectFolder,
    /// The motion from MRI to head coordinates. Without one, everything stays in MRI coordinates.
    pub(crate) to_head: Option<Isometry3<f64>>,
    /// The name of the annotation that gives the labels, if the pipeline states one.
    pub(crate) atlas: Option<String>,
    pub(crate) frame: Framed,
    pub(crate) key: Key,
}

impl Product for Anatomy {
    const ROLE: Role = Role { name: "anatomy", noun: "an anatomy" };
}

impl Anatomy {
    /// Takes a mesh in the subject's MRI coordinates to the anatomy's frame.
    pub(crate) fn placed(&self, mut mesh: Mesh) -> Mesh {
        if let Some(motion) = self.to_head.filter(|_| mesh.frame != Some(Frame::Head)) {
            mesh.vertices
                .iter_mut()
                .for_each(|vertex| *vertex = motion.transform_point(&(*vertex).into()).coords);
            mesh.frame = Some(Frame::Head);
        }
        mesh
    }
}
