//! The true sources of a simulation.

mod dipoles;
mod patch;
mod random;
mod waveform;

use std::sync::Arc;

use nalgebra::{DVector, Matrix3xX};
use schemars::JsonSchema;
use serde::Deserialize;

pub(super) use dipoles::Dipoles;
pub(super) use patch::Patches;
pub(super) use random::{Depth, Random};

use super::build::Product;
use super::data::Places;
use super::evaluate::ALL_SOURCES;
use super::geometry::Framed;
use super::head::{Head, Placement, UsedAt};
use super::parameters::{Frequency, Input, Positive, mm};
use super::sensors::{Array, unperturbed};
use super::{Build, Role, plausible};
use crate::engine::Flow;
use crate::forward::Vec3;
use crate::signal::{Dipole, Element, Timing, Waveform, spread};

/// The most samples in a recording.
const MOST_SAMPLES: usize = 1_000_000;
/// So many drawn places tell the share of random sources that lie in some part of a head to about 1%.
const PLACES_TRIED: usize = 500;

/// Draws so many places of random sources. No result depends on them.
type DrawPlaces = dyn Fn(usize) -> Vec<Vec3> + Send + Sync;

#[derive(Deserialize, JsonSchema)]
struct Recording {
    /// The length of the recording.
    #[schemars(range(min = 1, max = MOST_SAMPLES), extend("default" = 1))]
    samples: usize,
    /// Sample k is at the time k / `sampling_rate`.
    #[schemars(extend("default" = "1000 Hz"))]
    sampling_rate: Positive<Frequency>,
}

impl Recording {
    fn timing(&self) -> Timing {
        Timing { rate: self.sampling_rate.si(), start: 0.0 }
    }
}

pub(super) struct Sources {
    pub(super) names: Arc<[String]>,
    pub(super) frame: Framed,
    pub(super) timing: Timing,
    pub(super) samples: usize,
    pub(super) dipoles: Flow<Vec<Dipole>>,
    /// For each source its small dipoles; none for a point.
    pub(super) elements: Arc<[Vec<Element>]>,
    pub(super) places: Places,
    /// Empty for random sources.
    pub(super) stated: Arc<[Stated]>,
    /// None for stated sources.
    draw_places: Option<Arc<DrawPlaces>>,
}

/// A source as a pipeline gives it.
pub(super) struct Stated {
    /// Where it stands in its stage.
    path: String,
    name: Option<String>,
    position: Vec3,
    /// Moments at their amplitude, with their time courses.
    components: Vec<(Vec3, Waveform)>,
    elements: Vec<Element>,
}

impl Stated {
    /// Its small dipoles, with one column for each component at its amplitude.
    pub(super) fn at_amplitude(&self) -> Vec<Dipole> {
        let moments = Matrix3xX::from_fn(self.components.len(), |axis, part| self.components[part].0[axis]);
        spread(&Dipole { position: self.position, moments }, &self.elements)
    }

    fn over_time(&self, samples: usize) -> Dipole {
        let moment = |sample| {
            self.components.iter().map(|(moment, waveform)| moment * waveform.at(sample)).sum::<Vec3>()
        };
        Dipole {
            position: self.position,
            moments: Matrix3xX::from_columns(&(0..samples).map(moment).collect::<Vec<_>>()),
        }
    }
}

fn stated_sources(build: &mut Build, recording: &Recording, stated: Vec<Stated>) -> Sources {
    let mut names: Vec<String> = Vec::new();
    for source in &stated {
        let name = source.name.clone().unwrap_or_else(|| format!("source{}", names.len() + 1));
        if name == ALL_SOURCES || names.contains(&name) {
            let owner =
                if name == ALL_SOURCES { "the summary's row over all sources" } else { "an earlier source" };
            build.fault(
                &format!("{}.name", source.path),
                format!("the name `{name}` belongs to {owner}"),
                "choose another",
            );
        }
        let peaks = source.components.iter().map(|(moment, waveform)| moment.norm() * waveform.scale());
        plausible::MOMENT.check(build, &format!("the moment of `{name}`"), peaks.fold(0.0, f64::max));
        names.push(name);
    }
    let (stated, samples): (Arc<[Stated]>, _) = (stated.into(), recording.samples);
    let (own, elements) = (stated.clone(), stated.iter().map(|source| source.elements.clone()).collect());
    let dipoles =
        build.derive(&[], move |_| Ok(own.iter().map(|source| source.over_time(samples)).collect()));
    let points: Vec<Vec3> =
        stated.iter().filter(|source| source.elements.is_empty()).map(|source| source.position).collect();
    Sources {
        places: Arc::new(move || points.clone()),
        names: names.into(),
        frame: Framed::default(),
        timing: recording.timing(),
        samples,
        dipoles,
        elements,
        stated,
        draw_places: None,
    }
}

impl Product for Sources {
    const ROLE: Role = Role::Sources;
}

/// Refuses a source outside the head, and warns of one that makes no field.
pub(super) fn check_in_head(build: &mut Build, input: &Input<Sources>, head: &Input<Head>) {
    let (sources, conductor) = (build.input(input), &build.input(head).conductor);
    let head_model = build.input(head);
    if let Some(draw_places) = sources.draw_places.as_ref().filter(|_| head_model.is_numeric()) {
        head_model.check_grain_at(build, UsedAt::Drawn(input.label()), &draw_places(PLACES_TRIED));
    }
    let parts = sources.stated.iter().filter(|_| head_model.is_numeric()).flat_map(Stated::at_amplitude);
    let positions: Vec<Vec3> = parts.map(|part| part.position).collect();
    head_model.check_grain_at(build, UsedAt::Stated(input.label()), &positions);
    for (name, source) in sources.names.iter().zip(sources.stated.iter()) {
        let (parts, path) = (source.at_amplitude(), format!("{}.position", source.path));
        let depth = parts.iter().map(|part| conductor.depth(&part.position)).fold(f64::INFINITY, f64::min);
        let is_silent = |part: &Dipole| {
            part.moments.norm() > 0.0 && conductor.visible_part(&part.position, &part.moments).norm() == 0.0
        };
        if depth < -1e-12 {
            let message =
                format!("the source `{name}` is {} outside the head `{}`", mm(-depth), head.label());
            build.fault_in(
                input.label(),
                &path,
                message,
                "move it inside, or check the head's centre and radius",
            );
        } else if parts.iter().all(is_silent) {
            let message = format!("the source `{name}` makes no field outside the head `{}`", head.label());
            build.warn_in(
                input.label(),
                &path,
                message,
                "in a sphere a radial dipole is silent, and so is any dipole at the centre",
            );
        }
    }
}

/// The field of each source at its amplitude.
pub(super) fn stated_fields(
    build: &mut Build,
    head: &Input<Head>,
    sensors: &Input<Array>,
    sources: &Input<Sources>,
) -> Option<Flow<Vec<DVector<f64>>>> {
    let (array, stated) = (unperturbed(build, sensors)?, build.input(sources).stated.clone());
    let forward = Placement::new(build, build.input(head), array)?.forward;
    check_in_head(build, sources, head);
    if stated.is_empty() {
        return build.refuse(
            "sources",
            "random sources have no one field",
            "use `export.data` on their simulation",
        );
    }
    Some(build.store(&[forward.id()], move |at| {
        let forward = at.get(forward)?;
        let field = |source: &Stated| {
            let parts = source
                .at_amplitude()
                .into_iter()
                .map(|part| forward.field(&part.position, &part.moments).column_sum());
            parts.fold(DVector::zeros(forward.sensors.count()), |sum, part| sum + part)
        };
        Ok(stated.iter().map(field).collect())
    }))
}
