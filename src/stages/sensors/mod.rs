//! Sensor arrays.

mod coil;
mod file;
mod join;
mod preset;
mod rings;

use std::sync::Arc;

pub(super) use file::File;
pub(super) use join::Join;
pub(super) use preset::Preset;
pub(super) use rings::Rings;

use super::Role;
use super::build::Product;
use crate::forward::Sensors;

pub(super) struct Array {
    pub(super) sensors: Arc<Sensors>,
}

impl Product for Array {
    const ROLE: Role = Role::Sensors;
}

impl From<Sensors> for Array {
    fn from(sensors: Sensors) -> Self {
        Self { sensors: Arc::new(sensors) }
    }
}
