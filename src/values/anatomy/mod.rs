//! A FreeSurfer subject. Its files are read when a stage needs them, so a missing one is a fault only then.

mod folder;
mod hemisphere;

pub(crate) use folder::SubjectFolder;

use nalgebra::Isometry3;

use super::Framed;
use crate::engine::Key;
use crate::formats::{Layer, read_surface};
use crate::framework::{Build, Product};
use crate::geometry::{Frame, Mesh, unsplit};
use crate::spec::Role;

/// The parameter by which every stage names its anatomy.
pub(crate) const ANATOMY_KEY: &str = "anatomy";
/// MNE-Python brings a BEM surface down to 2562 vertices, unless it is told otherwise.
const USUAL_VERTICES: usize = 2562;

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

/// A surface between two tissues of the head.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Boundary {
    InnerSkull,
    OuterSkull,
    Scalp,
}

impl Boundary {
    /// Which of a FIF file's surfaces it is.
    pub(crate) fn in_fif(self) -> Layer {
        match self {
            Self::InnerSkull => Layer::Innermost,
            Self::OuterSkull => Layer::Second,
            Self::Scalp => Layer::Outermost,
        }
    }

    /// The endings of the names of the files in `bem/` that hold it, the best first.
    fn endings(self) -> &'static [&'static str] {
        match self {
            Self::InnerSkull => &["inner_skull.surf", "-bem.fif"],
            Self::OuterSkull => &["outer_skull.surf"],
            Self::Scalp => {
                &["outer_skin.surf", "-head.fif", "-head-sparse.fif", "-head-medium.fif", "-head-dense.fif"]
            }
        }
    }
}

impl Anatomy {
    /// The subject's file that holds the boundary, if there is one.
    pub(crate) fn file_of(&self, boundary: Boundary) -> Option<&str> {
        boundary.endings().iter().find_map(|ending| self.folder.ending_in("bem/", ending).next())
    }

    /// The boundary in the anatomy's frame, with the path of its file. A finely split icosahedron comes with 2,562
    /// vertices.
    pub(crate) fn boundary(&self, build: &mut Build, boundary: Boundary) -> Option<(Mesh, String)> {
        let Some(file) = self.file_of(boundary) else {
            let command = format!("mne watershed_bem -s {}", self.folder.subject);
            return self.folder.refuse_missing(build, &format!("bem/{}", boundary.endings()[0]), &command);
        };
        let layer = boundary.in_fif();
        let mut mesh =
            self.folder.read(build, ANATOMY_KEY, file, |bytes| read_surface(bytes, None, layer))?;
        while let Some(coarser) = (mesh.vertices.len() > USUAL_VERTICES).then(|| unsplit(&mesh)).flatten() {
            mesh = coarser;
        }
        Some((self.placed(mesh), self.folder.path_of(file)))
    }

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
