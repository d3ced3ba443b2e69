//! A subject's hemisphere: its folded surface, with its labels and its look in pictures.

use std::sync::Arc;

use super::{ANATOMY_KEY, Anatomy};
use crate::engine::Key;
use crate::formats::{Layer, nearest_words, read_annotation, read_surface, read_vertex_values, unsuitable};
use crate::framework::Build;
use crate::geometry::{Atlas, Cortex, Hemisphere, Surface};

/// FreeSurfer's name for the atlas of Desikan and Killiany.
const USUAL_ATLAS: &str = "aparc";

impl Anatomy {
    /// The surface between white and grey matter. All stages that ask for it get the same one.
    pub(crate) fn hemisphere(&self, build: &mut Build, hemisphere: Hemisphere) -> Option<Arc<Surface>> {
        let folder = &self.folder;
        let side = hemisphere.name();
        let earlier_files = build.files_read().len();
        let [white, inflated, sulc] = ["white", "inflated", "sulc"].map(|name| format!("surf/{side}.{name}"));
        if !folder.has(&white) {
            return folder.refuse_missing(build, &white, &format!("recon-all -s {} -all", folder.subject));
        }
        let mesh =
            folder.read(build, ANATOMY_KEY, &white, |bytes| read_surface(bytes, None, Layer::Innermost))?;
        let count = mesh.vertices.len();
        let read_places = |bytes: &[u8]| match read_surface(bytes, None, Layer::Innermost)?.vertices {
            places if places.len() == count => Ok(places),
            places => Err(unsuitable!(
                "it has {} vertices, but {white} has {count}; take both from one subject",
                places.len()
            )),
        };
        let mut drawn_places = mesh.vertices.clone();
        if folder.has(&inflated) {
            drawn_places = folder.read(build, ANATOMY_KEY, &inflated, read_places)?;
        }
        let mut sulcal_depths = None;
        if folder.has(&sulc) {
            sulcal_depths =
                Some(folder.read(build, ANATOMY_KEY, &sulc, |bytes| read_vertex_values(bytes, count))?);
        }
        for file in [&inflated, &sulc].into_iter().filter(|file| !folder.has(file)) {
            let message =
                format!("the subject `{}` lacks {file}, so the figures are drawn without it", folder.subject);
            build.note(ANATOMY_KEY, message, &format!("`mris_inflate {white} {inflated}` makes it"));
        }
        let cortex = Cortex {
            subject: folder.subject.clone(),
            drawn_places,
            sulcal_depths,
            atlas: self.read_atlas(build, side, count)?,
            label_files: self.label_files(side),
        };
        let key = build.files_read()[earlier_files..].iter().copied().fold(self.key.with(side), Key::with);
        Some(build.once(key, |_| Surface::new(self.placed(mesh), Some(hemisphere), Some(cortex))))
    }

    /// The outer None stands for a fault, and the inner one for a subject that lacks the usual atlas.
    fn read_atlas(&self, build: &mut Build, side: &str, vertices: usize) -> Option<Option<Atlas>> {
        let start = format!("label/{side}.");
        let name = self.atlas.as_deref().unwrap_or(USUAL_ATLAS);
        let file = format!("{start}{name}.annot");
        if self.folder.has(&file) {
            let mut atlas =
                self.folder.read(build, ANATOMY_KEY, &file, |bytes| read_annotation(bytes, vertices))?;
            atlas.names.iter_mut().for_each(|name| *name = format!("{name}-{side}"));
            return Some(Some(atlas));
        } else if self.atlas.is_none() {
            return Some(None);
        }
        let others = self.folder.ending_in(&start, ".annot");
        let remedy =
            match nearest_words(name, others.filter_map(|file| file[start.len()..].strip_suffix(".annot"))) {
                none if none.is_empty() => {
                    format!("`recon-all -s {} -cortparc` makes `aparc`", self.folder.subject)
                }
                nearest => format!("its atlases with the most similar names are {nearest}"),
            };
        build.refuse(ANATOMY_KEY, format!("the subject `{}` lacks {file}", self.folder.subject), remedy)
    }

    /// The name and the path of each label file. As in MNE, `lh.V1.label`, `V1-lh.label` and `V1_lh.label` all give `V1-lh`.
    fn label_files(&self, side: &str) -> Vec<(String, String)> {
        let named = |file: &str| {
            let stem = file.strip_prefix("label/")?.strip_suffix(".label")?;
            let stem = stem
                .strip_prefix(&format!("{side}."))
                .or(stem.strip_suffix(side).and_then(|stem| stem.strip_suffix(['-', '_', '.'])))?;
            Some((format!("{stem}-{side}"), self.folder.path_of(file)))
        };
        self.folder.ending_in("label/", ".label").filter_map(named).collect()
    }
}
