//! Stages that add noise to data, and its covariance to the data's model.

mod brain;
mod covariance;
mod interferer;
mod level;
mod line;
mod pink;
mod recorded;
mod white;

use nalgebra::DMatrix;

pub(super) use brain::Brain;
pub(super) use covariance::FromCovariance;
pub(super) use interferer::Interferer;
pub(super) use line::Line;
pub(super) use pink::Pink;
pub(super) use recorded::Recorded;
pub(super) use white::White;

use crate::engine::{At, Flow, NodeId, Outcome, Random};
use crate::forward::Sensors;
use crate::framework::Build;
use crate::framework::parameters::Input;
use crate::linalg::{Columns, Panels, product};
use crate::signal::{Colour, Course, Covariance, add_white_noise};
use crate::values::Data;

/// The data that a stage adds to, and the samples in each of its trials.
fn receiver(build: &mut Build, input: &Input<Data>) -> Option<(Data, usize)> {
    let data = build.input(input);
    let span = data.whole_span(build).filter(|_| data.sensor_channels(build).is_some())?;
    Some((data.clone(), span.len()))
}

/// Adds noise of this covariance and course to the data and its model. `draw` adds it to all trials' values. Without a
/// course its samples are independent.
fn add(
    build: &mut Build,
    mut data: Data,
    (covariance, course): (Flow<Covariance>, Option<Course>),
    need: NodeId,
    draw: impl Fn(&At, &mut Random, &mut DMatrix<f64>) -> Outcome<()> + Send + Sync + 'static,
) -> Data {
    let before = data.segments;
    data.layout.is_coloured |= course.is_some();
    data.layout.is_average_referenced = false;
    data.segments = build.draw(&[before.id(), need], move |at, random| {
        let mut segments = at.get(before)?.to_vec();
        draw(at, random, &mut segments[0].values)?;
        Ok(segments)
    });
    build.weigh(data.segments, data.layout.bytes(), 0.0);
    data.with_noise_model(build, &[covariance.id()], move |at, noise| {
        Ok(noise.plus((*at.get(covariance)?).clone(), course.clone()))
    })
}

/// What the data's channels make of some fields from outside, as columns, with the covariance of their sum if each has unit
/// variance. `read_by` gives what sensors read of them. Those are the sensors as they really are.
fn outside_patterns(
    build: &mut Build,
    data: &Data,
    read_by: impl Fn(&Sensors) -> DMatrix<f64> + Send + Sync + 'static,
) -> (Flow<DMatrix<f64>>, Flow<Covariance>) {
    let measurement = data.measurement;
    let stated = data.layout.placement.array.sensors.clone();
    let perturbed = data.truth.as_ref().and_then(|truth| truth.perturbed);
    let needs: Vec<_> = perturbed.map(Flow::id).into_iter().chain([measurement.id()]).collect();
    let patterns = build.derive(&needs, move |at| {
        let actual = perturbed.map(|forward| at.get(forward)).transpose()?;
        Ok(at
            .get(measurement)?
            .in_channels(read_by(actual.as_ref().map_or(&stated, |actual| &actual.sensors))))
    });
    let covariance = build.derive(&[patterns.id()], move |at| {
        at.get(patterns).map(|patterns| Covariance::of(product(&patterns, &patterns.transpose())))
    });
    (patterns, covariance)
}

/// The map that turns independent draws into noise of a given covariance.
enum Mixing {
    Deviations(Vec<f64>),
    Factor(DMatrix<f64>),
    /// The factor's rows, packed for realizations that have so few samples that they are mixed together.
    Shared(Panels<f64>),
}

/// So many samples are mixed together. With fewer, reading the factor takes longer than multiplying by it.
const SAMPLES_TOGETHER: usize = 32;

/// Independent draws of unit variance for each channel of each trial, with this colour along time.
fn unit_draws(
    shape: (usize, usize),
    trials: usize,
    colour: Option<&Colour>,
    random: &mut Random,
) -> DMatrix<f64> {
    let (rows, samples) = (shape.0, shape.1 / trials);
    let mut draws = DMatrix::zeros(rows, shape.1);
    match colour {
        Some(colour) => (0..trials).for_each(|trial| {
            draws.columns_mut(trial * samples, samples).copy_from(&colour.draw(rows, samples, random))
        }),
        None => add_white_noise(&mut draws, &vec![1.0; rows], random),
    }
    draws
}

/// Adds Gaussian noise of this covariance. Without a colour, the noise is white.
fn add_gaussian(build: &mut Build, data: Data, covariance: Flow<Covariance>, colour: Option<Colour>) -> Data {
    let trials = data.layout.trials;
    let samples = data.layout.spans[0].len();
    let together = if build.varies(covariance) { 1 } else { SAMPLES_TOGETHER / (trials * samples).max(1) };
    let mixing = build.derive(&[covariance.id()], move |at| {
        Ok(match &*at.get(covariance)? {
            full @ Covariance::Full(_) if together > 1 => {
                Mixing::Shared(Panels::of(&Columns::from_matrix(&full.factor().transpose()), 1.0))
            }
            full @ Covariance::Full(_) => Mixing::Factor(full.factor()),
            diagonal => Mixing::Deviations(diagonal.deviations()),
        })
    });
    let course = colour.as_ref().map(|colour| colour.course(samples));
    add(build, data, (covariance, course), mixing.id(), move |at, random, values| {
        let shape = values.shape();
        let draws = |random: &mut Random| unit_draws(shape, trials, colour.as_ref(), random);
        match &*at.get(mixing)? {
            Mixing::Deviations(deviations) if colour.is_none() => add_white_noise(values, deviations, random),
            Mixing::Deviations(deviations) => {
                *values += draws(random).map_with_location(|row, _, draw| draw * deviations[row])
            }
            Mixing::Factor(factor) => *values += product(factor, &draws(random)),
            Mixing::Shared(factor) => {
                let mix = |each: Vec<Random>| {
                    let each = each.into_iter().map(|mut random| Columns::from_matrix(&draws(&mut random)));
                    factor.times(&each.collect::<Vec<_>>(), 1.0)
                };
                *values += at.draw_ahead(together, random, mix).to_matrix()
            }
        }
        Ok(())
    })
}

/// The colour whose power is 1/f^`exponent` above `knee`, in Hz, and flat below it. It is None if that is white.
fn power_law(build: &mut Build, data: &Data, samples: usize, exponent: f64, knee: f64) -> Option<Colour> {
    let rate = data.layout.timing.rate;
    if samples == 1 {
        build.idle(
            &["exponent", "knee"],
            "on a single sample",
            "remove it, or give the sources more `samples`",
        );
    } else if exponent == 0.0 {
        build.idle(&["knee"], "with `exponent: 0`, which is white noise", "remove it, or raise `exponent`");
    } else if knee >= rate / 2.0 {
        build.idle(&["exponent"], "with a `knee` above all the data's frequencies", "lower `knee`");
    }
    (exponent > 0.0 && samples > 1)
        .then(|| Colour::new(samples, |cycles| (cycles * rate / knee).max(1.0).powf(-exponent)))
}
