//! What averages, epochs and raw data have in common: their channels, and the files that they may be split into.

mod epochs;
mod evoked;
mod raw;

use std::ops::Range;

use nalgebra::DMatrix;

use super::tree::Tag;
use super::{Fif, Info};
use crate::formats::parsing::binary::LARGEST_VALUE;
use crate::formats::{FileError, nearest_word, unsuitable};

const COMMENT: i32 = 206;
const FIRST_SAMPLE: i32 = 208;
/// The tag with the values of an average, or of epochs.
const EPOCH: i32 = 302;
/// The blocks that stand for raw data and for an average while active shielding has not been filtered out.
const SHIELDED: [i32; 2] = [119, 120];
const FILE_REFERENCE: i32 = 118;
const REFERENCE_ROLE: i32 = 115;
const REFERENCE_NUMBER: i32 = 117;
const REFERENCE_NAME: i32 = 118;
const NEXT_FILE: f64 = 2.0;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum RecordingKind {
    Averages,
    Epochs,
    Raw,
}

/// Some channels of a measurement.
pub(crate) struct Recording {
    /// The measured values in SI, as channels by samples. Trials lie side by side.
    pub(crate) values: DMatrix<f64>,
    /// The time of the first sample in seconds: from the stimulus for averages and epochs, and 0 for raw data.
    pub(crate) start: f64,
    pub(crate) rate: f64,
    pub(crate) trials: usize,
    /// How many single trials each trial is the mean of.
    pub(crate) trials_averaged: f64,
    /// The names of the conditions that the trials of epochs belong to.
    pub(crate) conditions: Vec<String>,
    /// The samples of raw data that are annotated as bad, or that the acquisition skipped.
    pub(crate) bad_spans: Vec<Range<usize>>,
}

impl Recording {
    fn of_one_trial(values: DMatrix<f64>, start: f64, rate: f64) -> Self {
        Self {
            values,
            start,
            rate,
            trials: 1,
            trials_averaged: 1.0,
            conditions: Vec::new(),
            bad_spans: Vec::new(),
        }
    }

    /// Reads the channels with these `names` from a file and its further `parts`. `info` is the first part's.
    /// `condition` picks an average by its comment, or epochs by the name of their event.
    pub(crate) fn read(
        parts: &[&Fif],
        info: &Info,
        names: &[String],
        condition: Option<&str>,
    ) -> Result<Self, FileError> {
        let kind = parts[0].recording_kind()?;
        let (rows, rate) = (info.rows_of(names)?, parts[0].rate()?);
        let mut checked = Vec::new();
        for (index, &file) in parts.iter().enumerate() {
            let other = file.info()?;
            let has_same_channels = other
                .channels
                .iter()
                .map(|of| (&of.name, of.coil))
                .eq(info.channels.iter().map(|of| (&of.name, of.coil)));
            if !has_same_channels || file.rate()? != rate || file.recording_kind()? != kind {
                return Err(foreign_part(index, "has different channels or a different sampling rate"));
            }
            checked.push(Part { file, info: other, rate, rows: &rows });
        }
        let recording = match (kind, condition) {
            (RecordingKind::Averages, _) => evoked::read(&checked[0], condition)?,
            (RecordingKind::Epochs, _) => epochs::read(&checked, condition)?,
            (RecordingKind::Raw, None) => raw::read(&checked)?,
            (RecordingKind::Raw, Some(_)) => {
                return Err(FileError::Condition(
                    "it contains no evoked responses or epochs for `condition` to choose from".into(),
                ));
            }
        };
        match recording.values.iter().position(|value| value.is_nan() || value.abs() > LARGEST_VALUE) {
            Some(at) => Err(unsuitable!(
                "sample {} of `{}` is {:e}; mark that channel as bad, or crop the data",
                at / names.len(),
                names[at % names.len()],
                recording.values[at]
            )),
            None => Ok(recording),
        }
    }
}

/// One of the files of a recording.
struct Part<'a> {
    file: &'a Fif,
    info: Info,
    rate: f64,
    /// Where the wanted channels stand among the file's.
    rows: &'a [usize],
}

impl Part<'_> {
    /// The wanted channels of an average or an epoch, in SI, from the stored values of all channels.
    fn calibrated(&self, stored: &DMatrix<f64>) -> DMatrix<f64> {
        DMatrix::from_fn(self.rows.len(), stored.ncols(), |row, sample| {
            stored[(self.rows[row], sample)] * self.info.channels[self.rows[row]].calibration
        })
    }
}

impl Fif {
    pub(crate) fn recording_kind(&self) -> Result<RecordingKind, FileError> {
        let has = |kinds: &[i32]| kinds.iter().any(|&kind| self.root().blocks(kind).next().is_some());
        if has(&[evoked::ASPECT]) {
            Ok(RecordingKind::Averages)
        } else if has(&raw::BLOCKS) {
            Ok(RecordingKind::Raw)
        } else if has(&epochs::BLOCKS) {
            Ok(RecordingKind::Epochs)
        } else if has(&SHIELDED) {
            Err(unsuitable!(
                "it was recorded with internal active shielding (MaxShield) and is not yet filtered, so its fields are \
                distorted; apply MaxFilter, or MNE's `maxwell_filter`, first"
            ))
        } else {
            Err(unsuitable!("it contains no evoked responses, epochs or raw data"))
        }
    }

    /// The name of the file in the same folder in which this recording goes on, if it is split.
    pub(crate) fn next_part(&self, file_name: &str) -> Option<String> {
        let reference = self
            .root()
            .blocks(FILE_REFERENCE)
            .find(|block| block.number(REFERENCE_ROLE) == Some(NEXT_FILE))?;
        if let Some(path) = reference.tag(REFERENCE_NAME).map(Tag::text) {
            // The acquisition program stores the path on its own machine.
            return path.rsplit(['/', '\\']).next().map(String::from);
        }
        // The parts of `a.fif` are `a-1.fif`, `a-2.fif` and so on.
        let number = reference.number(REFERENCE_NUMBER).unwrap_or(1.0);
        let (stem, extension) = file_name.split_at(file_name.rfind(".fif").unwrap_or(file_name.len()));
        let stem = stem.strip_suffix(&format!("-{}", number - 1.0)).unwrap_or(stem);
        Some(format!("{stem}-{number}{extension}"))
    }
}

/// The error for a part, counted from 0, that cannot continue the first.
fn foreign_part(index: usize, fault: &str) -> FileError {
    unsuitable!(
        "its part {} {fault}, and so belongs to another recording; were the files renamed?",
        index + 1
    )
}

/// Names for a message, each in backquotes.
fn listed<'a>(names: impl Iterator<Item = &'a str>) -> String {
    names.map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ")
}

fn unknown_condition<'a>(wanted: &str, known: impl Iterator<Item = &'a str> + Clone) -> FileError {
    FileError::Condition(match nearest_word(wanted, known.clone()) {
        Some(near) => format!("it has no condition `{wanted}`; did you mean `{near}`?"),
        None => format!("it has no condition `{wanted}`; its conditions are {}", listed(known)),
    })
}
