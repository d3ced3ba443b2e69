//! How the analyses of two runs differ, such as their Cramér-Rao bounds, by the values that each states as its findings.

use super::matching::NOTHING_IN_COMMON;
use super::{Part, Runs, figures, texts};
use crate::formats::presentation::Finding;
use crate::formats::{FolderError, Snapshot, TableRecord};
use crate::report::findings::reduced;
use crate::report::rounding::brief;
use crate::report::rows::{numbers, rows};

const HOW_TO_READ: &str = "These values come with no test. `rows` counts the rows of the table that have a value, such as the source points that have a bound. Where that differs, the two values are over different rows.";

/// A stage's tables that state values as findings. An evaluation is compared by its tests instead.
fn stating<'a>(run: &'a Snapshot, stage: &'a str) -> impl Iterator<Item = &'a TableRecord> {
    run.manifest.tables.iter().filter(move |record| {
        let presentation = record.presentation();
        record.stage == stage
            && presentation.rank != Some(0)
            && presentation.findings.iter().any(|finding| matches!(finding, Finding::Values { .. }))
    })
}

pub(super) fn parts(runs: &Runs) -> Result<Vec<Part>, FolderError> {
    let mut parts = Vec::new();
    let names = runs.both[1].manifest.stage_names();
    let mut kinds = Vec::from_iter(
        names.iter().flat_map(|stage| stating(runs.both[1], stage)).map(|record| &record.table),
    );
    kinds.sort_by_key(|kind| runs.both[1].manifest.tables.iter().position(|record| record.table == **kind));
    kinds.dedup();
    for kind in kinds {
        for stages in runs.stages(|run, stage| stating(run, stage).any(|record| record.table == *kind)) {
            let tables = runs.tables(stages, kind, None, usize::MAX)?;
            let records = stating(runs.both[1], stages[1]).filter(|record| record.table == *kind);
            for finding in records.flat_map(|record| &record.presentation().findings) {
                parts.extend(part(runs, stages[1], &tables, finding));
            }
        }
    }
    Ok(parts)
}

fn part(runs: &Runs, stage: &str, tables: &[crate::formats::Table; 2], finding: &Finding) -> Option<Part> {
    let Finding::Values { subject, column, unit, by, of } = finding else { return None };
    let by = Vec::from_iter(by.iter().map(String::as_str));
    let matched = runs.matched(runs.grouped(tables.each_ref().map(rows), &by), &by);
    if matched.pairs.is_empty() {
        return Some(Part::empty(stage, NOTHING_IN_COMMON));
    }
    let mut part = matched.part(stage, 1);
    let values = Vec::from_iter(
        matched.pairs.iter().map(|pair| pair.each_ref().map(|group| reduced(&group.rows, column, of))),
    );
    let counts = Vec::from_iter(
        matched.pairs.iter().map(|pair| pair.each_ref().map(|group| numbers(&group.rows, column).len())),
    );
    part.columns.push(texts("score", vec![column.clone(); values.len()]));
    let in_unit = if unit.is_empty() { String::new() } else { format!(" {unit}") };
    for (run, (letter, ending)) in [("A", "a"), ("B", "b")].into_iter().enumerate() {
        let heading = if runs.style.is_for_paper { format!("{subject} {letter}") } else { letter.into() };
        part.show(runs, &heading, column, values.iter().map(|both| runs.rounded(both[run])));
        part.show(runs, &format!("rows {letter}"), "", counts.iter().map(|both| both[run].to_string()));
        part.columns.push(figures(&format!("value_{ending}"), values.iter().map(|both| both[run])));
        part.columns.push(figures(&format!("n_{ending}"), counts.iter().map(|both| Some(both[run] as f64))));
    }
    let differences = Vec::from_iter(values.iter().map(|&[a, b]| Some(b? - a?)));
    part.show(runs, "B - A", column, differences.iter().map(|&difference| runs.rounded(difference)));
    let size = |index: &usize| differences[*index].map_or(0.0, f64::abs);
    let largest = (0..values.len()).rev().max_by(|a, b| size(a).total_cmp(&size(b)))?;
    let mut summary = match values[largest] {
        _ if values.iter().all(|[a, b]| a == b) => format!("The {subject} is the same."),
        [Some(a), Some(b)] if a != b => {
            let most = if values.len() > 1 { " differs most" } else { "" };
            let verb = if values.len() > 1 { ":" } else { " is" };
            format!(
                "The {subject}{most}{}{verb} {}{in_unit} in B and {}{in_unit} in A.",
                matched.circumstances(largest),
                brief(b),
                brief(a)
            )
        }
        _ => format!("The {subject} exists in only one of the runs for some rows."),
    };
    if counts.iter().any(|[a, b]| a != b) {
        summary += " The runs have values for different numbers of rows.";
    }
    part.columns.push(figures("difference", differences));
    let subject = format!("{subject}{}", if unit.is_empty() { String::new() } else { format!(" in {unit}") });
    Some(Part { subject, summary, how_to_read: HOW_TO_READ, ..part })
}
