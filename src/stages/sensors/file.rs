use schemars::JsonSchema;
use serde::Deserialize;

use super::Array;
use super::coil::CoilChoice;
use crate::formats::{Fif, Frame, FrameMap, Info, SensorRow, read_coil_definitions, read_sensor_table};
use crate::forward::{Channel, Coils, Sensors};
use crate::stages::geometry::Framed;
use crate::stages::parameters::{FilePath, LengthUnit};
use crate::stages::{Build, Stage};

/// Sensors from a FIF file, or from a text table with one row for each channel.
///
/// A FIF file gives its MEG channels, and CTF's compensation as its data has it. A table's columns are `name`,
/// `coil_type` (MNE's number), the position `x`, `y`, `z`, and the coil's normal `ez_x`, `ez_y`, `ez_z`. Planar
/// gradiometers also need the axes `ex_x` to `ey_z`, and measure along `ex`. Commas, tabs, semicolons or spaces separate
/// the values. Other columns are not read.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct File {
    /// The file, relative to the pipeline's folder.
    path: FilePath,
    /// Of a table's positions. Without it, the unit comes from headings such as `x_mm`, or from the array's size where
    /// that leaves no doubt.
    unit: Option<LengthUnit>,
    /// The coil of every channel, for a table without the column `coil_type`.
    coil: Option<CoilChoice>,
    /// A file in the form of MNE's `coil_def.dat`. Its types come before the built-in ones.
    coil_definitions: Option<FilePath>,
    /// For FIF, the frame to give them in; without it, `head`. For a table, the frame that it is in; without it, any.
    frame: Option<FrameChoice>,
    /// Keeps the channels that a FIF file marks as bad.
    #[schemars(extend("default" = false))]
    keep_bad: bool,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum FrameChoice {
    /// Fixed to the helmet.
    Device,
    /// Fixed to the nasion and the ears.
    Head,
}

/// How to take the sensors of a FIF file.
pub(in crate::stages) struct FifSensors<'a> {
    pub(in crate::stages) coils: &'a Coils,
    pub(in crate::stages) frame: Frame,
    pub(in crate::stages) left_out: &'a [String],
}

impl FifSensors<'_> {
    pub(in crate::stages) fn read(&self, file: &Fif, info: &Info) -> Result<Sensors, String> {
        let mut own = channels(&info.sensors()?, self.coils)?;
        for (channel, weights) in own.iter_mut().zip(&info.compensation) {
            channel.compensation =
                weights.iter().copied().enumerate().filter(|(_, weight)| *weight != 0.0).collect();
        }
        own.retain(|channel| !self.left_out.contains(&channel.name));
        let sensors = Sensors { channels: own, references: channels(&info.references()?, self.coils)? };
        match self.frame {
            _ if sensors.channels.is_empty() => Err("all its MEG channels are marked as bad".into()),
            Frame::Device => Ok(sensors),
            _ => Ok(sensors.moved(
                &FrameMap::to_head(&file.transforms()?, Frame::Device)
                    .ok_or("it does not say where the head was; use `sensors.file` with `frame: device`")?,
            )),
        }
    }
}

fn channels(rows: &[SensorRow], coils: &Coils) -> Result<Vec<Channel>, String> {
    let place =
        |row: &SensorRow| if row.line == 0 { "the channel".into() } else { format!("line {},", row.line) };
    rows.iter()
        .map(|row| {
            Channel::from_row(row, coils).map_err(|cause| format!("{} `{}`: {cause}", place(row), row.name))
        })
        .collect()
}

impl File {
    fn read(&self, bytes: &[u8], coils: &Coils) -> Result<(Sensors, Option<Frame>), String> {
        let frame = self.frame.map(|choice| [Frame::Device, Frame::Head][choice as usize]);
        if Fif::is_fif(bytes) {
            if self.coil.is_some() || self.unit.is_some() {
                return Err("FIF has its own coil types and unit; remove `coil` and `unit`".into());
            }
            let (file, frame) = (Fif::parse(bytes)?, frame.unwrap_or(Frame::Head));
            let info = file.info()?;
            let sensors = FifSensors { coils, frame, left_out: if self.keep_bad { &[] } else { &info.bad } };
            return Ok((sensors.read(&file, &info)?, Some(frame)));
        }
        match read_sensor_table(bytes, self.unit.map(LengthUnit::unit))? {
            rows if self.coil.is_some() && rows[0].coil_type.is_some() => {
                Err("it has coil types of its own; remove `coil`, or that column".into())
            }
            rows => Ok((Sensors::of(channels(&rows, coils)?), frame)),
        }
    }
}

impl Stage for File {
    const TYPE: &'static str = "sensors.file";
    type Product = Array;

    fn build(self, build: &mut Build) -> Option<Array> {
        let mut coils = Coils::default();
        if let Some(path) = &self.coil_definitions {
            coils.defined = build.read("coil_definitions", path, read_coil_definitions)?;
        }
        if let Some(choice) = &self.coil {
            coils.default = Some(choice.build(build, &coils)?);
        }
        let (sensors, frame, is_fif) = build.read("path", &self.path, |bytes| {
            self.read(bytes, &coils).map(|(sensors, frame)| (sensors, frame, Fif::is_fif(bytes)))
        })?;
        if self.keep_bad && !is_fif {
            build.warn_if_always("keep_bad", "`keep_bad` has no effect on a table".into(), "remove it");
        }
        Some(Array::new(build, sensors, Framed::new(build, frame)))
    }
}
