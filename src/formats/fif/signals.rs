//! Evoked and raw data.

use nalgebra::DMatrix;

use super::info::FifChannel;
use super::tree::Block;
use super::{Fif, Info};
use crate::formats::binary::{CUT_SHORT, finite};
use crate::formats::nearest_word;

const RAW_BLOCKS: [i32; 2] = [102, 112];
const EVOKED: i32 = 104;
const ASPECT: i32 = 105;
const COMMENT: i32 = 206;
const TRIALS_AVERAGED: i32 = 207;
const FIRST_SAMPLE: i32 = 208;
const ASPECT_KIND: i32 = 210;
const FIRST_TIME: i32 = 229;
const STANDARD_ERROR: f64 = 101.0;
const BUFFER: i32 = 300;
const SKIP: i32 = 301;
const EPOCH: i32 = 302;
const FILE_REFERENCE: i32 = 118;
const REFERENCE_ROLE: i32 = 115;
const NEXT_FILE: f64 = 2.0;

/// The MEG channels of a measurement.
pub(crate) struct Recording {
    /// Channels by samples, in SI.
    pub(crate) values: DMatrix<f64>,
    /// The time of the first sample: from the stimulus for evoked data, and 0 for raw.
    pub(crate) start: f64,
    pub(crate) trials_averaged: f64,
}

impl Fif {
    /// `condition` picks an average by its comment; a file with one needs none.
    pub(crate) fn recording(&self, info: &Info, condition: Option<&str>) -> Result<Recording, String> {
        let is_average = |aspect: &Block| aspect.number(ASPECT_KIND) != Some(STANDARD_ERROR);
        let sets = self.root().blocks(EVOKED).filter_map(|set| {
            Some((
                set.tag(COMMENT).map(|tag| tag.text()).unwrap_or_default(),
                set,
                set.blocks(ASPECT).find(is_average)?,
            ))
        });
        let sets: Vec<_> = sets.collect();
        let names = || sets.iter().map(|(name, ..)| format!("`{name}`")).collect::<Vec<_>>().join(", ");
        let chosen: Vec<_> =
            sets.iter().filter(|(name, ..)| condition.is_none_or(|wanted| wanted == name)).collect();
        match (&chosen[..], condition) {
            ([(_, set, aspect)], _) => evoked(info, *set, *aspect),
            ([], None) => self.raw(info),
            ([], Some(_)) if sets.is_empty() => {
                Err("it holds no averages for `condition` to choose from".into())
            }
            ([], Some(wanted)) => {
                Err(match nearest_word(wanted, sets.iter().map(|(name, ..)| name.as_str())) {
                    Some(near) => format!("it has no condition `{wanted}`; did you mean `{near}`?"),
                    None => format!("it has no condition `{wanted}`; its conditions are {}", names()),
                })
            }
            _ => Err(format!(
                "it holds several averages; give a `condition` that names just one of {}",
                names()
            )),
        }
    }

    fn raw(&self, info: &Info) -> Result<Recording, String> {
        let block = RAW_BLOCKS.iter().find_map(|&kind| self.root().blocks(kind).next());
        let block = block.ok_or("it holds neither evoked nor raw data; average epochs first, and use no data that awaits MaxFilter")?;
        if self
            .root()
            .blocks(FILE_REFERENCE)
            .any(|reference| reference.number(REFERENCE_ROLE) == Some(NEXT_FILE))
        {
            return Err("it is one part of a split recording; crop that to one file".into());
        }
        let (mut values, mut skipped) = (Vec::new(), false);
        for tag in block.every_tag() {
            skipped |= tag.kind == SKIP && !values.is_empty();
            if tag.kind == BUFFER && skipped {
                return Err("the recording has a gap; crop it to one side of that".into());
            } else if tag.kind == BUFFER {
                values.extend(
                    Some(tag.numbers()?)
                        .filter(|buffer| buffer.len() % info.channels.len() == 0)
                        .ok_or(CUT_SHORT)?,
                );
            }
        }
        let stored = DMatrix::from_vec(info.channels.len(), values.len() / info.channels.len(), values);
        Ok(Recording {
            values: calibrated(info, &stored, |channel| channel.calibration * channel.range)?,
            start: 0.0,
            trials_averaged: 1.0,
        })
    }
}

fn evoked(info: &Info, set: Block, aspect: Block) -> Result<Recording, String> {
    // Either one matrix, or one tag for each channel.
    let parts = aspect.tags(EPOCH).map(|tag| tag.matrix()).collect::<Result<Vec<_>, _>>()?;
    let stored = match &parts[..] {
        [whole] => whole.clone(),
        [first, ..] if parts.iter().all(|part| part.shape() == (1, first.ncols())) => {
            DMatrix::from_fn(parts.len(), first.ncols(), |row, sample| parts[row][sample])
        }
        _ => return Err(CUT_SHORT.into()),
    };
    let by_sample = set.number(FIRST_SAMPLE).map(|sample| sample / info.rate);
    // The stated time is in single precision, so the sample's number is better wherever the two agree.
    let by_time = set
        .number(FIRST_TIME)
        .filter(|time| by_sample.is_none_or(|other| (time - other).abs() * info.rate > 1e-2));
    let start = by_time.or(by_sample).ok_or("it lacks the time of its first sample; the file is damaged")?;
    let trials_averaged = aspect.number(TRIALS_AVERAGED).unwrap_or(1.0).max(1.0);
    Ok(Recording {
        values: calibrated(info, &stored, |channel| channel.calibration)?,
        start,
        trials_averaged,
    })
}

fn calibrated(
    info: &Info,
    stored: &DMatrix<f64>,
    factor: fn(&FifChannel) -> f64,
) -> Result<DMatrix<f64>, String> {
    if stored.nrows() != info.channels.len() || stored.ncols() == 0 {
        return Err(format!(
            "its data is {} by {}, for {} channels; the file is damaged",
            stored.nrows(),
            stored.ncols(),
            info.channels.len()
        ));
    }
    let rows: Vec<usize> = (0..stored.nrows()).filter(|&row| info.channels[row].is_meg()).collect();
    let factors = finite(rows.iter().map(|&row| factor(&info.channels[row])).collect(), "the calibrations")?;
    Ok(DMatrix::from_fn(rows.len(), stored.ncols(), |row, sample| stored[(rows[row], sample)] * factors[row]))
}
