//! Stages that add noise to data, and its covariance to the data's model.

mod brain;
mod covariance;
mod gaussian;
mod interferer;
mod level;
mod line;
mod pink;
mod recorded;
mod white;

pub(super) use brain::Brain;
pub(super) use covariance::FromCovariance;
pub(super) use interferer::Interferer;
pub(super) use line::Line;
pub(super) use pink::Pink;
pub(super) use recorded::Recorded;
pub(super) use white::White;

use nalgebra::DMatrix;

use crate::engine::Flow;
use crate::forward::Sensors;
use crate::framework::Build;
use crate::framework::parameters::Input;
use crate::signal::Covariance;
use crate::values::Data;

/// The data that a stage adds to, and the samples in each of its trials.
fn receiver(build: &mut Build, input: &Input<Data>) -> Option<(Data, usize)> {
    let data = build.input(input);
    let span = data.whole_span(build).filter(|_| data.sensor_channels(build).is_some())?;
    Some((data.clone(), span.len()))
}

/// What the data's channels make of some fields from outside, as columns, with the covariance of their sum if each has unit
/// variance. `read_by` gives what sensors read of them. Those are the sensors as they really are.
fn outside_patterns(
    build: &mut Build,
    data: &Data,
    read_by: impl Fn(&Sensors) -> DMatrix<f64> + Send + Sync + 'static,
) -> (Flow<DMatrix<f64>>, Flow<Covariance>) {
    data.layout().placement.array.need_compensation(build);
    let stated = data.layout().placement.array.sensors.clone();
    let perturbed = data.truth().and_then(|truth| truth.perturbed);
    let patterns = build.derive((data.measurement(), perturbed), move |(measurement, actual)| {
        Ok(measurement.in_channels(read_by(actual.as_ref().map_or(&stated, |actual| &actual.sensors))))
    });
    let covariance = build.derive(patterns, |patterns| Ok(Covariance::Patterns((*patterns).clone())));
    (patterns, covariance)
}
