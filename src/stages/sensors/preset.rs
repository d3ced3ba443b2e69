use schemars::JsonSchema;
use serde::Deserialize;

use crate::formats::Helmet;
use crate::framework::{Build, Stage};
use crate::geometry::Frame;
use crate::values::sensors::OwnCoils;
use crate::values::{Array, Framed};

/// The sensor array of a commercial MEG system.
///
/// The positions are in device coordinates: x to the right, y to the front and z up, with the origin near the centre of
/// the helmet. The positions and coil definitions are those of MNE-Python.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Preset {
    /// The MEG system whose helmet is used.
    system: System,
    #[serde(flatten)]
    own_coils: OwnCoils,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum System {
    /// Vectorview: 102 magnetometers and 204 planar gradiometers.
    Neuromag306,
    /// The 274 axial gradiometers that MNE-Python lists for the CTF 275.
    Ctf275,
    /// The 151 axial gradiometers of the CTF 151.
    Ctf151,
}

impl Stage for Preset {
    const TYPE: &'static str = "sensors.preset";
    const METHOD: &'static str = "[<system=neuromag306>a 306-channel Vectorview helmet (102 magnetometers and 204 planar \
        gradiometers)|<system=ctf275>a CTF 275 helmet (274 axial gradiometers)|<system=ctf151>a CTF 151 \
        helmet (151 axial gradiometers)][, with the coil definitions in {coil_definitions:file}]";
    type Product = Array;

    fn build(self, build: &mut Build) -> Option<Array> {
        let helmet = match self.system {
            System::Neuromag306 => Helmet::Neuromag306,
            System::Ctf275 => Helmet::Ctf275,
            System::Ctf151 => Helmet::Ctf151,
        };
        let sensors = helmet.with_coils(&self.own_coils.read(build)?);
        Some(Array::new(build, sensors, Framed::new(build, Some(Frame::Device))))
    }
}
