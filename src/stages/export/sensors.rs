use schemars::JsonSchema;
use serde::Deserialize;

use crate::formats::{Cell, ColumnSpec, Presentation, TableSpec};
use crate::framework::parameters::Input;
use crate::framework::{Build, Stage, Tables};
use crate::values::Array;
use crate::values::sensors::unperturbed;

const SENSORS: TableSpec = TableSpec {
    name: "sensors",
    description: "One row for each channel. A coil has three axes: `ez` is its normal, and a planar gradiometer measures along `ex`. The axes are null for an electrode.",
    columns: &[
        ColumnSpec::CHANNEL,
        ColumnSpec::CHANNEL_TYPE,
        ColumnSpec::number("x_mm", "The x coordinate of the sensor."),
        ColumnSpec::number("y_mm", "The y coordinate of the sensor."),
        ColumnSpec::number("z_mm", "The z coordinate of the sensor."),
        ColumnSpec::number("ex_x", "The x component of the coil's first axis."),
        ColumnSpec::number("ex_y", "The y component of the coil's first axis."),
        ColumnSpec::number("ex_z", "The z component of the coil's first axis."),
        ColumnSpec::number("ey_x", "The x component of the coil's second axis."),
        ColumnSpec::number("ey_y", "The y component of the coil's second axis."),
        ColumnSpec::number("ey_z", "The z component of the coil's second axis."),
        ColumnSpec::number("ez_x", "The x component of the coil's normal."),
        ColumnSpec::number("ez_y", "The y component of the coil's normal."),
        ColumnSpec::number("ez_z", "The z component of the coil's normal."),
        ColumnSpec::count(
            "coil_type",
            "The coil type number in MNE-Python; null if the coil was not specified by one.",
        ),
    ],
    presentation: Presentation::default,
};

/// Writes the positions and orientations of an array's MEG sensors and EEG electrodes.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Sensors {
    /// The sensor array to write.
    sensors: Input<Array>,
}

impl Stage for Sensors {
    const TYPE: &'static str = "export.sensors";
    const METHOD: &'static str = "";
    const TABLES: &'static [&'static TableSpec] = &[&SENSORS];
    type Product = Tables;

    fn build(self, build: &mut Build) -> Option<Tables> {
        let sensors = unperturbed(build, &self.sensors)?.sensors.clone();
        Some(build.write(Self::TABLES, (), 1, move |(), _, rows| {
            sensors.channels.iter().try_for_each(|channel| {
                let mut row: Vec<Cell> = vec![channel.name.as_str().into(), channel.kind().name().into()];
                row.extend(channel.position.iter().map(|part| Cell::from(part * 1e3)));
                row.extend(
                    channel.axes.iter().map(|&part| Cell::from((!channel.is_electrode()).then_some(part))),
                );
                row.push(channel.coil.number.map(|number| number as usize).into());
                rows.push(&SENSORS, &row)
            })
        }))
    }
}
