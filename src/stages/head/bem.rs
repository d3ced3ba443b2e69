use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use super::layers::{LayersChoice, nested};
use super::surface::SurfaceChoice;
use crate::forward::bem::{self, Layered};
use crate::forward::volume_currents::VolumeCurrentSolver;
use crate::forward::{Confined, ElementSize, FieldFrom};
use crate::framework::{Build, Stage};
use crate::values::head::Enclosure;
use crate::values::{Head, Solver};

/// The number of coils that are solved together and kept in one cache entry.
const COILS_AT_ONCE: usize = 320;
/// About how many values a coil's potential has besides those at the vertices, for the estimate of memory.
const OTHER_NODES: f64 = 4e4;

/// A boundary element model (BEM): homogeneous compartments bounded by closed surfaces.
///
/// It reads FreeSurfer, GIFTI, OBJ, STL and FIF surfaces. About 5,000 triangles per surface are usual. If sensors or
/// sources are too close to a surface for the size of its triangles, the study gets the caveat `coarse_head`.
///
/// Without `layers` it is a single-layer BEM, usually of the inner skull; from a FIF file, the innermost surface is
/// used. That is sufficient for MEG, and the magnetic field then does not depend on the conductivity.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Bem {
    #[serde(flatten)]
    surface: SurfaceChoice,
    /// The layers of a multi-layer BEM, which EEG needs, from the inside out: brain, skull and scalp, or four layers
    /// with the cerebrospinal fluid (CSF). `layers: 3` uses the default surfaces and conductivities. `unit` and
    /// `transform` apply to every layer's file.
    layers: Option<LayersChoice>,
}

/// Refuses more vertices than the solver can hold. `whose` begins the sentence.
fn check_size(build: &mut Build, key: &str, whose: &str, count: usize) -> Option<()> {
    let most = bem::Bem::MOST_VERTICES;
    if count > most {
        let message = format!("{whose} {count} vertices, and the limit is {most}");
        return build.refuse(key, message, "decimate the mesh; 2,562 vertices per surface are usual");
    }
    Some(())
}

/// The solver that `set_up` makes. Its matrix has a row for each of the `unknowns`, and entries that take `bytes`.
fn solver<S: VolumeCurrentSolver + 'static>(
    build: &mut Build,
    (unknowns, bytes): (usize, usize),
    set_up: impl Fn() -> S + Send + Sync + 'static,
) -> Solver {
    let set_up = build.derive((), move |()| Ok(Box::new(set_up()) as Box<dyn VolumeCurrentSolver>));
    // The set-up holds the matrix's factors.
    build.declare_memory(set_up, (bytes * unknowns * unknowns) as f64, 0.0);
    Solver { set_up, coils_at_once: COILS_AT_ONCE, nodes: OTHER_NODES + unknowns as f64, scratch: 0.0 }
}

fn layered(build: &mut Build, read: Vec<(Enclosure, f64)>) -> Option<Head> {
    let count = read.iter().map(|(enclosure, _)| enclosure.surface.vertices.len()).sum();
    check_size(build, "layers", "the surfaces together have", count)?;
    let region = read[0].0.region(build)?;
    let (layers, frame) = nested(build, read)?;
    let layers = Arc::new(layers);
    let conductor = Confined {
        region: region.clone(),
        field: FieldFrom::PrimaryCurrent,
        scalp: Some(layers.scalp.clone()),
    };
    let head = Head::new(build, Arc::new(conductor), frame);
    let element_size = ElementSize::of_layers(&layers);
    let solver = solver(build, (count, size_of::<f64>()), move || Layered::new(layers.clone(), &region));
    Some(head.solved_by(solver, element_size))
}

impl Stage for Bem {
    const TYPE: &'static str = "head.bem";
    const METHOD: &'static str = "[a {layers:length}-layer boundary element model (BEM), solved by Galerkin's method with the \
        isolated source approach (@stenroos2012)[, on the surfaces of {anatomy?}|, on the surfaces in \
        {path:file}][, with conductivities of {#conductivities:list} from the inside out][, with \
        surfaces from [*layers:{path:file}]<layers.0.path>][<#conductivities><~layers>]|a single-layer \
        boundary element model (BEM)[<anatomy> of the inner skull[ of {anatomy?}]| of the surface in \
        {path:file}], solved by linear collocation (@hamalainen1989)][, coregistered by the transform \
        in {transform:file}]";
    type Product = Head;

    fn build(self, build: &mut Build) -> Option<Head> {
        if let Some(layers) = self.layers {
            let read = layers.read(build, &self.surface)?;
            return layered(build, read);
        }
        let enclosure = self.surface.build(build)?;
        let count = enclosure.surface.vertices.len();
        check_size(build, &enclosure.key, "the surface has", count)?;
        let region = enclosure.region(build)?;
        let Enclosure { surface, frame, .. } = enclosure;
        let head =
            Head::new(build, Arc::new(Confined::new(region.clone(), FieldFrom::PrimaryCurrent)), frame);
        let element_size = ElementSize::of_surface(&surface);
        let solver = solver(build, (count, size_of::<f32>()), move || bem::Bem::new(&surface, &region));
        Some(head.solved_by(solver, element_size))
    }
}
