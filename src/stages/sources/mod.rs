//! The true sources of a simulation.

mod dipoles;
mod waveform;

use std::sync::Arc;

pub(super) use dipoles::Dipoles;

use super::build::Product;
use super::head::Head;
use super::parameters::{Input, mm};
use super::{Build, Role};
use crate::engine::Flow;
use crate::forward::Vec3;
use crate::signal::{Dipole, Timing};

/// The most samples in a recording.
const MOST_SAMPLES: usize = 1_000_000;

pub(super) struct Sources {
    pub(super) names: Arc<[String]>,
    pub(super) timing: Timing,
    pub(super) samples: usize,
    pub(super) dipoles: Flow<Vec<Dipole>>,
    /// Each source's position, and the moment of each of its components at its amplitude.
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
