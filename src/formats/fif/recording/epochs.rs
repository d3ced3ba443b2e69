//! Epochs as MNE-Python saves them: trials by channels by samples, with one event for each trial.

use std::collections::{BTreeMap, BTreeSet};

use nalgebra::DMatrix;

use super::{COMMENT, EPOCH, FIRST_SAMPLE, Part, Recording, foreign_part, unknown_condition};
use crate::formats::fif::tree::{Block, Tag};
use crate::formats::{FileError, damaged, unsuitable};

/// The kinds of block that hold epochs. The second number is that of MNE-Python's early versions.
pub(super) const BLOCKS: [i32; 2] = [373, 122];
const LAST_SAMPLE: i32 = 209;
const EVENTS: i32 = 361;
/// The tag with three integers for each event: its sample, the trigger's value before it, and its code.
const EVENT_LIST: i32 = 3561;

struct Events {
    /// The code of each trial.
    codes: Vec<i64>,
    /// The code of each condition, by its name.
    conditions: BTreeMap<String, i64>,
}

impl Events {
    fn read(file: Block) -> Result<Self, FileError> {
        let block =
            file.blocks(EVENTS).next().ok_or_else(|| damaged!("it lacks its events; the file is damaged"))?;
        let list = block.need(EVENT_LIST, "its events")?.numbers()?;
        let codes: Vec<i64> = list.chunks_exact(3).map(|event| event[2] as i64).collect();
        // The names are written as `tone:1;rest:2`. Without them, a condition goes by its code.
        let condition = |entry: &str| {
            let (name, code) = entry.rsplit_once(':')?;
            Some((name.to_owned(), code.parse().ok()?))
        };
        let conditions = match block.tag(COMMENT).map(Tag::text).filter(|text| !text.is_empty()) {
            Some(text) => text.split(';').map(condition).collect::<Option<_>>().ok_or(FileError::CutShort)?,
            None => codes.iter().map(|&code| (code.to_string(), code)).collect(),
        };
        Ok(Self { codes, conditions })
    }
}

/// Whether `wanted` picks the condition `name`. As in MNE, slashes part a name into tags, and `left` picks both
/// `tone/left` and `flash/left`.
fn picks(wanted: &str, name: &str) -> bool {
    wanted.split('/').all(|tag| name.split('/').any(|part| part == tag))
}

/// Reads the trials that `condition` picks, or all trials if there is no condition.
pub(super) fn read(parts: &[Part], condition: Option<&str>) -> Result<Recording, FileError> {
    let mut values = Vec::new();
    let mut span = None;
    let mut known = BTreeSet::new();
    let mut taken = BTreeSet::new();
    for (index, part) in parts.iter().enumerate() {
        let block = BLOCKS
            .iter()
            .find_map(|&kind| part.file.root().blocks(kind).next())
            .ok_or(FileError::CutShort)?;
        let (first, last) =
            block.number(FIRST_SAMPLE).zip(block.number(LAST_SAMPLE)).ok_or(FileError::CutShort)?;
        let part_span = (first, (last - first + 1.0) as usize);
        if *span.get_or_insert(part_span) != part_span {
            return Err(foreign_part(index, "has epochs of a different length"));
        }
        let events = Events::read(part.file.root())?;
        let trials = block.need(EPOCH, "its epochs")?.layers(part.info.channels.len(), part_span.1)?;
        if trials.len() != events.codes.len() {
            return Err(damaged!(
                "it has {} epochs for {} events; the file is damaged",
                trials.len(),
                events.codes.len()
            ));
        }
        let picked =
            events.conditions.iter().filter(|(name, _)| condition.is_none_or(|wanted| picks(wanted, name)));
        let picked: BTreeMap<i64, &String> = picked.map(|(name, &code)| (code, name)).collect();
        for (decode, code) in trials.zip(&events.codes) {
            if condition.is_none() || picked.contains_key(code) {
                values.extend_from_slice(part.calibrated(&decode()).as_slice());
                taken.extend(picked.get(code).map(|&name| name.clone()));
            }
        }
        known.extend(events.conditions.into_keys());
    }
    let (first, samples) = span.ok_or(FileError::CutShort)?;
    match condition {
        Some(wanted) if !known.iter().any(|name| picks(wanted, name)) => {
            Err(unknown_condition(wanted, known.iter().map(String::as_str)))
        }
        Some(wanted) if values.is_empty() => {
            Err(unsuitable!("all its epochs of `{wanted}` have been dropped"))
        }
        None if values.is_empty() => Err(unsuitable!("all its epochs have been dropped")),
        _ => {
            let channels = parts[0].rows.len();
            let values = DMatrix::from_vec(channels, values.len() / channels, values);
            Ok(Recording {
                trials: values.ncols() / samples,
                conditions: taken.into_iter().collect(),
                ..Recording::of_one_trial(values, first / parts[0].rate, parts[0].rate)
            })
        }
    }
}
