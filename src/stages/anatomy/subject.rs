use nalgebra::Isometry3;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::framework::parameters::FilePath;
use crate::framework::{Build, Stage};
use crate::geometry::{Coregistration, Frame};
use crate::values::anatomy::SubjectFolder;
use crate::values::geometry_file::{motion_to_head, to_head};
use crate::values::{Anatomy, Framed};

/// A FreeSurfer subject: its cortical surfaces, labels, skull and scalp.
///
/// Give `template` or `path`. Head models, `space.cortex`, `sensors.on_scalp` and `sensors.place` take this stage as
/// their `anatomy`, and read only the files that they need.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Subject {
    /// A built-in template subject.
    template: Option<Template>,
    /// The subject's folder, which contains `surf`, `bem` and `label`. The path is relative to the pipeline's folder.
    path: Option<FilePath>,
    /// The coregistration (head-to-MRI transform): a FIF file, or a text matrix from head to MRI coordinates. The
    /// default is the `-trans.fif` file in the subject's `bem` folder, if there is exactly one. Without a transform,
    /// the anatomy stays in MRI coordinates.
    transform: Option<FilePath>,
    /// The FreeSurfer annotation (parcellation) that defines the labels, such as `aparc.a2009s`. The default is
    /// `aparc`, the Desikan-Killiany atlas.
    #[schemars(length(min = 1))]
    atlas: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Template {
    /// FreeSurfer's average brain with 10,242 vertices in each hemisphere, with an inner skull and a scalp.
    Fsaverage5,
}

/// The motion from the subject's own transform. The outer None stands for a fault, and the inner one for no file.
fn own_transform(build: &mut Build, folder: &SubjectFolder) -> Option<Option<Isometry3<f64>>> {
    match folder.ending_in("bem/", "-trans.fif").collect::<Vec<_>>()[..] {
        [] => Some(None),
        [file] => folder.read(build, "path", file, |bytes| motion_to_head(bytes, Frame::Mri)).map(Some),
        ref several => build.refuse(
            "path",
            format!("the subject `{}` has several transforms: {}", folder.subject, several.join(", ")),
            "name the one for your recording as `transform`",
        ),
    }
}

impl Stage for Subject {
    const TYPE: &'static str = "anatomy.subject";
    const METHOD: &'static str = "[the FreeSurfer template {template}|the FreeSurfer reconstruction of the subject {path:file}] \
        (@fischl2012)[, coregistered by the transform in {transform:file}][, with labels from the atlas \
        {atlas}]";
    type Product = Anatomy;

    fn build(self, build: &mut Build) -> Option<Anatomy> {
        let folder = match (self.template, &self.path) {
            (Some(Template::Fsaverage5), None) => SubjectFolder::template(),
            (None, Some(path)) => SubjectFolder::open(build, path)?,
            _ => build.refuse(
                "",
                "the stage needs exactly one subject",
                "give `template: fsaverage5`, or a `path`",
            )?,
        };
        let to_head = match &self.transform {
            Some(path) => Some(to_head(build, "transform", path, Frame::Mri)?),
            None => own_transform(build, &folder)?,
        };
        build.coregistration = Coregistration { from_mri: to_head, subject: Some(folder.subject.clone()) };
        let frame = Framed::new(build, Some(if to_head.is_some() { Frame::Head } else { Frame::Mri }));
        Some(Anatomy { folder, to_head, atlas: self.atlas, frame, key: build.key() })
    }
}
