//! From a current dipole to what the sensors read. Everything is SI, in the frame of the pipeline.

pub(crate) mod bem;
mod coil_groups;
mod conductor;
mod confined;
pub(crate) mod coregistration;
mod element_size;
mod field_table;
mod model;
mod primary;
mod scalp;
mod sensors;
mod space;
mod sphere;
pub(crate) mod surfaces;
#[cfg(test)]
mod tests;
mod visibility;
pub(crate) mod volume_currents;
pub(crate) mod voxels;

pub(crate) use conductor::{
    CoilRule, Conductor, Directions, Gain, LeadField, ON_SURFACE, Region, VolumeCurrents,
};
pub(crate) use confined::{Confined, FieldFrom};
pub(crate) use coregistration::{Montage, seat};
pub(crate) use element_size::{ElementSize, Shortfall};
pub(crate) use field_table::{FieldTable, TableChannel};
pub(crate) use model::Forward;
pub(crate) use scalp::Scalp;
pub(crate) use sensors::{
    CapError, Channel, ChannelIndex, ChannelKind, Coil, KindFacts, Movement, PerKind, Perturbation, Rings,
    Schedule, Sensors, fill_cap, harmonic_fields, sensors_at, spread_over_cap, terms, terms_up_to,
};
pub(crate) use space::{
    Freedom, OnHemisphere, SourceSpace, SpaceField, SpacePoint, VertexPoints, cortex_space, surface_space,
};
pub(crate) use sphere::{LocalSpheres, Shell, ShelledSphere, Sphere, fit_motion, fit_sphere};
pub(crate) use visibility::Visibility;
pub(crate) use volume_currents::Quality;
