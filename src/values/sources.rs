//! The true sources of a simulation.

use std::sync::Arc;

use nalgebra::{DVector, Matrix3xX};
use schemars::JsonSchema;
use serde::Deserialize;

use super::sensors::unperturbed;
use super::{Array, Framed, Head, Placement, UsedAt};
use crate::engine::Flow;
use crate::forward::SourceSpace;
use crate::framework::parameters::{Input, Length, NotNegative, Positive, mm};
use crate::framework::{Build, Product};
use crate::geometry::Vec3;
use crate::signal::{Dipole, Element, Rhythms, Timing, Waveform, spread};
use crate::spec::Role;

/// The `source` of a summary's row over all sources.
pub(crate) const ALL_SOURCES: &str = "all";
/// 500 drawn places tell the share of random sources that lie in some part of a head to about 1%.
const PLACES_TRIED: usize = 500;
/// A source that is no farther outside the head than this, in metres, is outside only by rounding.
const ROUNDING: f64 = 1e-12;

/// Gives places on demand, since drawing them would slow the checks of a large sweep.
pub(crate) type Places = Arc<dyn Fn() -> Vec<Vec3> + Send + Sync>;

/// Draws a number of places of random sources. No result depends on them.
pub(crate) type DrawPlaces = dyn Fn(usize) -> Vec<Vec3> + Send + Sync;

pub(crate) struct Sources {
    pub(crate) names: Arc<[String]>,
    pub(crate) frame: Framed,
    pub(crate) timing: Timing,
    pub(crate) samples: usize,
    /// The sources in one trial. A time course that is drawn for each trial is stood in for by its root mean square.
    pub(crate) dipoles: Flow<Vec<Dipole>>,
    /// The sources in each trial, if some time course is drawn for each.
    pub(crate) rhythms: Option<Flow<Rhythms>>,
    /// For each source, its small dipoles. A point source has none.
    pub(crate) elements: Flow<Vec<Vec<Element>>>,
    pub(crate) are_points: bool,
    /// The space that the sources lie on, if they were put on one.
    pub(crate) space: Option<Arc<SourceSpace>>,
    pub(crate) places: Places,
    /// The sources as the pipeline states them. The list is empty for random sources.
    pub(crate) stated: Arc<[Stated]>,
    /// The way to draw places of random sources. It is None for stated sources.
    pub(crate) draw_places: Option<Arc<DrawPlaces>>,
}

/// A source as a pipeline gives it.
pub(crate) struct Stated {
    /// The path of keys at which the source stands in its stage.
    pub(crate) path: String,
    pub(crate) name: Option<String>,
    pub(crate) position: Vec3,
    /// The source's moments at their amplitude, with their time courses.
    pub(crate) components: Vec<(Vec3, Waveform)>,
    pub(crate) elements: Vec<Element>,
}

impl Stated {
    /// The source's small dipoles, with one column for each component at its amplitude.
    pub(crate) fn at_amplitude(&self) -> Vec<Dipole> {
        let moments = Matrix3xX::from_fn(self.components.len(), |axis, part| self.components[part].0[axis]);
        spread(&Dipole { position: self.position, moments }, &self.elements)
    }

    pub(crate) fn over_time(&self, samples: usize) -> Dipole {
        let moment = |sample| {
            self.components.iter().map(|(moment, waveform)| moment * waveform.at(sample)).sum::<Vec3>()
        };
        Dipole {
            position: self.position,
            moments: Matrix3xX::from_columns(&(0..samples).map(moment).collect::<Vec<_>>()),
        }
    }
}

impl Product for Sources {
    const ROLE: Role = Role { name: "sources", noun: "sources" };
}

/// Refuses a source outside the head, and warns of one that makes no field.
pub(crate) fn check_in_head(build: &mut Build, input: &Input<Sources>, placement: &Placement) {
    let sources = build.input(input);
    let head = &placement.head;
    let visibility = placement.visibility();
    if head.table().is_some() {
        let drawn = sources.draw_places.iter().flat_map(|draw_places| draw_places(PLACES_TRIED));
        let stated = sources.stated.iter().flat_map(Stated::at_amplitude).map(|part| part.position);
        let of_space =
            sources.space.iter().filter(|_| sources.stated.is_empty()).flat_map(|space| &space.points);
        head.check_on_table(
            build,
            input.label(),
            drawn.chain(stated).chain(of_space.map(|point| point.position)),
        );
        let moments = |part: Dipole| {
            Vec::from_iter(part.moments.column_iter().map(|moment| (part.position, Some(moment.into()))))
        };
        head.check_orientations(
            build,
            sources.stated.iter().flat_map(Stated::at_amplitude).flat_map(moments),
        );
    }
    if let Some(draw_places) = sources.draw_places.as_ref().filter(|_| head.is_numeric()) {
        head.check_element_size_at(build, UsedAt::Drawn(input.label()), &draw_places(PLACES_TRIED));
    }
    let parts = sources.stated.iter().filter(|_| head.is_numeric()).flat_map(Stated::at_amplitude);
    let positions: Vec<Vec3> = parts.map(|part| part.position).collect();
    head.check_element_size_at(build, UsedAt::Stated(input.label()), &positions);
    for (name, source) in sources.names.iter().zip(sources.stated.iter()) {
        let parts = source.at_amplitude();
        let path = format!("{}.position", source.path);
        let depth =
            parts.iter().map(|part| head.conductor.depth(&part.position)).fold(f64::INFINITY, f64::min);
        let is_silent = |part: &Dipole| {
            part.moments.norm() > 0.0 && visibility.part(&part.position, &part.moments).norm() == 0.0
        };
        if depth < -ROUNDING {
            let message =
                format!("the source `{name}` is {} outside the head model `{}`", mm(-depth), head.stage);
            build.fault_in(
                input.label(),
                &path,
                message,
                "move it inside, or check the head model's centre and radius",
            );
        } else if parts.iter().all(is_silent) {
            let message =
                format!("the source `{name}` produces no field outside the head model `{}`", head.stage);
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
pub(crate) fn stated_fields(
    build: &mut Build,
    head: &Input<Head>,
    sensors: &Input<Array>,
    sources: &Input<Sources>,
) -> Option<Flow<Vec<DVector<f64>>>> {
    let array = unperturbed(build, sensors)?;
    let stated = build.input(sources).stated.clone();
    let placement = Placement::new(build, build.input(head), array)?;
    let forward = placement.forward;
    check_in_head(build, sources, &placement);
    if stated.is_empty() {
        return build.refuse(
            "sources",
            "random sources have a different field in each realization",
            "use `export.data` on their simulation",
        );
    }
    Some(build.store(forward, move |forward| {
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

#[derive(Deserialize, JsonSchema)]
pub(crate) struct Depth {
    /// The minimum depth below the surface of the head model. By default, the range starts at the surface.
    min: Option<NotNegative<Length>>,
    /// The maximum depth below the surface of the head model. By default, there is no limit.
    max: Option<Positive<Length>>,
}

impl Depth {
    pub(crate) fn range(depth: Option<&Self>) -> std::ops::RangeInclusive<f64> {
        let (least, most) = depth.map_or((None, None), |depth| (depth.min, depth.max));
        least.map_or(0.0, |least| least.si())..=most.map_or(f64::INFINITY, |most| most.si())
    }
}
