//! Stages that change data, and its model and truth along with it.

mod average;
mod baseline;
mod best_phase;
mod best_sensors;
#[cfg(test)]
mod example;
#[cfg(test)]
mod example_tests;
mod field_gradient;
mod filter;
mod fourier;
mod maxwell;
mod names;
mod partition;
mod pick;
mod project;
mod reference;
mod span;
mod whiten_time;
mod window;

pub(super) use average::Average;
pub(super) use baseline::Baseline;
pub(super) use best_phase::BestPhase;
pub(super) use best_sensors::BestSensors;
pub(super) use field_gradient::FieldGradient;
pub(super) use filter::Filter;
pub(super) use fourier::Fourier;
pub(super) use maxwell::Maxwell;
pub(super) use partition::Partition;
pub(super) use pick::Pick;
pub(super) use project::Project;
pub(super) use reference::Reference;
pub(super) use whiten_time::WhitenTime;
pub(super) use window::Window;
