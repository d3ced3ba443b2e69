use std::f64::consts::TAU;

use nalgebra::DMatrix;
use schemars::JsonSchema;
use serde::Deserialize;

use super::{add, outside_patterns, receiver};
use crate::forward::Sensors;
use crate::framework::parameters::{Field, Frequency, Gradient, Input, NotNegative, Positive};
use crate::framework::{Build, Stage};
use crate::linalg::product;
use crate::signal::{add_white_noise, distant_fields, line_course};
use crate::values::{Data, plausible};

/// Mains interference: a field from far away that oscillates at one frequency.
///
/// The field's strength, direction and phase are Gaussian, and drawn anew for each trial. Add a stage for each
/// harmonic. It needs some noise of the sensors' own beside it. Electrodes get none of it.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Line {
    /// The data to add the noise to.
    data: Input<Data>,
    /// The frequency of the interference, which must be below half the sampling rate.
    frequency: Positive<Frequency>,
    /// The root mean square of each component of the field's uniform part, which gradiometers do not see.
    #[schemars(extend("default" = 0))]
    field: NotNegative<Field>,
    /// The root mean square of each of the five independent components of the field's gradient.
    #[schemars(extend("default" = 0))]
    gradient: NotNegative<Gradient>,
}

impl Stage for Line {
    const TYPE: &'static str = "noise.line";
    const METHOD: &'static [&'static str] = &["mains interference"];
    const KEEPS_SHAPE_OF: Option<&'static str> = Some("data");
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let (mut data, samples) = receiver(build, &self.data)?;
        let cycles = data.layout.cycles_per_sample(build, "frequency", self.frequency.si())?;
        let placement = &data.layout.placement;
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
                "the sensors see none of this noise".into(),
                "give it a `field`, or for gradiometers a `gradient`",
            );
        } else if fields.columns(0, 3).amax() == 0.0 {
            build.idle(&["field"], "on gradiometers, which see no uniform field", "remove it");
        }
        data.layout.has_interference |= fields.amax() > 0.0;
        let trials = data.layout.trials;
        let (patterns, covariance) = outside_patterns(build, &data, read_by);
        let waves = DMatrix::from_fn(2, samples, |part, sample| {
            (TAU * (cycles * sample as f64 - part as f64 / 4.0)).cos()
        });
        Some(add(
            build,
            data,
            (covariance, Some(line_course(samples, cycles))),
            patterns.id(),
            move |at, random, values| {
                let patterns = at.get(patterns)?;
                for trial in 0..trials {
                    let mut strengths = DMatrix::zeros(patterns.ncols(), 2);
                    let mut part = values.columns_mut(trial * samples, samples);
                    add_white_noise(&mut strengths, &vec![1.0; patterns.ncols()], random);
                    part += product(&(&*patterns * strengths), &waves);
                }
                Ok(())
            },
        ))
    }
}
