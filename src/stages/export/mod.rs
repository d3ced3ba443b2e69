//! Stages that write what flows through a pipeline, without judging it.

mod data;
mod ellipses;
mod estimates;
mod fields;
mod lead_field;
mod map;
mod sensors;

pub(super) use data::Data;
pub(super) use estimates::Estimates;
pub(super) use fields::Fields;
pub(super) use lead_field::LeadField;
pub(super) use map::Map;
pub(super) use sensors::Sensors;
