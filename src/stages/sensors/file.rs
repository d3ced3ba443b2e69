use schemars::JsonSchema;
use serde::Deserialize;

use super::Array;
use super::coil::{CoilChoice, OwnCoils};
use crate::formats::{Fif, Frame, FrameMap, Info, Note, Noted, SensorRow, Unit, read_sensor_table};
use crate::forward::{Channel, Coils, Sensors};
use crate::stages::geometry::{Framed, heed};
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
    /// The unit of the positions, whatever the file says. Without it, FIF is in metres, and a table's unit comes from
    /// headings such as `x_mm`, from a row of units, or from the array's size where that leaves no doubt.
    unit: Option<LengthUnit>,
    /// The coil of every channel, for a table without the column `coil_type`.
    coil: Option<CoilChoice>,
    #[serde(flatten)]
    own_coils: OwnCoils,
    /// For FIF, the frame to give them in; without it, `head`. For a table, the frame that it is in; without it, any.
    frame: Option<FrameChoice>,
    /// Keeps the channels that a FIF file marks as bad, if it says where they are.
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

/// No coil lies farther than this from the origin of its device, in metres.
const FARTHEST_COIL: f64 = 2.0;

/// How to take the sensors of a FIF file.
pub(in crate::stages) struct FifSensors<'a> {
    pub(in crate::stages) coils: &'a Coils,
    pub(in crate::stages) frame: Frame,
    pub(in crate::stages) left_out: &'a [String],
    /// The unit of a file that is not in metres, as it should be.
    pub(in crate::stages) unit: Option<Unit>,
}

impl FifSensors<'_> {
    /// A bad channel that has no position is always left out.
    pub(in crate::stages) fn read(&self, file: &Fif, info: &Info) -> Result<Sensors, String> {
        let mut own = Vec::new();
        for (index, (name, row)) in info.sensors().enumerate() {
            let is_among = |names: &[String]| names.iter().any(|other| other == name);
            if is_among(self.left_out) || (row.is_none() && is_among(&info.bad)) {
                continue;
            }
            let row = row
                .ok_or_else(|| format!("its channel `{name}` has no position; mark it as bad, or drop it"))?;
            let weights = info.compensation.weights.get(index).into_iter().flatten().copied();
            let compensation = weights.enumerate().filter(|(_, weight)| *weight != 0.0).collect();
            own.extend(channels(&[row], self.coils)?.pop().map(|channel| Channel {
                compensation,
                grade: info.grade,
                ..channel
            }));
        }
        if own.is_empty() {
            return Err("all its MEG channels are marked as bad".into());
        }
        let mut sensors =
            Sensors { channels: own, references: channels(&info.compensation.references, self.coils)? };
        let metres = self.unit.map_or(1.0, |unit| unit.to_si(1.0));
        for channel in sensors.channels.iter_mut().chain(&mut sensors.references) {
            channel.position *= metres;
            if channel.position.norm() > FARTHEST_COIL {
                return Err(format!(
                    "its channel `{}` lies {:.3} m from the origin; read the sensors with `sensors.file` and the right `unit`",
                    channel.name,
                    channel.position.norm()
                ));
            }
        }
        if self.frame == Frame::Device {
            return Ok(sensors);
        }
        let mut motion = FrameMap::to_head(&file.transforms()?, Frame::Device)
            .ok_or("it does not say where the head was; add `frame: device`")?;
        motion.translation.vector *= metres;
        Ok(sensors.moved(&motion))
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
    fn read(&self, bytes: &[u8], coils: &Coils) -> Result<(Noted<Sensors>, Option<Frame>), String> {
        let frame = self.frame.map(|choice| [Frame::Device, Frame::Head][choice as usize]);
        let unit = self.unit.map(LengthUnit::unit);
        if Fif::is_fif(bytes) {
            if self.coil.is_some() {
                return Err("FIF has its own coil types; remove `coil`".into());
            }
            let file = Fif::parse(bytes)?;
            let frame = frame.unwrap_or(Frame::Head);
            let info = file.info()?;
            let left_out = if self.keep_bad { &[][..] } else { &info.bad };
            let sensors = FifSensors { coils, frame, left_out, unit }.read(&file, &info)?;
            let note = info.sensors().find(|(_, row)| self.keep_bad && row.is_none()).map(|(name, _)| Note {
                message: format!("bad channels that have no position, such as `{name}`, are left out"),
                remedy: "`keep_bad` can keep only those that have one",
            });
            return Ok((Noted { value: sensors, note }, Some(frame)));
        }
        let Noted { value: rows, note } = read_sensor_table(bytes, unit)?;
        if self.coil.is_some() && rows[0].coil_type.is_some() {
            return Err("it has coil types of its own; remove `coil`, or that column".into());
        }
        Ok((Noted { value: Sensors::of(channels(&rows, coils)?), note }, frame))
    }
}

impl Stage for File {
    const TYPE: &'static str = "sensors.file";
    type Product = Array;

    fn build(self, build: &mut Build) -> Option<Array> {
        let mut coils = self.own_coils.read(build)?;
        if let Some(choice) = &self.coil {
            coils.default = Some(choice.build(build, &coils)?);
        }
        let (sensors, frame, is_fif) = build.read("path", &self.path, |bytes| {
            self.read(bytes, &coils).map(|(sensors, frame)| (sensors, frame, Fif::is_fif(bytes)))
        })?;
        let sensors = heed(build, "path", &self.path, sensors);
        if self.keep_bad && !is_fif {
            build.warn_if_always("keep_bad", "`keep_bad` has no effect on a table".into(), "remove it");
        }
        Some(Array::new(build, sensors, Framed::new(build, frame)))
    }
}
