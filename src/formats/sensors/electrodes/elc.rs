//! ASA's `.elc`: some settings, the positions, and then their labels unless each position's line begins with its own.

use super::{Entry, Listing, position_of};
use crate::formats::parsing::length_unit::length_unit;
use crate::formats::parsing::text_table::{is_comment, split};
use crate::formats::{FileError, unsuitable};

pub(super) fn is_elc(text: &str) -> bool {
    text.lines().any(|line| line.trim() == "Positions")
}

pub(super) fn read(text: &str) -> Result<Listing, FileError> {
    let lines =
        || (1..).zip(text.lines().map(str::trim)).filter(|(_, text)| !text.is_empty() && !is_comment(text));
    let setting = |name: &str| {
        lines().find_map(|(line, text)| {
            Some((line, text.strip_prefix(name)?.trim_start_matches(['=', ' ', '\t'])))
        })
    };
    let unit = setting("UnitPosition").map(|(line, symbol)| {
        length_unit(symbol)
            .ok_or_else(|| unsuitable!("line {line}: `{symbol}` is not a unit of length; write mm, cm or m"))
    });
    let count: usize = setting("NumberPositions")
        .and_then(|(_, count)| count.parse().ok())
        .ok_or_else(|| unsuitable!("it lacks a line such as `NumberPositions= 64`"))?;
    let after = |heading: &'static str| {
        let section = lines().skip_while(move |(_, text)| *text != heading).skip(1);
        section.take_while(|(_, text)| *text != "Labels" && !text.starts_with("Number"))
    };
    let mut entries = Vec::new();
    for (line, text) in after("Positions") {
        let words = split(&text.replacen(':', " ", 1), None);
        let (name, numbers) = words.split_at(words.len().saturating_sub(3));
        let position = position_of(numbers)
            .ok_or_else(|| unsuitable!("line {line}: expected an electrode's x, y and z"))?;
        entries.push(Entry { line, name: name.join(" "), position: Some(position) });
    }
    if entries.len() != count {
        return Err(unsuitable!(
            "it has {} positions, but declares {count}; is it truncated?",
            entries.len()
        ));
    }
    if entries.iter().all(|entry| entry.name.is_empty()) {
        // The labels have a line each, and may then have spaces in them, or else they share lines.
        let mut labels: Vec<&str> = after("Labels").map(|(_, text)| text).collect();
        if labels.len() != count {
            labels = labels.iter().flat_map(|text| text.split_whitespace()).collect();
        }
        if labels.len() != count {
            return Err(unsuitable!(
                "it has {} labels for {count} positions; is it truncated?",
                labels.len()
            ));
        }
        entries.iter_mut().zip(labels).for_each(|(entry, label)| entry.name = label.into());
    }
    Ok((entries, unit.transpose()?))
}
