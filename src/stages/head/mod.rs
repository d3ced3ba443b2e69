//! Head models.

mod sphere;

use std::sync::Arc;

pub(super) use sphere::Sphere;

use super::build::Product;
use super::parameters::{Input, mm};
use super::sensors::Array;
use super::{Build, Role};
use crate::engine::{Flow, Key};
use crate::forward::{Conductor, Forward};

const INWARD: &str = "a coil's normal must point away from the head; check the sign of the normals";

pub(super) struct Head {
    pub(super) conductor: Arc<dyn Conductor>,
}

impl Product for Head {
    const ROLE: Role = Role::Head;
}

/// A head inside a sensor array.
#[derive(Clone)]
pub(super) struct Placement {
    pub(super) head: Arc<dyn Conductor>,
    /// Covers the head and the sensors, and nothing else.
    pub(super) key: Key,
    pub(super) forward: Flow<Forward>,
}

/// Checks that the sensors are outside the head. All stages that pair the two share one forward model.
pub(super) fn place(build: &mut Build, head: &Input<Head>, sensors: &Input<Array>) -> Placement {
    let (conductor, array) = (build.input(head).conductor.clone(), build.input(sensors).sensors.clone());
    let depths = array.channels.iter().map(|channel| {
        (
            channel,
            channel.points().map(|(point, _)| conductor.depth(&point)).fold(f64::NEG_INFINITY, f64::max),
        )
    });
    let inward = array.channels.iter().find(|channel| {
        channel
            .axial_baseline()
            .is_some_and(|baseline| baseline.normalize().dot(&conductor.outward(&channel.position)) < -0.5)
    });
    // The field is infinite where a source meets a coil point, so touching counts.
    let inside: Vec<_> = depths.filter(|(_, depth)| *depth > -1e-6).collect();
    if let Some((channel, depth)) = inside.iter().max_by(|a, b| a.1.total_cmp(&b.1)) {
        let message = format!(
            "{} of the {} sensors of `{}` are inside the head `{}` or touch it; `{}` is {} deep",
            inside.len(),
            array.count(),
            sensors.label(),
            head.label(),
            channel.name,
            mm(depth.max(0.0))
        );
        build.fault_in(
            sensors,
            "",
            message,
            if inward.is_some() { INWARD } else { "move the sensors outward, or move or shrink the head" },
        );
    } else if let Some(channel) = inward {
        build.warn_in(
            sensors,
            "",
            format!("the axial gradiometer `{}` has its second loop nearer to the head", channel.name),
            INWARD,
        );
    }
    let key = Key::of("forward").with(build.key_of(head)).with(build.key_of(sensors));
    Placement {
        head: conductor.clone(),
        key,
        forward: build.share(key, &[], move |_| Ok(Forward::new(conductor.clone(), array.clone()))),
    }
}
