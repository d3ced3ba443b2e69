use schemars::JsonSchema;
use serde::Deserialize;

use super::{gaussian::Gaussian, gaussian::power_law, receiver};
use crate::engine::{Halt, Realization, Stream};
use crate::forward::{CoilRule, Directions};
use crate::framework::parameters::{Frequency, Input, Moment, NotNegative, Positive};
use crate::framework::{Build, Stage};
use crate::linalg::product;
use crate::signal::{Covariance, RandomOrientation, RandomSources};
use crate::values::data::NoiseOrigin;
use crate::values::sources::Depth;
use crate::values::space::check_in_head;
use crate::values::{Data, Space, plausible};

/// Brain noise: background activity of many randomly placed dipoles with independent time courses.
///
/// The time courses are Gaussian. The dipole positions are the same in every realization and for every seed, so
/// different sensor arrays around one head model see the same background sources. The data also needs some sensor
/// noise, such as `noise.white`.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Brain {
    /// The data to add the noise to.
    data: Input<Data>,
    /// The root mean square moment of each dipole, in a single trial. The field grows with the square root of the
    /// number of dipoles.
    amplitude: NotNegative<Moment>,
    /// The number of dipoles.
    #[schemars(range(min = 1, max = 20_000), extend("default" = 1000))]
    dipoles: usize,
    /// A source space on whose points the dipoles are placed, with its orientations if it has any. By default, the
    /// dipoles have random positions in the head and random orientations.
    space: Option<Input<Space>>,
    /// The range of dipole depths below the surface of the head model.
    depth: Option<Depth>,
    /// The exponent α of the 1/f^α power spectrum; 0 is white noise.
    #[schemars(range(min = 0, max = 4), extend("default" = 0))]
    exponent: f64,
    /// The frequency below which the power spectrum is flat.
    #[schemars(extend("default" = "1 Hz"))]
    knee: Positive<Frequency>,
}

impl Stage for Brain {
    const TYPE: &'static str = "noise.brain";
    const METHOD: &'static str = "brain noise was added from {dipoles:dipole} at fixed random [points of {space}|positions][, \
        {depth>depth}], each with an independent Gaussian time course of {amplitude} (root mean \
        square)[<exponent=0>| and {>spectrum}][<#moving>, with its fields computed at the mean head position]";
    const KEEPS_SHAPE_OF: Option<&'static str> = Some("data");
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let (data, samples) = receiver(build, &self.data)?;
        build.state("moving", data.layout().time.has_movement());
        let placement = &data.layout().placement;
        if let Some(input) = &self.space {
            check_in_head(build, input, &placement.head, &placement.frame)?;
        } else {
            placement.head.need_any_position(build, "", "background activity without a `space`");
        }
        let space = self.space.as_ref().map(|input| build.input(input).space.clone());
        let orientation = if space.as_ref().is_some_and(|space| space.has_orientations()) {
            RandomOrientation::Fixed
        } else {
            RandomOrientation::Any
        };
        let points = space.iter().flat_map(|space| &space.points);
        let is_fixed = matches!(orientation, RandomOrientation::Fixed);
        placement.head.check_orientations(
            build,
            points.map(|point| (point.position, point.orientation.filter(|_| is_fixed))),
        );
        // The dipoles are placed one at a time, so that two may lie on the same point of a small space.
        let one = RandomSources {
            head: placement.head.conductor.clone(),
            count: 1,
            space,
            jitter: 0.0,
            depth: Depth::range(self.depth.as_ref()),
            separation: 0.0,
            orientation,
            amplitude: 1.0,
            samples: 1,
            harmonics: None,
            correlation: 0.0,
        };
        let stream = Stream::new(0, "background");
        let nowhere = "no source position lies within this `depth` range";
        if one.places(&mut stream.at(Realization(0))).is_none() {
            return build.refuse("depth", nowhere, "widen the range");
        }
        let places = build.derive((), move |()| {
            let placed = (0..self.dipoles).map(|dipole| {
                one.places(&mut stream.at(Realization(dipole)))
                    .map(|places| (places[0].0, Directions::new(&[places[0].1])))
            });
            placed.collect::<Option<Vec<_>>>().ok_or_else(|| Halt::failed(nowhere))
        });
        let measurement = data.measurement();
        let forward = data.actual_forward();
        let amplitude = self.amplitude.si();
        let together = amplitude * (self.dipoles as f64).sqrt();
        plausible::MOMENT.check(build, "the combined moment of all its dipoles", together);
        let field = build.derive((forward, places), move |(forward, places)| {
            Ok(forward.lead_field(&places, CoilRule::Full) * amplitude)
        });
        build.declare_memory(
            field,
            8.0 * (data.layout().channels.sensors().count() * self.dipoles) as f64,
            0.0,
        );
        let covariance = build.derive((field, measurement), move |(field, measurement)| {
            let field = measurement.in_channels((*field).clone());
            Ok(Covariance::of(product(&field, &field.transpose())))
        });
        if amplitude == 0.0 {
            build.idle(
                &["dipoles", "space", "depth", "exponent", "knee"],
                "with `amplitude: 0`",
                "raise `amplitude`",
            );
        }
        let colour = power_law(build, &data, samples, self.exponent, self.knee.si());
        let origin = if amplitude > 0.0 { NoiseOrigin::Interference } else { NoiseOrigin::Silent };
        Some(Gaussian { origin, covariance, rank: self.dipoles, colour }.add_to(build, data))
    }
}
