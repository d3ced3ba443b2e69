use schemars::JsonSchema;
use serde::Deserialize;

use super::coil::CoilChoice;
use crate::formats::{Coils, Fif, FileError, Note, Noted, read_sensor_table, unsuitable};
use crate::forward::Sensors;
use crate::framework::parameters::{FilePath, LengthUnit};
use crate::framework::{Build, Stage};
use crate::geometry::Frame;
use crate::values::geometry_file::heed;
use crate::values::sensors::{FifSensors, ModalityChoice, OwnCoils, channels, check_fif_axes};
use crate::values::{Array, Framed};

/// Sensors from a FIF file, or from a text table with one row for each channel.
///
/// From a FIF recording or forward solution, the channel types in `channels` are read, with the CTF compensation grade
/// of the file's data. A table's columns are `name`, `coil_type` (MNE's number), the position `x`, `y`, `z`, and the
/// coil's normal `ez_x`, `ez_y`, `ez_z`. Planar gradiometers also need the axes `ex_x` to `ey_z`, and measure the
/// gradient along `ex`. Values are separated by commas, tabs, semicolons or spaces. Other columns are ignored.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct File {
    /// The file, relative to the pipeline's folder.
    path: FilePath,
    /// The length unit of the positions. It overrides the unit that the file states. By default, a FIF file is in
    /// metres, and a table's unit comes from headings such as `x_mm`, from a row of units, or from the size of the
    /// sensor array if that is unambiguous.
    unit: Option<LengthUnit>,
    #[serde(flatten)]
    modalities: ModalityChoice,
    /// The coil type of every channel, for a table without the column `coil_type`.
    coil: Option<CoilChoice>,
    #[serde(flatten)]
    own_coils: OwnCoils,
    /// For a FIF file, the coordinate frame to convert the sensors to, by default `head`. For a table, the coordinate
    /// frame that its positions are in; by default they are accepted in any frame.
    frame: Option<FrameChoice>,
    /// Whether to keep the channels that a FIF file marks as bad, provided that they have positions.
    #[schemars(extend("default" = false))]
    keep_bad: bool,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum FrameChoice {
    /// Device coordinates, which are fixed to the helmet.
    Device,
    /// Head coordinates, which are defined by the nasion and the preauricular points.
    Head,
}

impl File {
    fn read(&self, bytes: &[u8], coils: &Coils) -> Result<(Noted<Sensors>, Option<Frame>), FileError> {
        let frame = self.frame.map(|choice| [Frame::Device, Frame::Head][choice as usize]);
        let unit = self.unit.map(LengthUnit::unit);
        if Fif::is_fif(bytes) {
            if self.coil.is_some() {
                return Err(unsuitable!("a FIF file has its own coil types; remove `coil`"));
            }
            let file = Fif::parse(bytes)?;
            let frame = frame.unwrap_or(Frame::Head);
            let info = file.info()?;
            let left_out = if self.keep_bad { &[][..] } else { &info.bad };
            let sensors = FifSensors { coils, wanted: self.modalities.wanted(), frame, left_out, unit }
                .read(&file, &info)?;
            let note = info.sensors().find(|(_, row)| self.keep_bad && row.is_none()).map(|(name, _)| Note {
                message: format!("bad channels that have no position, such as `{name}`, are left out"),
                remedy: "`keep_bad` can keep only those that have one",
            });
            return Ok((Noted { value: sensors, note }, Some(frame)));
        }
        if self.modalities.is_given() {
            return Err(unsuitable!(
                "this stage reads only MEG sensors from a table; remove `channels`, and read electrodes \
                 with `sensors.electrodes`"
            ));
        }
        let Noted { value: rows, note } = read_sensor_table(bytes, unit)?;
        if self.coil.is_some() && rows[0].coil_type.is_some() {
            return Err(unsuitable!("it has coil types of its own; remove `coil`, or that column"));
        }
        Ok((Noted { value: Sensors::of(channels(&rows, coils)?), note }, frame))
    }
}

impl Stage for File {
    const TYPE: &'static str = "sensors.file";
    const METHOD: &'static str = "[a set of {#channels:channel}|a set of channels] read from {path:file}[<coil>, taken as \
        {>coil}][<keep_bad>, including those marked as bad]<~channels>";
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
        check_fif_axes(build, &sensors)?;
        if self.keep_bad && !is_fif {
            build.warn_if_always("keep_bad", "`keep_bad` has no effect on a table".into(), "remove it");
        }
        Some(Array::new(build, sensors, Framed::new(build, frame)))
    }
}
