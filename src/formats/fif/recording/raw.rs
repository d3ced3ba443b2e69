//! Raw data: buffers of samples, between which the acquisition may have skipped some.

use std::ops::Range;

use nalgebra::DMatrix;

use super::{COMMENT, FIRST_SAMPLE, Part, Recording, foreign_part};
use crate::formats::fif::tree::Tag;
use crate::formats::{Fif, FileError, unsuitable};

pub(super) const BLOCKS: [i32; 2] = [102, 112];
const BUFFER: i32 = 300;
/// The tag with the number of buffers that were skipped, each as long as the next one.
const SKIP: i32 = 301;
const ANNOTATIONS: i32 = 3810;
const ANNOTATION_STARTS: i32 = 3568;
const ANNOTATION_ENDS: i32 = 3569;
/// The gaps may be this many times as long as what was recorded. A few damaged bytes could otherwise take all memory.
const LONGEST_GAPS: f64 = 20.0;

/// Reads the raw data of all parts. As in MNE, a gap is filled with zeros and marked as bad.
pub(super) fn read(parts: &[Part]) -> Result<Recording, FileError> {
    let channels = parts[0].rows.len();
    let mut values: Vec<f64> = Vec::new();
    // Each gap is given by the recorded samples before it, and its length.
    let mut gaps: Vec<(usize, f64)> = Vec::new();
    // The samples are numbered from the start of the acquisition.
    let mut first_sample = 0.0;
    let mut next_sample = 0.0;
    for (index, part) in parts.iter().enumerate() {
        let block = BLOCKS
            .iter()
            .find_map(|&kind| part.file.root().blocks(kind).next())
            .ok_or(FileError::CutShort)?;
        match block.number(FIRST_SAMPLE) {
            Some(stated) if index == 0 => next_sample = stated,
            Some(stated) if stated != next_sample && stated != 0.0 => {
                return Err(foreign_part(index, "does not begin where the part before it ends"));
            }
            _ => {}
        }
        let all = &part.info.channels;
        let factors: Vec<f64> = part.rows.iter().map(|&row| all[row].calibration * all[row].range).collect();
        let mut skipped_buffers = 0.0;
        for tag in block.every_tag() {
            if tag.kind == SKIP {
                skipped_buffers += tag.numbers()?.iter().sum::<f64>().max(0.0);
            } else if tag.kind == BUFFER {
                let buffer = Some(tag.samples()?)
                    .filter(|buffer| buffer.len() % all.len() == 0)
                    .ok_or(FileError::CutShort)?;
                let length = (buffer.len() / all.len()) as f64;
                let skipped = std::mem::take(&mut skipped_buffers) * length;
                if values.is_empty() {
                    first_sample = next_sample + skipped;
                } else if skipped >= 1.0 {
                    gaps.push((values.len() / channels, skipped));
                }
                next_sample += skipped + length;
                for sample in buffer.chunks_exact(all.len()) {
                    values.extend(part.rows.iter().zip(&factors).map(|(&row, factor)| sample[row] * factor));
                }
            }
        }
    }
    if values.is_empty() {
        return Err(unsuitable!("it contains no samples"));
    }
    let (values, mut bad_spans) =
        with_gaps(DMatrix::from_vec(channels, values.len() / channels, values), &gaps)?;
    let sample = |time: f64| (time * parts[0].rate - first_sample).round() as usize;
    for (start, end) in bad_times(parts[0].file)? {
        bad_spans.push(sample(start)..sample(end).max(sample(start).saturating_add(1)).min(values.ncols()));
    }
    bad_spans.retain(|span| !span.is_empty());
    bad_spans.sort_by_key(|span| (span.start, span.end));
    // MNE-Python saves a gap both as skipped buffers and as an annotation.
    bad_spans.dedup();
    Ok(Recording { bad_spans, ..Recording::of_one_trial(values, 0.0, parts[0].rate) })
}

/// The values with zeros in their gaps, and the samples of each gap.
fn with_gaps(
    recorded: DMatrix<f64>,
    gaps: &[(usize, f64)],
) -> Result<(DMatrix<f64>, Vec<Range<usize>>), FileError> {
    if gaps.is_empty() {
        return Ok((recorded, Vec::new()));
    } else if gaps.iter().map(|(_, length)| length).sum::<f64>() > LONGEST_GAPS * recorded.ncols() as f64 {
        return Err(unsuitable!(
            "its acquisition skips are far longer than the recorded data; crop it to exclude them"
        ));
    }
    let channels = recorded.nrows();
    let mut values = Vec::new();
    let mut spans = Vec::new();
    let mut copied = 0;
    for &(before, length) in gaps {
        values.extend_from_slice(&recorded.as_slice()[copied * channels..before * channels]);
        copied = before;
        let start = values.len() / channels;
        spans.push(start..start + length as usize);
        values.resize((start + length as usize) * channels, 0.0);
    }
    values.extend_from_slice(&recorded.as_slice()[copied * channels..]);
    Ok((DMatrix::from_vec(channels, values.len() / channels, values), spans))
}

/// The start and the end of each annotation that begins with `bad`, in seconds from the start of the acquisition.
fn bad_times(file: &Fif) -> Result<Vec<(f64, f64)>, FileError> {
    let Some(block) = file.root().blocks(ANNOTATIONS).next() else { return Ok(Vec::new()) };
    let [starts, ends] =
        [ANNOTATION_STARTS, ANNOTATION_ENDS].map(|kind| block.tag(kind).map_or(Ok(Vec::new()), Tag::numbers));
    let texts = block.tag(COMMENT).map(Tag::text).unwrap_or_default().to_lowercase();
    let annotations = starts?.into_iter().zip(ends?).zip(texts.split(':'));
    Ok(annotations.filter(|(_, text)| text.starts_with("bad")).map(|(times, _)| times).collect())
}
