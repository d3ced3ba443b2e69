use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::forward::{Region, cortex_space};
use crate::framework::parameters::{Input, Length, NotNegative, mm};
use crate::framework::{Build, Stage};
use crate::geometry::{Hemisphere, Surface, Vertex};
use crate::values::anatomy::Boundary;
use crate::values::head::Enclosure;
use crate::values::labels::{HemisphereChoice, Marked};
use crate::values::{Anatomy, Head, Space};

/// With more than this share of the vertices outside, the cortex and the head do not belong together.
const MOST_OUTSIDE: f64 = 0.05;

/// A subject's cortical source space, oriented along the outward surface normals.
///
/// The source points are vertices of the white-matter surface, ordered by vertex number, first `lh` and then `rh`.
/// Vertices outside the subject's inner skull are excluded, and a note reports them.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Cortex {
    /// The subject.
    anatomy: Input<Anatomy>,
    /// The minimum distance between source points along the surface, to which the surface is decimated. Each point then
    /// represents the vertices around it. With 0, every vertex is a source point.
    #[schemars(extend("default" = 0))]
    spacing: NotNegative<Length>,
    /// The labels to restrict the source space to, such as `precentral-lh`. A name without `-lh` or `-rh` means both
    /// hemispheres. The default is the whole surface.
    #[schemars(length(min = 1))]
    labels: Option<Vec<String>>,
    /// The labels to exclude, such as `unknown`, which is the medial wall.
    #[schemars(length(min = 1))]
    without_labels: Option<Vec<String>>,
    /// The hemisphere to restrict the source space to. The default is both.
    hemisphere: Option<HemisphereChoice>,
    /// A head model. Vertices outside it are excluded, instead of those outside the inner skull.
    head: Option<Input<Head>>,
}

impl Cortex {
    /// For each vertex of each surface, whether the labels and the hemisphere ask for it.
    fn wanted(&self, build: &mut Build, surfaces: &[Arc<Surface>]) -> Option<Vec<Vec<bool>>> {
        let [kept, dropped] =
            [("labels", &self.labels), ("without_labels", &self.without_labels)].map(|(key, names)| {
                Marked::by_labels(build, key, surfaces, names.as_deref().unwrap_or_default())
            });
        let (kept, dropped) = (kept?, dropped?);
        let of_surface = |(index, surface): (usize, &Arc<Surface>)| {
            let is_its_side =
                self.hemisphere.is_none_or(|side| Some(side.hemisphere()) == surface.hemisphere);
            let vertices =
                (0..surface.mesh.vertices.len()).map(|number| Some(Vertex { surface: index, number }));
            let is_wanted =
                |vertex| is_its_side && (self.labels.is_none() || kept.has(vertex)) && !dropped.has(vertex);
            vertices.map(is_wanted).collect()
        };
        Some(surfaces.iter().enumerate().map(of_surface).collect())
    }

    /// The region that the points must lie in, with its name in a sentence. The outer None stands for a fault.
    fn region(&self, build: &mut Build) -> Option<Option<(Arc<dyn Region>, String)>> {
        let anatomy = build.input(&self.anatomy);
        if let Some(head) = self.head.as_ref().map(|head| build.input(head)) {
            anatomy.frame.with(build, &head.frame)?;
            return Some(Some((head.conductor.clone(), format!("the head model `{}`", head.stage))));
        } else if anatomy.file_of(build, Boundary::InnerSkull)?.is_none() {
            return Some(None);
        }
        let skull = Enclosure::of_anatomy(build, &self.anatomy, Boundary::InnerSkull)?;
        Some(Some((skull.region(build)?, "the inner skull".into())))
    }
}

/// Takes the vertices outside the region from those that are `wanted`, and tells the user.
fn keep_inside(
    build: &mut Build,
    surfaces: &[Arc<Surface>],
    wanted: &mut [Vec<bool>],
    region: &dyn Region,
    name: &str,
) {
    let all = wanted.iter().flatten().filter(|&&is_wanted| is_wanted).count();
    let vertices =
        surfaces.iter().flat_map(|surface| &surface.mesh.vertices).zip(wanted.iter_mut().flatten());
    let mut heights = Vec::new();
    for (position, is_wanted) in vertices.filter(|(_, is_wanted)| **is_wanted) {
        let depth = region.depth(position);
        *is_wanted = depth >= 0.0;
        heights.extend((depth < 0.0).then_some(-depth));
    }
    let Some(farthest) = heights.iter().copied().reduce(f64::max) else { return };
    let message = format!(
        "{} of the {all} vertices lie outside {name}, by up to {}, and are left out",
        heights.len(),
        mm(farthest)
    );
    if heights.len() as f64 > MOST_OUTSIDE * all as f64 {
        build.warn(
            "",
            message,
            "so many suggest a head model that is too small or misaligned; \
            `mne.viz.plot_bem` shows the surfaces",
        );
    } else {
        build.note("", message, "a few are usual in a real subject");
    }
}

impl Stage for Cortex {
    const TYPE: &'static str = "space.cortex";
    const METHOD: &'static str = "the white-matter surface[ of {anatomy?}][<hemisphere=lh> of the left hemisphere|<hemisphere=rh> \
        of the right hemisphere][ within {labels:names}][ without the vertices labelled \
        {without_labels:names}][, decimated to a spacing of {spacing!}]{>points}";
    type Product = Space;

    fn build(self, build: &mut Build) -> Option<Space> {
        let anatomy = build.input(&self.anatomy);
        let surfaces = Hemisphere::BOTH.map(|side| anatomy.hemisphere(build, side));
        let surfaces: Vec<Arc<Surface>> = surfaces.into_iter().collect::<Option<_>>()?;
        let mut wanted = self.wanted(build, &surfaces)?;
        if let Some((region, name)) = self.region(build)? {
            keep_inside(build, &surfaces, &mut wanted, &*region, &name);
        }
        let space = cortex_space(surfaces.into_iter().zip(wanted).collect(), self.spacing.si());
        if space.points.is_empty() {
            return build.refuse(
                "",
                "no vertex is left in the source space",
                "check that the labels lie in the `hemisphere`, and inside the head model",
            );
        }
        Some(Space { space: Arc::new(space.named(build.label())), frame: anatomy.frame.clone() })
    }
}
