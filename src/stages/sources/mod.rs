//! The true sources of a simulation.

mod dipoles;
mod random;
mod waveform;

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

pub(super) use dipoles::Dipoles;
pub(super) use random::Random;

use super::build::Product;
use super::head::Head;
use super::parameters::{Frequency, Input, Positive, mm};
use super::{Build, Role};
use crate::engine::Flow;
use crate::forward::Vec3;
use crate::signal::{Dipole, Timing};

/// The most samples in a recording.
const MOST_SAMPLES: usize = 1_000_000;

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
        Timing { rate: self.sampling_rate.si() }
    }
}

pub(super) struct Sources {
    pub(super) names: Arc<[String]>,
    pub(super) timing: Timing,
    pub(super) samples: usize,
    pub(super) dipoles: Flow<Vec<Dipole>>,
    /// Each source's position, and the moment of each of its components at its amplitude. Empty for random sources.
    pub(super) stated: Vec<(Vec3, Vec<Vec3>)>,
}

impl Product for Sources {
    const ROLE: Role = Role::Sources;
}

/// Refuses a source outside the head, and warns of one that makes no field.
pub(super) fn check_in_head(build: &mut Build, input: &Input<Sources>, head: &Input<Head>) {
    let (sources, conductor) = (build.input(input), &build.input(head).conductor);
    for (index, (name, (position, moments))) in sources.names.iter().zip(&sources.stated).enumerate() {
        let (depth, path) = (conductor.depth(position), format!("dipoles.{index}.position"));
        let moments = nalgebra::Matrix3xX::from_fn(moments.len(), |axis, part| moments[part][axis]);
        if depth < -1e-12 {
            let message =
                format!("the source `{name}` is {} outside the head `{}`", mm(-depth), head.label());
            build.fault_in(input, &path, message, "move it inside, or check the head's centre and radius");
        } else if moments.norm() > 0.0 && conductor.visible_part(position, &moments).norm() == 0.0 {
            let message = format!("the source `{name}` makes no field outside the head `{}`", head.label());
            build.warn_in(
                input,
                &path,
                message,
                "in a sphere a radial dipole is silent, and so is any dipole at the centre",
            );
        }
    }
}
