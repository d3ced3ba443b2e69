//! The record that a FIF file keeps of each channel.

use super::text::text_of;
use super::tree::{Block, Tag};
use crate::formats::parsing::binary::{LARGEST_VALUE, Scalar};
use crate::formats::{FileError, SensorRow};
use crate::geometry::Vec3;

pub(super) const CHANNEL: i32 = 203;
pub(super) const ROW_NAMES: i32 = 3502;
pub(super) const MEG_CHANNEL: f64 = 1.0;
pub(super) const EEG_CHANNEL: f64 = 2.0;
const REFERENCE_CHANNEL: f64 = 301.0;
const BIPOLAR_COIL: u32 = 5;
const DENSITY_COIL: u32 = 6;
/// FIF's number for the unit V/m².
const DENSITY_UNIT: f64 = 117.0;
/// The distances in metres from the origin of head coordinates at which a reference electrode can lie. Programs fill
/// the field with zeros or a unit vector where they know of none.
const ON_A_HEAD: std::ops::Range<f64> = 0.03..0.3;

/// Which of a file's channels are taken.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Modalities {
    pub(crate) meg: bool,
    pub(crate) eeg: bool,
}

impl Modalities {
    pub(crate) const MEG: Self = Self { meg: true, eeg: false };
    pub(crate) const EEG: Self = Self { meg: false, eeg: true };
}

#[derive(Clone)]
pub(super) struct FifChannel {
    pub(super) name: String,
    /// The factor from stored numbers to SI. Raw data also takes `range`.
    pub(super) calibration: f64,
    pub(super) range: f64,
    kind: f64,
    unit: f64,
    /// The coil's type, with the grade of compensation in the upper half.
    pub(super) coil: u32,
    /// The position, and the coil's x, y and z axes.
    place: [[f64; 3]; 4],
}

impl FifChannel {
    pub(super) fn is_meg(&self) -> bool {
        self.kind == MEG_CHANNEL
    }

    pub(super) fn is_eeg(&self) -> bool {
        self.kind == EEG_CHANNEL
    }

    /// An electrode's position in head coordinates. None if the file has NaN or zeros for it.
    pub(super) fn electrode(&self) -> Option<Vec3> {
        Some(Vec3::from(self.place[0]))
            .filter(|position| position.norm().is_normal() && position.norm() < LARGEST_VALUE)
    }

    /// Where the electrode lies that this one was measured against, if the file says so.
    pub(super) fn reference_electrode(&self) -> Option<Vec3> {
        Some(Vec3::from(self.place[1]))
            .filter(|position| self.is_eeg() && ON_A_HEAD.contains(&position.norm()))
    }

    /// What an EEG channel holds, if that is not its electrode's potential against a common reference.
    pub(super) fn derivation(&self) -> Option<&'static str> {
        match self.coil & 0xffff {
            _ if !self.is_eeg() => None,
            BIPOLAR_COIL => Some("a bipolar channel"),
            coil => (coil == DENSITY_COIL || self.unit == DENSITY_UNIT).then_some("a current source density"),
        }
    }

    pub(super) fn is_reference(&self) -> bool {
        self.kind == REFERENCE_CHANNEL
    }

    /// The channel as a row of a sensor table. None if the file does not say where the coil is, for which programs
    /// write NaN or zeros.
    pub(super) fn row(&self) -> Option<SensorRow> {
        let is_known = |vector: &[f64; 3]| vector.iter().all(|part| part.abs() < LARGEST_VALUE);
        let [position, ex, ey, normal] = self.place;
        (is_known(&position) && is_known(&normal) && normal != [0.0; 3]).then(|| SensorRow {
            line: 0,
            name: self.name.clone(),
            coil_type: Some(self.coil & 0xffff),
            position,
            normal,
            in_plane: Some([ex, ey]).filter(|axes| axes.iter().all(is_known)),
        })
    }
}

/// The channels whose records are the block's own tags.
pub(super) fn channels(block: Block) -> Result<Vec<FifChannel>, FileError> {
    let channel = |record: Tag| {
        let integers = record.words(Scalar::I32, 0, 6)?;
        let reals = record.words(Scalar::F32, 3, 15)?;
        Ok(FifChannel {
            name: text_of(record.bytes.get(80..96).ok_or(FileError::CutShort)?),
            range: reals[0],
            calibration: reals[1],
            kind: integers[2],
            unit: record.words(Scalar::I32, 18, 1)?[0],
            coil: integers[5] as u32,
            place: [3, 6, 9, 12].map(|first| [reals[first], reals[first + 1], reals[first + 2]]),
        })
    };
    block.tags(CHANNEL).map(channel).collect()
}
