//! Averages, of which a file may hold several.

use nalgebra::DMatrix;

use super::{COMMENT, EPOCH, FIRST_SAMPLE, Part, Recording, listed, unknown_condition};
use crate::formats::fif::channel::CHANNEL;
use crate::formats::fif::info::SAMPLING_RATE;
use crate::formats::fif::tree::{Block, Tag};
use crate::formats::{FileError, damaged, unsuitable};

const EVOKED: i32 = 104;
/// The block with a condition's average, or with its standard error.
pub(super) const ASPECT: i32 = 105;
const TRIALS_AVERAGED: i32 = 207;
const ASPECT_KIND: i32 = 210;
const FIRST_TIME: i32 = 229;
const STANDARD_ERROR: f64 = 101.0;
/// How many samples apart the stated first time and the first sample's may lie and still agree, given rounding.
const START_TOLERANCE: f64 = 1e-2;

/// Reads one average. `condition` picks it by its comment; a file with one average needs none.
pub(super) fn read(part: &Part, condition: Option<&str>) -> Result<Recording, FileError> {
    let is_average = |aspect: &Block| aspect.number(ASPECT_KIND) != Some(STANDARD_ERROR);
    let sets = part.file.root().blocks(EVOKED).filter_map(|set| {
        Some((set.tag(COMMENT).map(Tag::text).unwrap_or_default(), set, set.blocks(ASPECT).find(is_average)?))
    });
    let sets: Vec<_> = sets.collect();
    let names = sets.iter().map(|(name, ..)| name.as_str());
    let chosen: Vec<_> =
        sets.iter().filter(|(name, ..)| condition.is_none_or(|wanted| wanted == name)).collect();
    match (&chosen[..], condition) {
        ([(_, set, aspect)], _) => average(part, *set, *aspect),
        _ if sets.is_empty() => Err(unsuitable!("it contains a standard error, but no evoked response")),
        ([], Some(wanted)) => Err(unknown_condition(wanted, names)),
        (_, Some(wanted)) => Err(unsuitable!(
            "it contains {} evoked responses named `{wanted}`; save each with a different comment",
            chosen.len()
        )),
        (_, None) => Err(FileError::Condition(format!(
            "it contains several evoked responses; give a `condition` that names just one of {}",
            listed(names)
        ))),
    }
}

fn average(part: &Part, set: Block, aspect: Block) -> Result<Recording, FileError> {
    let info = &part.info;
    if set.tag(CHANNEL).is_some() || set.number(SAMPLING_RATE).is_some_and(|rate| rate != part.rate) {
        return Err(unsuitable!(
            "this evoked response has its own channels or sampling rate; read and save it with MNE first"
        ));
    }
    // The values are either one matrix, or one tag for each channel.
    let tags = aspect.tags(EPOCH).map(|tag| tag.matrix_of(Tag::samples)).collect::<Result<Vec<_>, _>>()?;
    let stored = match &tags[..] {
        [whole] => whole.clone(),
        [first, ..] if tags.iter().all(|row| row.shape() == (1, first.ncols())) => {
            DMatrix::from_fn(tags.len(), first.ncols(), |row, sample| tags[row][sample])
        }
        _ => return Err(FileError::CutShort),
    };
    if stored.nrows() != info.channels.len() || stored.ncols() == 0 {
        return Err(damaged!(
            "its data is {} by {}, for {} channels; the file is damaged",
            stored.nrows(),
            stored.ncols(),
            info.channels.len()
        ));
    }
    let by_sample = set.number(FIRST_SAMPLE).map(|sample| sample / part.rate);
    // The stated time is in single precision, so the sample's number is better wherever the two agree.
    let by_time = set
        .number(FIRST_TIME)
        .filter(|time| by_sample.is_none_or(|other| (time - other).abs() * part.rate > START_TOLERANCE));
    let start = by_time
        .or(by_sample)
        .ok_or_else(|| damaged!("it lacks the time of its first sample; the file is damaged"))?;
    let trials_averaged = aspect.number(TRIALS_AVERAGED).unwrap_or(1.0).max(1.0);
    Ok(Recording { trials_averaged, ..Recording::of_one_trial(part.calibrated(&stored), start, part.rate) })
}
