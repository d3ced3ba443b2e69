//! The standard deviation of the sensors' own noise, as a pipeline states it.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::forward::{ChannelKind, PerKind, Sensors};
use crate::framework::Build;
use crate::framework::parameters::{Field, Gradient, NotNegative, Potential, Reading};
use crate::values::plausible;

#[derive(Deserialize, JsonSchema)]
#[serde(untagged)]
pub(crate) enum Deviation {
    One(NotNegative<Reading>),
    ByType {
        /// The noise's standard deviation on magnetometers and axial gradiometers.
        mag: Option<NotNegative<Field>>,
        /// The noise's standard deviation on planar gradiometers.
        grad: Option<NotNegative<Gradient>>,
        /// The noise's standard deviation on each electrode, before any reference is subtracted.
        eeg: Option<NotNegative<Potential>>,
    },
}

impl Deviation {
    /// The value that was stated for a kind of channel, in SI. A single zero stands for every kind.
    fn stated(&self, kind: ChannelKind) -> Option<f64> {
        match (self, kind) {
            (Self::One(reading), _) => match (**reading, kind) {
                (Reading::Field(0.0) | Reading::Gradient(0.0) | Reading::Potential(0.0), _) => Some(0.0),
                (Reading::Field(value), ChannelKind::Mag)
                | (Reading::Gradient(value), ChannelKind::Grad)
                | (Reading::Potential(value), ChannelKind::Eeg) => Some(value),
                _ => None,
            },
            (Self::ByType { mag, .. }, ChannelKind::Mag) => mag.map(|field| field.si()),
            (Self::ByType { grad, .. }, ChannelKind::Grad) => grad.map(|gradient| gradient.si()),
            (Self::ByType { eeg, .. }, ChannelKind::Eeg) => eeg.map(|potential| potential.si()),
        }
    }

    pub(crate) fn is_zero(&self) -> bool {
        ChannelKind::ALL.into_iter().filter_map(|kind| self.stated(kind)).all(|value| value == 0.0)
    }

    /// The deviation for each kind of channel. A value up to `headroom` times a real sensor's noise is plausible.
    pub(crate) fn by_kind(
        &self,
        build: &mut Build,
        sensors: &Sensors,
        headroom: f64,
    ) -> Option<PerKind<f64>> {
        let is_idle = |&kind: &ChannelKind| {
            matches!(self, Self::ByType { .. }) && !sensors.has(kind) && self.stated(kind).is_some()
        };
        for absent in ChannelKind::ALL.into_iter().filter(is_idle) {
            let message = format!("the data has no `{}` channels for this value", absent.name());
            build.warn_if_always(
                &format!("std.{}", absent.name()),
                message,
                match absent {
                    ChannelKind::Eeg => "remove it, or add electrodes with `sensors.join`",
                    _ => "axial gradiometers count as `mag`, and only planar ones as `grad`",
                },
            );
        }
        let deviations = PerKind::from_fn(|kind| self.stated(kind).unwrap_or_default());
        for present in sensors.present_kinds() {
            plausible::sensor_noise(present).widened(headroom).check(
                build,
                "the noise's `std`",
                deviations[present],
            );
        }
        match sensors.present_kinds().find(|&kind| self.stated(kind).is_none()) {
            Some(lacking) => build.refuse(
                "std",
                format!("`std` has no value for the data's `{}` channels", lacking.name()),
                match sensors.has_electrodes() {
                    true => {
                        "`eeg` channels are measured in uV; give each type its own value, as in \
                        `std: {mag: 20 fT, eeg: 0.2 uV}`"
                    }
                    false => {
                        "`mag` channels are measured in fT and `grad` channels in fT/cm; for both, \
                        write `std: {mag: 20 fT, grad: 5 fT/cm}`"
                    }
                },
            ),
            None => Some(deviations),
        }
    }
}
