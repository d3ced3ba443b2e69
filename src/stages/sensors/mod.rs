//! Sensor arrays.

mod cap;
mod coil;
mod file;
mod helmet;
mod join;
mod on_scalp;
mod perturb;
mod place;
mod preset;
mod rings;

use std::sync::Arc;

pub(super) use coil::OwnCoils;
pub(super) use file::{FifSensors, File};
pub(super) use helmet::Helmet;
pub(super) use join::Join;
pub(super) use on_scalp::OnScalp;
pub(super) use perturb::Perturb;
pub(super) use place::Place;
pub(super) use preset::Preset;
pub(super) use rings::Rings;

use super::build::Product;
use super::geometry::Framed;
use super::parameters::Input;
use super::{Build, Role};
use crate::engine::{Flow, Key};
use crate::forward::Sensors;

#[derive(Clone)]
pub(super) struct Array {
    /// Without any errors that are drawn.
    pub(super) sensors: Arc<Sensors>,
    pub(super) frame: Framed,
    pub(super) stage: String,
    pub(super) key: Key,
    /// The sensors with errors drawn for each realization, and the key of those without.
    drawn: Option<(Flow<Sensors>, Key)>,
}

impl Product for Array {
    const ROLE: Role = Role::Sensors;
}

impl Array {
    /// The stage must have read its files.
    pub(super) fn new(build: &Build, sensors: Sensors, frame: Framed) -> Self {
        Self { sensors: Arc::new(sensors), frame, stage: build.label(), key: build.key(), drawn: None }
    }

    pub(super) fn is_perturbed(&self) -> bool {
        self.drawn.is_some()
    }

    /// The array as it is believed to be.
    pub(super) fn nominal(&self) -> Self {
        Self { key: self.drawn.map_or(self.key, |(_, key)| key), drawn: None, ..self.clone() }
    }

    /// The sensors of each realization.
    pub(super) fn flow(&self, build: &mut Build) -> Flow<Sensors> {
        let sensors = self.sensors.clone();
        self.drawn.map_or_else(
            || build.share(self.key.with("sensors"), &[], move |_| Ok((*sensors).clone())),
            |(flow, _)| flow,
        )
    }

    /// The channels with these names, in their order. `key` is the parameter to blame.
    pub(super) fn named(&self, build: &mut Build, key: &str, names: &[String]) -> Option<Self> {
        if self.sensors.names() == names {
            return Some(self.clone());
        }
        let indices = self.sensors.find(names).map_or_else(
            |absent| {
                build.refuse(
                    key,
                    format!("`{}` lacks the data's channel `{absent}`", self.stage),
                    "channels are matched by name; give sensors that have them all",
                )
            },
            Some,
        )?;
        let (sensors, names) = (Arc::new(self.sensors.select(&indices)), names.join("\n"));
        let key = self.key.with(&names);
        let drawn = self.drawn.map(|(flow, nominal)| {
            (
                build.share(key, &[flow.id()], move |at| Ok(at.get(flow)?.select(&indices))),
                nominal.with(&names),
            )
        });
        Some(Self { sensors, key, drawn, ..self.clone() })
    }
}

/// The input `sensors` of a stage that cannot take errors drawn for each realization.
pub(super) fn unperturbed<'a>(build: &mut Build<'a>, input: &Input<Array>) -> Option<&'a Array> {
    match build.input(input) {
        array if array.is_perturbed() => build.refuse(
            "sensors",
            format!("`{}` differs in each realization", input.label()),
            "give this stage the sensors before `sensors.perturb`",
        ),
        array => Some(array),
    }
}
