use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use super::layers::{LayersChoice, nested};
use super::surface::SurfaceChoice;
use crate::forward::shaped::{self, ElementSize, Layered, ReturnCurrents, Shaped};
use crate::framework::{Build, Stage};
use crate::values::head::Enclosure;
use crate::values::{Head, Solver};

/// The number of coils that are solved together and kept in one cache entry.
const COILS_AT_ONCE: usize = 320;
/// About how many values a coil's potential has besides those at the vertices, for the estimate of memory.
const OTHER_NODES: f64 = 4e4;

/// Uniform compartments within closed surfaces, by boundary elements.
///
/// It reads FreeSurfer, GIFTI, OBJ, STL and FIF surfaces. About 5,000 triangles each are usual. Sensors or sources that
/// lie too near for the size of the triangles give the caveat `coarse_head`.
///
/// Without `layers` there is one compartment, usually within the inner skull, and of a FIF file the innermost surface is
/// taken. That serves for coils, whose field does not depend on its conductivity.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Bem {
    #[serde(flatten)]
    surface: SurfaceChoice,
    /// The layers that electrodes need, from the inside out: brain, skull and scalp, or four with the fluid around the
    /// brain. `layers: 3` takes the usual surfaces and conductivities. `unit` and `transform` hold for every layer's file.
    layers: Option<LayersChoice>,
}

/// Refuses more vertices than the solver can hold. `whose` begins the sentence.
fn check_size(build: &mut Build, key: &str, whose: &str, count: usize) -> Option<()> {
    let most = shaped::Bem::MOST_VERTICES;
    if count > most {
        let message = format!("{whose} {count} vertices, and the limit is {most}");
        return build.refuse(key, message, "decimate it; 2,562 are usual");
    }
    Some(())
}

/// The solver of so many `unknowns` that `set_up` makes. An entry of its matrix has so many `bytes`.
fn solver<S: ReturnCurrents + 'static>(
    build: &mut Build,
    (unknowns, bytes): (usize, usize),
    set_up: impl Fn() -> S + Send + Sync + 'static,
) -> Solver {
    let set_up = build.derive((), move |()| Ok(Box::new(set_up()) as Box<dyn ReturnCurrents>));
    // The set-up holds the matrix's factors.
    build.declare_memory(set_up, (bytes * unknowns * unknowns) as f64, 0.0);
    Solver { set_up, coils_at_once: COILS_AT_ONCE, nodes: OTHER_NODES + unknowns as f64, scratch: 0.0 }
}

fn layered(build: &mut Build, read: Vec<(Enclosure, f64)>) -> Option<Head> {
    let count = read.iter().map(|(own, _)| own.surface.vertices.len()).sum();
    check_size(build, "layers", "the surfaces together have", count)?;
    let region = read[0].0.region(build)?;
    let (layers, frame) = nested(build, read)?;
    let layers = Arc::new(layers);
    let conductor = Shaped { scalp: Some(layers.scalp.clone()), ..Shaped::new(region.clone()) };
    let head = Head {
        grain: Some(Arc::new(ElementSize::of_layers(&layers))),
        ..Head::new(build, Arc::new(conductor), frame)
    };
    Some(Head {
        solver: Some(solver(build, (count, size_of::<f64>()), move || Layered::new(layers.clone(), &region))),
        ..head
    })
}

impl Stage for Bem {
    const TYPE: &'static str = "head.bem";
    const METHOD: &'static [&'static str] = &[
        "layers: nested compartments, by boundary elements in Galerkin's form with an isolated source (@stenroos2012)",
        "one compartment, by boundary elements with linear collocation (@hamalainen1989)",
    ];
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
        let head = Head::new(build, Arc::new(Shaped::new(region.clone())), frame);
        let grain = Some(Arc::new(ElementSize::of_surface(&surface)));
        Some(Head {
            solver: Some(solver(build, (count, size_of::<f32>()), move || {
                shaped::Bem::new(&surface, &region)
            })),
            grain,
            ..head
        })
    }
}
