//! CTF's compensation, which subtracts reference channels from the MEG channels. Each grade has weights of its own.

use std::collections::HashMap;

use super::channel::{FifChannel, ROW_NAMES};
use super::tree::{Block, Tag};
use crate::formats::parsing::binary::finite;
use crate::formats::{FileError, SensorRow, unsuitable};

const COMPENSATION: i32 = 371;
const KIND: i32 = 3580;
const WEIGHTS: i32 = 3581;
const IS_CALIBRATED: i32 = 3582;
pub(super) const NAMED_MATRIX: i32 = 357;
pub(super) const COLUMN_NAMES: i32 = 3503;
/// The coil type of CTF's gradiometers.
const CTF_COIL: u32 = 5001;

/// What is subtracted from the MEG channels. Both lists are empty for data that is not compensated.
#[derive(Default)]
pub(crate) struct Compensation {
    /// The reference channels that are subtracted, in device coordinates.
    pub(crate) references: Vec<SensorRow>,
    /// The weights of the reference channels, in one list for each MEG channel.
    pub(crate) weights: Vec<Vec<f64>>,
}

/// The MEG channels' grade of compensation. None if they have none, are not CTF's, and `block` has no weights for any.
pub(super) fn grade_of(block: Block, channels: &[FifChannel]) -> Result<Option<u32>, FileError> {
    let mut grades = channels.iter().filter(|channel| channel.is_meg()).map(|channel| channel.coil >> 16);
    let grade = grades.next().unwrap_or(0);
    match grades.find(|&other| other != grade) {
        Some(other) => Err(unsuitable!(
            "some of its channels have compensation of grade {grade}, and some of grade {other}; apply one grade to all"
        )),
        None => {
            let is_ctf = channels.iter().any(|channel| channel.is_meg() && channel.coil == CTF_COIL);
            Ok((grade > 0 || is_ctf || block.blocks(COMPENSATION).next().is_some()).then_some(grade))
        }
    }
}

impl Compensation {
    pub(super) fn read(block: Block, channels: &[FifChannel], grade: u32) -> Result<Self, FileError> {
        if grade == 0 {
            return Ok(Self::default());
        }
        // CTF names the grades G1BR, G2BR and G3BR.
        let kinds = [grade, u32::from_be_bytes([b'G', b'0'.wrapping_add(grade as u8), b'B', b'R'])]
            .map(|kind| Some(f64::from(kind)));
        let item = block.blocks(COMPENSATION).find(|item| kinds.contains(&item.number(KIND)));
        let item = item.ok_or_else(|| {
            unsuitable!("its data is compensated at grade {grade}, but the weights for that are missing")
        })?;
        let matrix = item.blocks(NAMED_MATRIX).next().ok_or(FileError::CutShort)?;
        let [rows, columns] =
            [ROW_NAMES, COLUMN_NAMES].map(|kind| matrix.tag(kind).map(Tag::names).unwrap_or_default());
        let stored = Some(matrix.need(WEIGHTS, "its compensation")?.matrix()?)
            .filter(|weights| weights.shape() == (rows.len(), columns.len()))
            .ok_or(FileError::CutShort)?;

        let reference = |name: &String| {
            channels.iter().find(|channel| channel.is_reference() && channel.name == *name).ok_or_else(|| {
                unsuitable!(
                    "its gradient compensation needs the reference channel `{name}`, which has been dropped"
                )
            })
        };
        let references = columns.iter().map(reference).collect::<Result<Vec<_>, _>>()?;
        let is_calibrated = item.number(IS_CALIBRATED).is_some_and(|flag| flag != 0.0);
        let scale =
            |channel: &FifChannel| if is_calibrated { 1.0 } else { channel.range * channel.calibration };
        let rows: HashMap<&String, usize> = rows.iter().zip(0..).collect();
        let weights_of = |channel: &FifChannel| {
            let row = rows.get(&channel.name).ok_or_else(|| {
                unsuitable!("its gradient compensation lacks the channel `{}`", channel.name)
            })?;
            let weights = references.iter().enumerate();
            let weights =
                weights.map(|(column, reference)| stored[(*row, column)] * scale(channel) / scale(reference));
            finite(weights.collect(), "the compensation")
        };
        let placed = |reference: &&FifChannel| {
            reference.row().ok_or_else(|| {
                unsuitable!(
                    "its gradient compensation needs the reference channel `{}`, which has no position",
                    reference.name
                )
            })
        };
        Ok(Self {
            weights: channels
                .iter()
                .filter(|channel| channel.is_meg())
                .map(weights_of)
                .collect::<Result<_, _>>()?,
            references: references.iter().map(placed).collect::<Result<_, _>>()?,
        })
    }
}
