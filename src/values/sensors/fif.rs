//! The sensors of a FIF file.

use std::collections::HashSet;

use crate::formats::{Coils, Fif, FileError, Info, Modalities, SensorRow, Unit, unsuitable};
use crate::forward::{Channel, Sensors};
use crate::geometry::{Frame, FrameMap};

/// No coil lies farther than this from the origin of its device, in metres.
const FARTHEST_COIL: f64 = 2.0;

/// How to take the sensors of a FIF file.
pub(crate) struct FifSensors<'a> {
    pub(crate) coils: &'a Coils,
    pub(crate) wanted: Modalities,
    pub(crate) frame: Frame,
    pub(crate) left_out: &'a [String],
    /// The unit of the file's positions, if they are not in metres as FIF demands.
    pub(crate) unit: Option<Unit>,
}

impl FifSensors<'_> {
    /// Reads the file's coils, and then its electrodes. A bad channel that has no position is always left out.
    pub(crate) fn read(&self, file: &Fif, info: &Info) -> Result<Sensors, FileError> {
        let mut sensors =
            if self.wanted.meg { self.read_coils(file, info)? } else { Sensors::of(Vec::new()) };
        if self.wanted.eeg {
            sensors.channels.extend(self.read_electrodes(info)?);
        }
        let mut names = HashSet::new();
        match sensors.channels.iter().find(|channel| !names.insert(channel.name.clone())) {
            Some(again) => Err(unsuitable!("two channels are named `{}`; names must differ", again.name)),
            None => Ok(sensors),
        }
    }

    fn read_electrodes(&self, info: &Info) -> Result<Vec<Channel>, FileError> {
        if info.electrodes().next().is_none() {
            return Err(unsuitable!("it has no EEG channels"));
        } else if self.frame != Frame::Head {
            return Err(unsuitable!(
                "its electrodes are in head coordinates, but its MEG sensors would be in device coordinates"
            ));
        }
        let mut picked = Vec::new();
        for (name, position) in info.electrodes() {
            let is_among = |names: &[String]| names.iter().any(|other| other == name);
            if is_among(self.left_out) || (position.is_none() && is_among(&info.bad)) {
                continue;
            }
            let position = position.ok_or_else(|| {
                unsuitable!("its electrode `{name}` has no position; give it one with MNE's `set_montage`, or mark it as bad")
            })?;
            picked.push(Channel::electrode(
                name.into(),
                position * self.unit.map_or(1.0, |unit| unit.to_si(1.0)),
            ));
        }
        if picked.is_empty() {
            Err(unsuitable!("all its EEG channels are marked as bad"))
        } else {
            Ok(picked)
        }
    }

    fn read_coils(&self, file: &Fif, info: &Info) -> Result<Sensors, FileError> {
        if info.sensors().next().is_none() {
            return Err(unsuitable!("it has no MEG channels; for its EEG, add `channels: eeg`"));
        }
        let mut picked = Vec::new();
        for (index, (name, row)) in info.sensors().enumerate() {
            let is_among = |names: &[String]| names.iter().any(|other| other == name);
            if is_among(self.left_out) || (row.is_none() && is_among(&info.bad)) {
                continue;
            }
            let row = row.ok_or_else(|| {
                unsuitable!("its channel `{name}` has no position; mark it as bad, or drop it")
            })?;
            let weights = info.compensation.weights.get(index).into_iter().flatten().copied();
            let compensation = weights.enumerate().filter(|(_, weight)| *weight != 0.0).collect();
            picked.extend(channels(&[row], self.coils)?.pop().map(|channel| Channel {
                compensation,
                grade: info.grade,
                ..channel
            }));
        }
        if picked.is_empty() {
            return Err(unsuitable!("all its MEG channels are marked as bad"));
        }
        let mut sensors =
            Sensors { channels: picked, references: channels(&info.compensation.references, self.coils)? };
        let metres = self.unit.map_or(1.0, |unit| unit.to_si(1.0));
        for channel in sensors.channels.iter_mut().chain(&mut sensors.references) {
            channel.position *= metres;
            if channel.position.norm() > FARTHEST_COIL {
                return Err(unsuitable!(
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
            .ok_or_else(|| unsuitable!("it has no device-to-head transform; add `frame: device`"))?;
        motion.translation.vector *= metres;
        Ok(sensors.moved(&motion))
    }
}

/// The channel of each row. An error names the row's line, if it has one.
pub(crate) fn channels(rows: &[SensorRow], coils: &Coils) -> Result<Vec<Channel>, FileError> {
    let place =
        |row: &SensorRow| if row.line == 0 { "the channel".into() } else { format!("line {},", row.line) };
    rows.iter()
        .map(|row| row.channel(coils).map_err(|cause| unsuitable!("{} `{}`: {cause}", place(row), row.name)))
        .collect()
}
