//! What a channel reads, and everything that follows from that.

use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};

/// What a channel reads. The kinds have the names of MNE's channel types.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ChannelKind {
    /// A field in tesla, from a magnetometer or an axial gradiometer.
    Mag,
    /// A gradient in tesla per metre, from a planar gradiometer.
    Grad,
    /// A potential in volts, from an electrode on the scalp.
    Eeg,
}

/// The facts of one kind of channel.
pub(crate) struct KindFacts {
    /// The word in pipelines and tables.
    pub(crate) name: &'static str,
    /// The sensors of this kind, for a figure's title.
    pub(crate) sensors: &'static str,
    /// What they read, for a figure's axis.
    pub(crate) quantity: &'static str,
    pub(crate) si_unit: &'static str,
    /// The unit in which people state its values.
    pub(crate) usual_unit: &'static str,
    /// How many of the usual unit make one SI unit.
    pub(crate) per_si_unit: f64,
    /// MNE's ad hoc deviation of the noise, in SI. It gives the kinds a common scale in data without noise.
    pub(crate) nominal_noise: f64,
    /// Whether it reads the magnetic field, and so sees only the moments that make one.
    pub(crate) is_magnetic: bool,
}

impl ChannelKind {
    pub(crate) const ALL: [Self; 3] = [Self::Mag, Self::Grad, Self::Eeg];

    pub(crate) fn facts(self) -> &'static KindFacts {
        match self {
            Self::Mag => &KindFacts {
                name: "mag",
                sensors: "magnetometers and axial gradiometers",
                quantity: "Field",
                si_unit: "T",
                usual_unit: "fT",
                per_si_unit: 1e15,
                nominal_noise: 20e-15,
                is_magnetic: true,
            },
            Self::Grad => &KindFacts {
                name: "grad",
                sensors: "planar gradiometers",
                quantity: "Field",
                si_unit: "T/m",
                usual_unit: "fT/cm",
                per_si_unit: 1e13,
                nominal_noise: 5e-13,
                is_magnetic: true,
            },
            Self::Eeg => &KindFacts {
                name: "eeg",
                sensors: "electrodes",
                quantity: "Potential",
                si_unit: "V",
                usual_unit: "µV",
                per_si_unit: 1e6,
                nominal_noise: 0.2e-6,
                is_magnetic: false,
            },
        }
    }

    pub(crate) fn name(self) -> &'static str {
        self.facts().name
    }
}

/// One value for each kind of channel.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PerKind<T>([T; ChannelKind::ALL.len()]);

impl<T> PerKind<T> {
    pub(crate) fn from_fn(value: impl FnMut(ChannelKind) -> T) -> Self {
        Self(ChannelKind::ALL.map(value))
    }
}

impl<T> Index<ChannelKind> for PerKind<T> {
    type Output = T;

    fn index(&self, kind: ChannelKind) -> &T {
        &self.0[kind as usize]
    }
}

impl<T> IndexMut<ChannelKind> for PerKind<T> {
    fn index_mut(&mut self, kind: ChannelKind) -> &mut T {
        &mut self.0[kind as usize]
    }
}
