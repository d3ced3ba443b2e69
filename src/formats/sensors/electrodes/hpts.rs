//! MNE-C's `.hpts`: a line for each digitized point, with its kind, its label and its position.

use super::{Entry, landmark, position_of, worded_lines};
use crate::formats::{FileError, unsuitable};

const LANDMARK_KINDS: [&str; 2] = ["cardinal", "fiducial"];

pub(super) fn is_hpts(text: &str) -> bool {
    worded_lines(text)
        .any(|(_, words)| words.len() == 5 && LANDMARK_KINDS.contains(&&*words[0].to_lowercase()))
}

/// The electrodes and the landmarks. The coils and the head's shape are passed over.
pub(super) fn read(text: &str) -> Result<Vec<Entry>, FileError> {
    let mut entries = Vec::new();
    for (line, words) in worded_lines(text) {
        let position = words.get(2..).and_then(position_of);
        let position = position.ok_or_else(|| {
            unsuitable!("line {line}: expected a point's kind, its label, and its x, y and z")
        })?;
        let name = match (&*words[0].to_lowercase(), &*words[1]) {
            ("hpi" | "extra", _) => continue,
            ("eeg", name) => name,
            (kind, label) if LANDMARK_KINDS.contains(&kind) => match label.parse::<u8>() {
                Ok(1) => "LPA",
                Ok(2) => "NAS",
                Ok(3) => "RPA",
                _ if landmark(label).is_some() => label,
                _ => {
                    return Err(unsuitable!(
                        "line {line}: the fiducial `{label}` must be 1 (LPA), 2 (nasion) or 3 (RPA)"
                    ));
                }
            },
            (kind, _) => {
                return Err(unsuitable!("line {line}: `{kind}` must be `cardinal`, `hpi`, `eeg` or `extra`"));
            }
        };
        entries.push(Entry { line, name: name.into(), position: Some(position) });
    }
    Ok(entries)
}
