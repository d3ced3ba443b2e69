//! Coils, electrodes and arrays of them, with their movement, their errors and what they read of a given field.

mod array;
mod cap;
mod channel_kind;
mod coil;
mod coil_types;
mod harmonics;
mod movement;
mod perturbation;
mod rings;

pub(crate) use array::{Channel, ChannelIndex, Sensors};
pub(crate) use cap::{CapError, fill_cap, sensors_at, spread_over_cap};
pub(crate) use channel_kind::{ChannelKind, KindFacts, PerKind};
pub(crate) use coil::Coil;
pub(crate) use harmonics::{harmonic_fields, terms, terms_up_to};
pub(crate) use movement::{Movement, Schedule};
pub(crate) use perturbation::Perturbation;
pub(crate) use rings::Rings;
