//! Sensor arrays: tables of sensors, coils, electrodes and head positions, and the helmets and montages that ship.

mod channels;
mod coil_definitions;
mod electrodes;
mod head_positions;
mod helmets;
mod montages;
pub(super) mod sensor_table;

pub(crate) use channels::Coils;
pub(crate) use coil_definitions::read_coil_definitions;
pub(crate) use electrodes::{CoordinateSystem, Electrodes, read_electrodes, sidecar_among};
pub(crate) use head_positions::read_head_positions;
pub(crate) use helmets::Helmet;
pub(crate) use montages::standard_montage;
pub(crate) use sensor_table::{SensorRow, read_sensor_table, write_sensor_table};
