//! The `layers` parameter of boundary elements.

use schemars::JsonSchema;
use serde::Deserialize;

use super::surface::SurfaceChoice;
use crate::forward::surfaces::{Layers, nest};
use crate::framework::Build;
use crate::framework::parameters::{Conductivity, FilePath, Positive};
use crate::values::anatomy::Boundary;
use crate::values::head::Enclosure;
use crate::values::{Framed, plausible};

/// The surfaces of the last three layers, with MNE-Python's conductivities in S/m.
const USUAL: [(Boundary, f64); 3] =
    [(Boundary::InnerSkull, 0.3), (Boundary::OuterSkull, 0.006), (Boundary::Scalp, 0.3)];
/// The conductivity in S/m of the fluid between brain and skull (Baumann et al. 1997).
const FLUID: f64 = 1.79;
const REPAIRED: &str =
    "this affects only sources and electrodes near the intersection; the file itself is unchanged";

#[derive(Deserialize, JsonSchema)]
#[serde(untagged)]
pub(super) enum LayersChoice {
    Count(#[schemars(range(min = 3, max = 3))] usize),
    Listed(#[schemars(length(min = 3, max = 4))] Vec<LayerChoice>),
}

#[derive(Default, Deserialize, JsonSchema)]
pub(super) struct LayerChoice {
    /// The file of the layer's outer surface. By default, the last three layers use the inner skull, outer skull and
    /// scalp from the head model's `anatomy`, or from the FIF file at its `path`.
    path: Option<FilePath>,
    /// The layer's conductivity. The default is the value stored in the FIF file, if that has three surfaces. Otherwise
    /// it is 0.3 S/m for brain and scalp, and 0.006 S/m for the skull. For the second of four layers (CSF) it is 1.79
    /// S/m.
    conductivity: Option<Positive<Conductivity>>,
}

impl LayersChoice {
    /// Each layer's outer surface with its conductivity, from the inside out.
    pub(super) fn read(self, build: &mut Build, choice: &SurfaceChoice) -> Option<Vec<(Enclosure, f64)>> {
        let layers = match self {
            Self::Count(count) => (0..count).map(|_| LayerChoice::default()).collect(),
            Self::Listed(layers) => layers,
        };
        let extra = layers.len() - USUAL.len();
        if extra > 0 && layers[0].path.is_none() {
            return build.refuse(
                "layers.0",
                "the first of four layers lacks its `path`",
                "give the file of the brain's surface",
            );
        }
        choice.check_for_layers(build, layers.iter().any(|layer| layer.path.is_none()))?;
        let read = layers.into_iter().enumerate().map(|(index, layer)| {
            let (boundary, usual) = USUAL[index.saturating_sub(extra)];
            let file = layer.path.map(|path| (format!("layers.{index}.path"), path));
            let (enclosure, stored) = choice.layer(build, boundary, file)?;
            let is_fluid = index == 1 && extra > 0;
            let stored =
                stored.filter(|&stored| stored != usual && !is_fluid && layer.conductivity.is_none());
            if let Some(stored) = stored {
                let message = format!(
                    "{} stores {stored} S/m for layer {}, which is used instead of the default {usual}",
                    enclosure.path.0,
                    index + 1
                );
                build.note("layers", message, "to use another, give the layer a `conductivity`");
            }
            let conductivity = layer
                .conductivity
                .map(|stated| stated.si())
                .or(stored)
                .unwrap_or(if is_fluid { FLUID } else { usual });
            plausible::CONDUCTIVITY.check(build, "a layer's `conductivity`", conductivity);
            Some((enclosure, conductivity))
        });
        read.collect::<Vec<_>>().into_iter().collect()
    }
}

/// The layers with any small crossings repaired, and their common frame.
pub(super) fn nested(build: &mut Build, read: Vec<(Enclosure, f64)>) -> Option<(Layers, Framed)> {
    let mut surfaces = Vec::new();
    let mut conductivities = Vec::new();
    let mut frame = Framed::default();
    let mut shapes = read[0].0.shape;
    for (Enclosure { mut surface, frame: its_frame, key, path, shape }, conductivity) in read {
        frame = frame.with(build, &its_frame)?;
        shapes = shapes.with(shape);
        if let Some(inner) = surfaces.last() {
            let outcome =
                build.remember_shared(shapes, || (nest(inner, &mut surface), surface.vertices.clone()));
            surface.vertices.clone_from(&outcome.1);
            if let Some(parting) = build.accept(&key, &path, outcome.0.as_ref())?
                && build.is_first(shapes.with("parting"))
            {
                build.note(&key, format!("{}: {parting}", path.0), REPAIRED);
            }
        }
        surfaces.push(surface);
        conductivities.push(conductivity);
    }
    build.state("conductivities", Vec::from_iter(conductivities.iter().map(|value| format!("{value} S/m"))));
    Some((Layers::new(surfaces, conductivities), frame))
}
