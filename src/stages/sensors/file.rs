use schemars::JsonSchema;
use serde::Deserialize;

use super::Array;
use super::coil::CoilChoice;
use crate::formats::read_sensor_table;
use crate::forward::{Channel, Sensors};
use crate::stages::parameters::{FilePath, LengthUnit};
use crate::stages::{Build, Stage};

/// Sensors from a text table, one row for each channel.
///
/// The columns are `name`, `coil_type` (MNE's number), the position `x`, `y`, `z`, and the coil's normal `ez_x`,
/// `ez_y`, `ez_z`. Planar gradiometers also need the axes `ex_x` to `ey_z`, and measure along `ex`. Commas, tabs,
/// semicolons or spaces separate the values. Other columns are not read.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct File {
    /// The table, relative to the pipeline file.
    path: FilePath,
    /// Of the positions. Without it, the unit comes from headings such as `x_mm`, or from the array's size where
    /// that leaves no doubt.
    unit: Option<LengthUnit>,
    /// The coil of every channel, for a table without the column `coil_type`.
    coil: Option<CoilChoice>,
}

impl Stage for File {
    const TYPE: &'static str = "sensors.file";
    type Product = Array;

    fn build(self, build: &mut Build) -> Option<Array> {
        let coil = match &self.coil {
            Some(choice) => Some(choice.build(build)?),
            None => None,
        };
        let unit = self.unit.map(LengthUnit::unit);
        let rows = read_sensor_table(&build.read("path", &self.path)?, unit);
        if coil.is_some() && rows.as_ref().is_ok_and(|rows| rows[0].coil_type.is_some()) {
            build.fault(
                "coil",
                format!("{} has coil types of its own", self.path.0),
                "remove this key, or that column",
            );
        }
        let channels = rows.and_then(|rows| {
            let channel = |row| {
                Channel::from_row(row, coil.as_ref())
                    .map_err(|cause| format!("line {}, `{}`: {cause}", row.line, row.name))
            };
            rows.iter().map(channel).collect()
        });
        match channels {
            Ok(channels) => Some(Sensors { channels }.into()),
            Err(cause) => build.refuse(
                "path",
                format!("{}: {cause}", self.path.0),
                "`megstudy stages sensors.file` describes the table",
            ),
        }
    }
}
