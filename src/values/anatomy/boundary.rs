//! Which of a subject's files holds its skull or its scalp.

use super::{ANATOMY_KEY, Anatomy};
use crate::formats::{Fif, FileError, Layer, Unit, read_surface};
use crate::framework::Build;
use crate::geometry::{Mesh, unsplit};

/// MNE-Python brings a BEM surface down to 2562 vertices, unless it is told otherwise.
const USUAL_VERTICES: usize = 2562;
/// The ending of the name of a head model's surfaces.
const MODEL: &str = "-bem.fif";

/// A surface between two tissues of the head.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Boundary {
    InnerSkull,
    OuterSkull,
    Scalp,
}

pub(crate) struct BoundarySurface {
    pub(crate) mesh: Mesh,
    /// The conductivity within it in S/m, if its file stores one.
    pub(crate) conductivity: Option<f64>,
}

impl Boundary {
    /// FreeSurfer's name for it.
    fn name(self) -> &'static str {
        ["inner_skull", "outer_skull", "outer_skin"][self as usize]
    }

    /// The boundary from a surface's file, or from a FIF file of several.
    pub(crate) fn read(self, bytes: &[u8], unit: Option<Unit>) -> Result<BoundarySurface, FileError> {
        let layer = [Layer::Innermost, Layer::Second, Layer::Outermost][self as usize];
        let mesh = read_surface(bytes, unit, layer)?;
        let conductivity = if Fif::is_fif(bytes) { Fif::parse(bytes)?.conductivity(layer)? } else { None };
        Ok(BoundarySurface { mesh, conductivity })
    }
}

/// In each of these, an outer None stands for a fault, and an inner one for no such file.
impl Anatomy {
    /// The file in the folder `within` that is named after the subject and has this `ending`. A subject may have been
    /// renamed, so failing that it is the only one with the ending.
    fn named(&self, build: &mut Build, within: &str, ending: &str) -> Option<Option<String>> {
        let own = format!("{within}{}{ending}", self.folder.subject);
        match self.folder.ending_in(within, ending).collect::<Vec<_>>()[..] {
            _ if self.folder.has(&own) => Some(Some(own)),
            [] => Some(None),
            [only] => Some(Some(only.into())),
            ref several => build.refuse(
                ANATOMY_KEY,
                format!(
                    "the subject `{}` has several candidate files for this surface: {}",
                    self.folder.subject,
                    several.join(", ")
                ),
                format!("rename the correct one to {own}"),
            ),
        }
    }

    /// Of the head models with at least this number of `surfaces`, the one whose inner skull has the most vertices.
    fn finest_model(&self, build: &mut Build, surfaces: usize) -> Option<Option<String>> {
        let mut models = Vec::new();
        for file in self.folder.ending_in("bem/", MODEL) {
            let size = |bytes: &[u8]| {
                let file = Fif::parse(bytes)?;
                let count = if file.has_inner_skull() { file.surface_count() } else { 0 };
                Ok((read_surface(bytes, None, Layer::Innermost)?.vertices.len(), count))
            };
            models.push((self.folder.read(build, ANATOMY_KEY, file, size)?, file));
        }
        models.retain(|((_, count), _)| *count >= surfaces);
        // Among equals the first by name is taken.
        let Some((_, finest)) = models.iter().rev().max_by_key(|(size, _)| size) else { return Some(None) };
        if models.len() > 1 && build.is_first(self.key.with(finest)) {
            let message = format!(
                "the subject `{}` has several BEM files, and the finest is used: {finest}",
                self.folder.subject
            );
            build.note(ANATOMY_KEY, message, "to use another, give it as the head model's `path`");
        }
        Some(Some((*finest).into()))
    }

    /// The surface that FreeSurfer's watershed or MNE's FLASH method has left, where `bem` has no copy of it.
    fn unlinked(&self, build: &mut Build, boundary: Boundary) -> Option<Option<String>> {
        let name = boundary.name();
        let flash = Some(format!("bem/flash/{name}.surf")).filter(|file| self.folder.has(file));
        let watershed = self.named(build, "bem/watershed/", &format!("_{name}_surface"))?;
        Some(match self.folder.dangling_link(&format!("bem/{name}.surf")) {
            Some(target) if target.contains("flash/") => flash,
            Some(target) if target.contains("watershed/") => watershed,
            _ => watershed.or(flash),
        })
    }

    /// The subject's file that holds the boundary.
    pub(crate) fn file_of(&self, build: &mut Build, boundary: Boundary) -> Option<Option<String>> {
        let ending = format!("-{}.surf", boundary.name());
        let exact = [format!("bem/{}.surf", boundary.name()), format!("bem/{}{ending}", self.folder.subject)];
        if let Some(file) = exact.into_iter().find(|file| self.folder.has(file)) {
            return Some(Some(file));
        }
        let of_head = ["-head.fif", "-head-sparse.fif", "-head-medium.fif", "-head-dense.fif"];
        for ending in of_head.into_iter().filter(|_| boundary == Boundary::Scalp) {
            if let Some(file) = self.named(build, "bem/", ending)? {
                return Some(Some(file));
            }
        }
        if let Some(file) = self.finest_model(build, if boundary == Boundary::InnerSkull { 1 } else { 3 })? {
            return Some(Some(file));
        }
        let file = match self.unlinked(build, boundary)? {
            None => self.named(build, "bem/", &ending)?,
            unlinked => unlinked,
        };
        if let Some(file) = file.as_ref().filter(|file| build.is_first(self.key.with(file))) {
            let usual = format!("bem/{}.surf", boundary.name());
            let cause =
                if self.folder.dangling_link(&usual).is_some() { "is a dangling link" } else { "is missing" };
            let message =
                format!("{usual} of the subject `{}` {cause}, so {file} is used", self.folder.subject);
            build.note(ANATOMY_KEY, message, "copy the surface that you want to that name");
        }
        Some(file)
    }

    /// The boundary in the anatomy's frame, with the path of its file. A finely split icosahedron comes with 2,562
    /// vertices.
    pub(crate) fn boundary(
        &self,
        build: &mut Build,
        boundary: Boundary,
    ) -> Option<(BoundarySurface, String)> {
        let file = self.file_of(build, boundary)?;
        self.read_boundary(build, boundary, file)
    }

    /// The same for a layer of a head model. Unless the subject has both skulls as surfaces of their own, all three
    /// layers come from one `-bem.fif`.
    pub(crate) fn layer(&self, build: &mut Build, boundary: Boundary) -> Option<(BoundarySurface, String)> {
        let lacks_one = |one: &Boundary| !self.folder.has(&format!("bem/{}.surf", one.name()));
        let is_incomplete = [Boundary::InnerSkull, Boundary::OuterSkull].iter().any(lacks_one);
        match if is_incomplete { self.finest_model(build, 3)? } else { None } {
            Some(file) => self.read_boundary(build, boundary, Some(file)),
            None => self.boundary(build, boundary),
        }
    }

    fn read_boundary(
        &self,
        build: &mut Build,
        boundary: Boundary,
        file: Option<String>,
    ) -> Option<(BoundarySurface, String)> {
        let Some(file) = file else {
            let command = format!("mne watershed_bem -s {}", self.folder.subject);
            return self.folder.refuse_missing(build, &format!("bem/{}.surf", boundary.name()), &command);
        };
        let BoundarySurface { mut mesh, conductivity } =
            self.folder.read(build, ANATOMY_KEY, &file, |bytes| boundary.read(bytes, None))?;
        while let Some(coarser) = (mesh.vertices.len() > USUAL_VERTICES).then(|| unsplit(&mesh)).flatten() {
            mesh = coarser;
        }
        Some((BoundarySurface { mesh: self.placed(mesh), conductivity }, self.folder.path_of(&file)))
    }
}
