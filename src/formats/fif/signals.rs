//! Evoked and raw data.

use std::ops::Range;

use nalgebra::DMatrix;

use super::info::{CHANNEL, FifChannel, SAMPLING_RATE};
use super::tree::{Block, Tag};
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
const ANNOTATIONS: i32 = 3810;
const ANNOTATION_STARTS: i32 = 3568;
const ANNOTATION_ENDS: i32 = 3569;

/// The MEG channels of a measurement.
pub(crate) struct Recording {
    /// Channels by samples, in SI.
    values: DMatrix<f64>,
    /// The time of the first sample: from the stimulus for evoked data, and 0 for raw.
    pub(crate) start: f64,
    pub(crate) trials_averaged: f64,
    /// The samples that are annotated as bad.
    pub(crate) bad_spans: Vec<Range<usize>>,
}

impl Recording {
    /// The values of these channels. Their sensors must be compensated just if the data is.
    pub(crate) fn of(
        &self,
        info: &Info,
        names: &[String],
        is_compensated: bool,
    ) -> Result<DMatrix<f64>, String> {
        let values = self.values.select_rows(&info.rows_of(names, is_compensated)?);
        match values.iter().position(|value| value.is_nan() || value.abs() > 1e30) {
            Some(at) => Err(format!(
                "sample {} of `{}` is {:e}; mark that channel as bad, or crop the data",
                at / names.len(),
                names[at % names.len()],
                values[at]
            )),
            None => Ok(values),
        }
    }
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
            ([], None) if self.root().blocks(EVOKED).next().is_some() => {
                Err("it holds a standard error, and no average".into())
            }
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
        let (mut values, mut skipped, mut first) =
            (Vec::new(), 0.0, block.number(FIRST_SAMPLE).unwrap_or(0.0));
        for tag in block.every_tag() {
            if tag.kind == SKIP {
                skipped += tag.numbers()?.iter().sum::<f64>();
            } else if tag.kind == BUFFER && skipped > 0.0 && !values.is_empty() {
                return Err("the recording has a gap; crop it to one side of that".into());
            } else if tag.kind == BUFFER {
                values.extend(
                    Some(tag.samples()?)
                        .filter(|buffer| buffer.len() % info.channels.len() == 0)
                        .ok_or(CUT_SHORT)?,
                );
                first += std::mem::take(&mut skipped) * (values.len() / info.channels.len()) as f64;
            }
        }
        let stored = DMatrix::from_vec(info.channels.len(), values.len() / info.channels.len(), values);
        let (values, sample) =
            (calibrated(info, &stored, |channel| channel.calibration * channel.range)?, |time: f64| {
                (time * info.rate - first).round() as usize
            });
        let spans = self.bad_times()?.into_iter().map(|(start, end)| {
            sample(start)..sample(end).max(sample(start).saturating_add(1)).min(stored.ncols())
        });
        Ok(Recording {
            values,
            start: 0.0,
            trials_averaged: 1.0,
            bad_spans: spans.filter(|span| !span.is_empty()).collect(),
        })
    }

    /// The start and the end of each annotation that begins with `bad`, from the start of the acquisition.
    fn bad_times(&self) -> Result<Vec<(f64, f64)>, String> {
        let Some(block) = self.root().blocks(ANNOTATIONS).next() else { return Ok(Vec::new()) };
        let [starts, ends] = [ANNOTATION_STARTS, ANNOTATION_ENDS]
            .map(|kind| block.tag(kind).map_or(Ok(Vec::new()), Tag::numbers));
        let texts = block.tag(COMMENT).map(Tag::text).unwrap_or_default().to_lowercase();
        Ok(starts?
            .into_iter()
            .zip(ends?)
            .zip(texts.split(':'))
            .filter(|(_, text)| text.starts_with("bad"))
            .map(|(times, _)| times)
            .collect())
    }
}

fn evoked(info: &Info, set: Block, aspect: Block) -> Result<Recording, String> {
    if set.tag(CHANNEL).is_some() || set.number(SAMPLING_RATE).is_some_and(|rate| rate != info.rate) {
        return Err(
            "this average has channels or a sampling rate of its own; read and save it with MNE first".into(),
        );
    }
    // Either one matrix, or one tag for each channel.
    let parts = aspect.tags(EPOCH).map(|tag| tag.matrix_of(Tag::samples)).collect::<Result<Vec<_>, _>>()?;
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
        bad_spans: Vec::new(),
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
