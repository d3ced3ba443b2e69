//! Parts of a cortex, as a pipeline names them: by label, or by hemisphere.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::formats::{nearest_words, read_label};
use crate::framework::Build;
use crate::framework::parameters::FilePath;
use crate::geometry::{Atlas, Hemisphere, Surface, Vertex};

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum HemisphereChoice {
    /// The left hemisphere.
    Lh,
    /// The right hemisphere.
    Rh,
}

impl HemisphereChoice {
    pub(crate) fn hemisphere(self) -> Hemisphere {
        match self {
            Self::Lh => Hemisphere::Left,
            Self::Rh => Hemisphere::Right,
        }
    }
}

/// Some vertices of several surfaces.
pub(crate) struct Marked(Vec<Vec<bool>>);

impl Marked {
    pub(crate) fn has(&self, vertex: Option<Vertex>) -> bool {
        vertex.is_some_and(|vertex| self.0[vertex.surface][vertex.number])
    }

    /// The vertices in any of the labels that the list at the parameter `key` names. A name without `-lh` or `-rh`
    /// stands for both hemispheres.
    pub(crate) fn by_labels(
        build: &mut Build,
        key: &str,
        surfaces: &[Arc<Surface>],
        names: &[String],
    ) -> Option<Self> {
        let mut marked =
            Self(surfaces.iter().map(|surface| vec![false; surface.mesh.vertices.len()]).collect());
        let mut are_known = true;
        for (index, name) in names.iter().enumerate() {
            let key = format!("{key}.{index}");
            let mut is_known = false;
            for (surface, marks) in surfaces.iter().zip(&mut marked.0) {
                let side = surface.hemisphere.map_or("", Hemisphere::name);
                // Some atlases spell the medial wall `Unknown`, and may leave part of it without that label.
                let is_named = |label: &&str| match name.starts_with(Atlas::UNKNOWN) {
                    true => [name.clone(), format!("{name}-{side}")].contains(&label.to_lowercase()),
                    false => label == name || *label == format!("{name}-{side}"),
                };
                for label in names_on(surface).filter(is_named) {
                    vertices_of(build, &key, surface, label)?
                        .into_iter()
                        .for_each(|vertex| marks[vertex] = true);
                    is_known = true;
                }
            }
            if !is_known {
                refuse_label::<()>(build, &key, surfaces, name);
                are_known = false;
            }
        }
        are_known.then_some(marked)
    }
}

/// The index of the surface that has the label which the parameter `key` names, and the label's vertices on it.
pub(crate) fn one_label(
    build: &mut Build,
    key: &str,
    surfaces: &[Arc<Surface>],
    name: &str,
) -> Option<(usize, Vec<usize>)> {
    match surfaces.iter().position(|surface| names_on(surface).any(|label| label == name)) {
        Some(index) => Some((index, vertices_of(build, key, &surfaces[index], name)?)),
        None => refuse_label(build, key, surfaces, name),
    }
}

fn label_files(surface: &Surface) -> impl Iterator<Item = &(String, String)> {
    surface.cortex.iter().flat_map(|cortex| &cortex.label_files)
}

fn names_on(surface: &Surface) -> impl Iterator<Item = &str> {
    let of_atlas = surface.atlas().into_iter().flat_map(|atlas| &atlas.names);
    of_atlas.chain(label_files(surface).map(|(name, _)| name)).map(String::as_str)
}

/// The atlas's label comes before a file of the same name.
fn vertices_of(build: &mut Build, key: &str, surface: &Surface, name: &str) -> Option<Vec<usize>> {
    let count = surface.mesh.vertices.len();
    let in_atlas: Vec<usize> = (0..count).filter(|&vertex| surface.label_at(vertex) == Some(name)).collect();
    match label_files(surface).find(|(label, _)| label == name).filter(|_| in_atlas.is_empty()) {
        Some((_, path)) => build.read(key, &FilePath(path.clone()), |bytes| read_label(bytes, count)),
        None => Some(in_atlas),
    }
}

fn refuse_label<T>(build: &mut Build, key: &str, surfaces: &[Arc<Surface>], name: &str) -> Option<T> {
    let nearest = nearest_words(name, surfaces.iter().flat_map(|surface| names_on(surface)));
    let remedy = match surfaces.iter().find_map(|surface| Some((surface.cortex.as_ref()?, surface.atlas()))) {
        None => "only a `space.cortex` has labels".into(),
        Some((cortex, None)) => {
            let others = if nearest.is_empty() {
                nearest
            } else {
                format!("; its label files with the most similar names are {nearest}")
            };
            format!(
                "the subject lacks label/?h.aparc.annot, which `recon-all -s {} -cortparc` makes{others}",
                cortex.subject
            )
        }
        Some(_) => format!("the nearest names are {nearest}"),
    };
    build.refuse(key, format!("there is no label `{name}`"), remedy)
}
