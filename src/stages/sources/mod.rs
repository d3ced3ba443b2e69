//! The true sources of a simulation.

mod cortex;
mod dipoles;
mod patch;
mod random;
mod waveform;

pub(super) use cortex::Cortex;
pub(super) use dipoles::Dipoles;
pub(super) use patch::Patches;
pub(super) use random::Random;

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::forward::VertexPoints;
use crate::framework::Build;
use crate::framework::parameters::{Frequency, Input, Positive};
use crate::geometry::Vec3;
use crate::signal::{Rhythms, Timing};
use crate::values::sources::{ALL_SOURCES, Stated};
use crate::values::{Framed, Sources, Space, plausible};

/// The most samples in a recording.
const MOST_SAMPLES: usize = 1_000_000;

#[derive(Deserialize, JsonSchema)]
struct Recording {
    /// The number of samples in the recording.
    #[schemars(range(min = 1, max = MOST_SAMPLES), extend("default" = 1))]
    samples: usize,
    /// The sampling rate. Sample k is at time k / `sampling_rate`.
    #[schemars(extend("default" = "1000 Hz"))]
    sampling_rate: Positive<Frequency>,
}

impl Recording {
    fn timing(&self) -> Timing {
        Timing { rate: self.sampling_rate.si(), start: 0.0 }
    }
}

fn stated_sources(build: &mut Build, recording: &Recording, stated: Vec<Stated>) -> Sources {
    let mut names: Vec<String> = Vec::new();
    let mut leaders = Vec::new();
    for source in &stated {
        let name = source.name.clone().unwrap_or_else(|| format!("source{}", names.len() + 1));
        if name == ALL_SOURCES || names.contains(&name) {
            let owner =
                if name == ALL_SOURCES { "the summary's row over all sources" } else { "an earlier source" };
            build.fault(
                &format!("{}.name", source.path),
                format!("the name `{name}` is already used by {owner}"),
                "choose another",
            );
        }
        let peaks = source.components.iter().map(|(moment, waveform)| moment.norm() * waveform.scale());
        plausible::MOMENT.check(build, &format!("the moment of `{name}`"), peaks.fold(0.0, f64::max));
        let drawn =
            source.components.iter().map(|(_, waveform)| waveform).filter(|waveform| waveform.is_drawn());
        drawn.clone().for_each(|waveform| waveform::check_leader(build, &source.path, waveform, &leaders));
        leaders.extend((drawn.count() == 1).then(|| name.clone()));
        names.push(name);
    }
    let stated: Arc<[Stated]> = stated.into();
    let samples = recording.samples;
    let for_dipoles = stated.clone();
    let of_sources: Vec<_> = stated.iter().map(|source| source.elements.clone()).collect();
    let are_points = of_sources.iter().all(Vec::is_empty);
    let elements = build.derive((), move |()| Ok(of_sources.clone()));
    let dipoles =
        build.derive((), move |()| Ok(for_dipoles.iter().map(|source| source.over_time(samples)).collect()));
    let names: Arc<[String]> = names.into();
    let is_drawn =
        stated.iter().flat_map(|source| &source.components).any(|(_, waveform)| waveform.is_drawn());
    let rhythms = is_drawn.then(|| {
        let names = names.clone();
        let sources: Vec<_> =
            stated.iter().map(|source| (source.position, source.components.clone())).collect();
        build.draw((), move |(), random, _| {
            Ok(Rhythms { names: names.clone(), sources: sources.clone(), samples, random: random.clone() })
        })
    });
    let points: Vec<Vec3> =
        stated.iter().filter(|source| source.elements.is_empty()).map(|source| source.position).collect();
    Sources {
        places: Arc::new(move || points.clone()),
        names,
        rhythms,
        frame: Framed::default(),
        timing: recording.timing(),
        samples,
        dipoles,
        elements,
        are_points,
        space: None,
        stated,
        draw_places: None,
    }
}

/// The points of the space that the parameter `space` names, by their vertices. A patch needs them.
fn vertex_points(build: &mut Build, input: &Input<Space>) -> Option<VertexPoints> {
    let space = &build.input(input).space;
    if !space.is_on_surfaces() {
        let message = format!(
            "a patch needs a surface source space, but the points of `{}` are not on a surface",
            input.label()
        );
        return build.refuse("space", message, "name a `space.cortex` or a `space.surface`");
    }
    Some(VertexPoints::new(space.clone()))
}
