use schemars::JsonSchema;
use serde::Deserialize;

use crate::forward::Perturbation;
use crate::framework::parameters::{Angle, Input, Length, NotNegative, Position};
use crate::framework::{Build, Stage};
use crate::values::Array;

/// An array with Gaussian errors, drawn anew for each realization.
///
/// Sources, brain noise and interference all reach the sensors with the errors. The data carries the array without
/// them, so estimators do not know them unless they name this stage as their `sensors`. A shift or a turn is the root
/// mean square of its length in space. An electrode stays on the scalp, so it keeps only the part along that.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Perturb {
    /// The array as it is believed to be.
    sensors: Input<Array>,
    /// Registration error: a shift of the whole array.
    #[schemars(extend("default" = 0))]
    translation: NotNegative<Length>,
    /// Registration error: a turn of the whole array about `center`.
    #[schemars(extend("default" = 0))]
    rotation: NotNegative<Angle>,
    /// The point that the array turns about.
    #[schemars(extend("default" = [0, 0, 0]))]
    center: Position,
    /// A shift of each sensor. Channels at one position move together.
    #[schemars(extend("default" = 0))]
    position: NotNegative<Length>,
    /// A turn of each sensor about its own position.
    #[schemars(extend("default" = 0))]
    orientation: NotNegative<Angle>,
    /// The standard deviation of each channel's gain about 1.
    #[schemars(range(min = 0, max = 1), extend("default" = 0))]
    gain: f64,
}

impl Stage for Perturb {
    const TYPE: &'static str = "sensors.perturb";
    const METHOD: &'static str = "{sensors}[, with Gaussian errors drawn anew in each realization (as root mean squares): [&a \
        shift of the whole array of {translation!}|a rotation of the whole array of {rotation!}[ about \
        {center!}]|a shift of each sensor of {position!}|a tilt of each sensor of {orientation!}|a gain \
        error of each channel of {gain!:%}]]";
    type Product = Array;

    fn build(self, build: &mut Build) -> Option<Array> {
        let errors = Perturbation {
            translation: self.translation.si(),
            rotation: self.rotation.si(),
            pivot: self.center.si(),
            position: self.position.si(),
            orientation: self.orientation.si(),
            gain: self.gain,
        };
        if errors.rotation == 0.0 {
            build.idle(&["center"], "without a `rotation`", "remove it");
        }
        let array = build.input(&self.sensors);
        if array.sensors.magnetic_rows().is_empty() {
            build.idle(&["orientation"], "on electrodes", "remove it");
        }
        let before = array.flow(build);
        let drawn = build.draw(before, move |before, random, _| Ok(errors.draw(&before, random)));
        Some(Array { key: build.key(), drawn: Some((drawn, array.nominal().key)), ..array.clone() })
    }
}
