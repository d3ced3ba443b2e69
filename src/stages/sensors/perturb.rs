use schemars::JsonSchema;
use serde::Deserialize;

use crate::forward::Perturbation;
use crate::framework::parameters::{Angle, Input, Length, NotNegative, Position};
use crate::framework::{Build, Stage};
use crate::values::Array;

/// A sensor array with Gaussian coregistration and calibration errors, redrawn in each realization.
///
/// The fields of sources, brain noise and interference are all computed for the perturbed sensors. Estimators assume
/// the nominal sensors, unless they name this stage as their `sensors`. Each translation or rotation is given as the
/// root mean square of its magnitude in three dimensions. Electrodes stay on the scalp, so only the tangential part of
/// their displacement has an effect.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Perturb {
    /// The nominal sensor array, without errors.
    sensors: Input<Array>,
    /// Coregistration error: a translation of the whole array.
    #[schemars(extend("default" = 0))]
    translation: NotNegative<Length>,
    /// Coregistration error: a rotation of the whole array about `center`.
    #[schemars(extend("default" = 0))]
    rotation: NotNegative<Angle>,
    /// The centre of the rotation.
    #[schemars(extend("default" = [0, 0, 0]))]
    center: Position,
    /// Sensor position error: an independent translation of each sensor. Channels at the same position move together.
    #[schemars(extend("default" = 0))]
    position: NotNegative<Length>,
    /// Sensor orientation error: an independent rotation of each sensor about its own position.
    #[schemars(extend("default" = 0))]
    orientation: NotNegative<Angle>,
    /// Calibration error: the standard deviation of each channel's gain, whose mean is 1.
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
