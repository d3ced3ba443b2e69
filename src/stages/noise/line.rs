use std::f64::consts::TAU;

use nalgebra::DMatrix;
use schemars::JsonSchema;
use serde::Deserialize;

use super::{outside_patterns, receiver};
use crate::forward::Sensors;
use crate::framework::parameters::{Field, Frequency, Gradient, Input, NotNegative, Positive};
use crate::framework::{Build, Stage};
use crate::linalg::product;
use crate::signal::{RankEffect, add_white_noise, distant_fields, line_covariance};
use crate::values::data::{Bound, Effects, NoiseOrigin, NoiseTerm, Untouched};
use crate::values::{Data, plausible};

/// Line noise: power-line interference from a distant source, at one frequency.
///
/// The field is Gaussian, with a strength, direction and phase that are drawn anew for each trial. Add one stage for
/// each harmonic. EEG channels are not affected. The data also needs some sensor noise, such as `noise.white`.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Line {
    /// The data to add the noise to.
    data: Input<Data>,
    /// The line frequency, which must be below half the sampling rate.
    frequency: Positive<Frequency>,
    /// The root mean square of each component of the uniform (homogeneous) field. Gradiometers are insensitive to it.
    #[schemars(extend("default" = 0))]
    field: NotNegative<Field>,
    /// The root mean square of each of the five independent components of the field's gradient.
    #[schemars(extend("default" = 0))]
    gradient: NotNegative<Gradient>,
}

impl Stage for Line {
    const TYPE: &'static str = "noise.line";
    const METHOD: &'static str = "line noise at {frequency} was added[ as [&a uniform field of {field!}|a field gradient of \
        {gradient!}] (root mean square of each component)], with a random direction, strength and phase \
        in each trial";
    const KEEPS_SHAPE_OF: Option<&'static str> = Some("data");
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let (data, samples) = receiver(build, &self.data)?;
        let cycles = data.layout().time.cycles_per_sample(build, "frequency", self.frequency.si())?;
        let placement = &data.layout().placement;
        let center = placement.head.conductor.extent().0;
        let (field, gradient) = (self.field.si(), self.gradient.si());
        let read_by = move |sensors: &Sensors| {
            distant_fields(sensors, center)
                .map_with_location(|_, part, value| value * if part < 3 { field } else { gradient })
        };
        let fields = read_by(&placement.array.sensors);
        plausible::MAINS.check(build, "the `field`", field);
        if fields.amax() == 0.0 {
            build.warn_if_always(
                "",
                "this line noise is zero on every channel".into(),
                "give it a `field`, or for gradiometers a `gradient`",
            );
        } else if fields.columns(0, 3).amax() == 0.0 {
            build.idle(&["field"], "on gradiometers, which are insensitive to a uniform field", "remove it");
        }
        let (patterns, covariance) = outside_patterns(build, &data, read_by);
        let waves = DMatrix::from_fn(2, samples, |part, sample| {
            (TAU * (cycles * sample as f64 - part as f64 / 4.0)).cos()
        });
        let origin = if fields.amax() > 0.0 { NoiseOrigin::Interference } else { NoiseOrigin::Silent };
        let effects = Effects {
            noise: NoiseTerm {
                origin,
                between_channels: covariance,
                in_time: Some(line_covariance(samples, cycles)),
            },
            rank: RankEffect::Adds(fields.ncols()),
            signal: Untouched,
            bound: Bound::Valid,
        };
        Some(data.with_noise(build, effects, patterns, move |patterns, segment, random, _| {
            for trial in 0..segment.trials() {
                let mut strengths = DMatrix::zeros(patterns.ncols(), 2);
                add_white_noise(&mut strengths, &vec![1.0; patterns.ncols()], random);
                let mut values = segment.trial_mut(trial);
                values += product(&(&*patterns * strengths), &waves);
            }
        }))
    }
}
