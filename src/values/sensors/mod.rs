//! A sensor array, perhaps with errors that are drawn for each realization.

mod axes;
mod fif;
mod modalities;
mod own_coils;

pub(crate) use axes::{check_axes, check_fif_axes};
pub(crate) use fif::{FifSensors, channels};
pub(crate) use modalities::ModalityChoice;
pub(crate) use own_coils::OwnCoils;

use std::sync::Arc;

use super::Framed;
use crate::engine::{Flow, Key};
use crate::forward::{ChannelKind, Sensors};
use crate::framework::parameters::Input;
use crate::framework::{Build, Facts, Product};
use crate::spec::Role;

#[derive(Clone)]
pub(crate) struct Array {
    /// The sensors without any errors that are drawn.
    pub(crate) sensors: Arc<Sensors>,
    pub(crate) frame: Framed,
    pub(crate) stage: String,
    pub(crate) key: Key,
    /// The sensors with errors drawn for each realization, and the key of those without.
    pub(crate) drawn: Option<(Flow<Sensors>, Key)>,
}

impl Product for Array {
    const ROLE: Role = Role { name: "sensors", noun: "sensors" };

    fn facts(&self) -> Facts {
        vec![("channels".into(), self.sensors.count().into())]
    }
}

impl Array {
    /// The array of the stage that is being built. That stage must have read its files.
    pub(crate) fn new(build: &Build, sensors: Sensors, frame: Framed) -> Self {
        Self { sensors: Arc::new(sensors), frame, stage: build.label(), key: build.key(), drawn: None }
    }

    pub(crate) fn is_perturbed(&self) -> bool {
        self.drawn.is_some()
    }

    /// Refuses the stage, which computes what these sensors read of some field, if their compensation is not known.
    pub(crate) fn need_compensation(&self, build: &mut Build) -> Option<()> {
        match self.sensors.grade_other_than(None).filter(|_| self.sensors.references.is_empty()) {
            Some(grade) => build.refuse(
                "",
                format!(
                    "`{}` has CTF compensation grade {grade}, but a forward solution does not store the \
                     compensation weights",
                    self.stage
                ),
                "read the sensors from the recording",
            ),
            None => Some(()),
        }
    }

    /// The array as it is believed to be.
    pub(crate) fn nominal(&self) -> Self {
        Self { key: self.drawn.map_or(self.key, |(_, key)| key), drawn: None, ..self.clone() }
    }

    /// The sensors of each realization.
    pub(crate) fn flow(&self, build: &mut Build) -> Flow<Sensors> {
        let sensors = self.sensors.clone();
        self.drawn.map_or_else(
            || build.share(self.key.with("sensors"), (), move |()| Ok((*sensors).clone())),
            |(flow, _)| flow,
        )
    }

    /// The channels with these names, in their order. `key` is the parameter to blame.
    pub(crate) fn named(&self, build: &mut Build, key: &str, names: &[String]) -> Option<Self> {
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
        let sensors = Arc::new(self.sensors.select(&indices));
        let names = names.join("\n");
        let key = self.key.with(&names);
        let drawn = self.drawn.map(|(flow, nominal)| {
            (build.share(key, flow, move |flow| Ok(flow.select(&indices))), nominal.with(&names))
        });
        Some(Self { sensors, key, drawn, ..self.clone() })
    }
}

/// Which channel types the sensors have, so that the methods paragraph gives a noise level only for those.
pub(crate) fn channel_types(sensors: &Sensors) -> Facts {
    let of_type = sensors.channels.iter().filter(|channel| channel.kind() == ChannelKind::Mag);
    let are_axial = Vec::from_iter(of_type.map(|channel| channel.axial_baseline().is_some()));
    let noun = match (are_axial.contains(&false), are_axial.contains(&true)) {
        (true, false) => Some("magnetometers"),
        (false, true) => Some("axial gradiometers"),
        _ => None,
    };
    let lacks = |kind: ChannelKind| (format!("lacks_{}", kind.facts().name), (!sensors.has(kind)).into());
    ChannelKind::ALL.map(lacks).into_iter().chain([("mag".into(), noun.into())]).collect()
}

/// The input `sensors` of a stage that cannot take errors drawn for each realization.
pub(crate) fn unperturbed<'a>(build: &mut Build<'a>, input: &Input<Array>) -> Option<&'a Array> {
    match build.input(input) {
        array if array.is_perturbed() => build.refuse(
            "sensors",
            format!(
                "`{}` is perturbed in each realization, but this stage needs fixed sensors",
                input.label()
            ),
            "give this stage the sensors before `sensors.perturb`",
        ),
        array => Some(array),
    }
}
