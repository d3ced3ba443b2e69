use schemars::JsonSchema;
use serde::Deserialize;

use super::cap::Cap;
use super::coil::CoilChoice;
use crate::forward::sensors_at;
use crate::framework::parameters::{Length, Position, Positive};
use crate::framework::{Build, Stage};
use crate::values::sensors::OwnCoils;
use crate::values::{Array, Framed};

/// Any number of radially oriented MEG sensors, evenly spaced on a spherical cap.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Helmet {
    #[serde(flatten)]
    cap: Cap,
    /// The radius of the sphere that the sensors lie on.
    radius: Positive<Length>,
    /// The centre of the sphere that the sensors lie on.
    #[schemars(extend("default" = [0, 0, 0]))]
    center: Position,
    /// The coil of every channel: a `shape`, or one of MNE's coil type numbers.
    #[schemars(extend("default" = {"shape": "point"}))]
    coil: CoilChoice,
    #[serde(flatten)]
    own_coils: OwnCoils,
}

impl Stage for Helmet {
    const TYPE: &'static str = "sensors.helmet";
    const METHOD: &'static str = "a helmet of {count} radially oriented {>coil}, evenly spaced on a sphere of radius \
        {radius}{>cap}, up to {coverage} from its axis";
    type Product = Array;

    fn build(self, build: &mut Build) -> Option<Array> {
        let directions = self.cap.directions(build);
        let coil = self.coil.for_all(build, &self.own_coils)?;
        let sites = directions?
            .into_iter()
            .map(|direction| (self.center.si() + direction * self.radius.si(), direction));
        Some(Array::new(build, sensors_at(sites, self.cap.axis.unit(), 1, &coil), Framed::default()))
    }
}
