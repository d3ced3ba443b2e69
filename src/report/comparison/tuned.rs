//! How the errors of two runs differ once each has been tuned or pooled over its sweep.

use super::errors::{differences, has_errors};
use super::matching::Group;
use super::{Part, Runs};
use crate::formats::{FolderError, Snapshot};
use crate::report::Align;
use crate::report::rows::{Row, rows, split};

const HOW_TO_READ: &str = "Each run has the values that its own tuning chose, and is then evaluated on the odd-numbered realizations only. The confidence intervals and p-values are corrected for the number of comparisons. Where there are failed fits or surplus dipoles, the difference is that of GOSPA.";

/// The stage whose errors this one sums up.
fn summed<'a>(run: &'a Snapshot, stage: &str) -> Option<&'a str> {
    let inputs = run.manifest.stages.get(stage)?.inputs.iter();
    inputs.map(String::as_str).find(|input| has_errors(run, input) && run.manifest.is_summed_up(input))
}

fn is_null(row: Row, axis: &str) -> bool {
    row.label(axis).is_empty()
}

pub(super) fn parts(runs: &Runs) -> Result<Vec<Part>, FolderError> {
    let stages = runs.stages(|run, stage| summed(run, stage).is_some());
    stages.into_iter().filter_map(|stages| part(runs, stages).transpose()).collect()
}

/// Gives None if neither run tunes or pools an axis.
fn part(runs: &Runs, stages: [&str; 2]) -> Result<Option<Part>, FolderError> {
    let Some((first, second)) = summed(runs.both[0], stages[0]).zip(summed(runs.both[1], stages[1])) else {
        return Ok(None);
    };
    let summaries = runs.tables(stages, "summary", None, usize::MAX)?;
    let chosen = runs.tables(stages, "chosen", None, usize::MAX)?;
    let (summaries, chosen) = (summaries.each_ref().map(rows), chosen.each_ref().map(rows));
    let axes = runs.both.map(|run| run.manifest.axes());
    // The axes that a run's summary sums up over are null in it.
    let summed_axes = [0, 1].map(|run| {
        Vec::from_iter(
            axes[run].iter().copied().filter(|axis| summaries[run].iter().all(|&row| is_null(row, axis))),
        )
    });
    if summed_axes.iter().all(Vec::is_empty) {
        return Ok(None);
    }
    // The rows of `chosen` follow those of the summary. An axis is null in them if it is pooled, or changed nothing.
    let choices = [0, 1].map(|run| if chosen[run].is_empty() { &summaries[run] } else { &chosen[run] });
    let is_never_chosen = |run: usize, axis: &str| {
        summed_axes[run].contains(&axis) && choices[run].iter().all(|&row| is_null(row, axis))
    };
    let pooled = Vec::from_iter(
        axes[0].iter().copied().filter(|axis| is_never_chosen(0, axis) && is_never_chosen(1, axis)),
    );
    let is_tuned = chosen.iter().any(|rows| !rows.is_empty());
    let outcomes = runs.outcomes([first, second])?;
    let groups = [0, 1].map(|run| {
        let cells = split(&rows(&outcomes[run]), &[&axes[run][..], &["estimator"]].concat());
        let group = |(&setting, &choice): (&Row<'_>, &Row)| {
            let is_chosen = |cell: &&Vec<Row>| {
                let agrees = |key: &&str| is_null(choice, key) || choice.value(key) == cell[0].value(key);
                axes[run].iter().chain(&["estimator"]).all(agrees)
            };
            // Of a tuned axis that changed nothing, one value stands for all.
            let idle = Vec::from_iter(summed_axes[run].iter().filter(|axis| !is_never_chosen(run, axis)));
            let first = cells.iter().find(is_chosen).map(|cell| cell[0]);
            let is_first = |cell: &&Vec<Row>| {
                idle.iter().all(|axis| first.is_some_and(|first| first.value(axis) == cell[0].value(axis)))
            };
            let mut rows = Vec::from_iter(cells.iter().filter(is_chosen).filter(is_first).flatten().copied());
            rows.retain(|row| {
                !is_tuned || row.number("realization").is_some_and(|number| number % 2.0 == 1.0)
            });
            rows.sort_by_key(|row| row.number("realization").map(|number| number as u64));
            (setting.index, rows)
        };
        let groups = summaries[run].iter().zip(choices[run]).map(group);
        Vec::from_iter(groups.map(|(index, rows)| Group { setting: summaries[run][index], rows }))
    });
    let matched = runs.matched(groups, &["estimator"]);
    let mut part = differences(runs, stages[1], &matched, &pooled, runs.independence([first, second])?);
    for (run, letter) in ["A", "B"]
        .into_iter()
        .enumerate()
        .filter(|&(run, _)| !chosen[run].is_empty() && !matched.pairs.is_empty())
    {
        let values =
            matched.pairs.iter().map(|pair| chosen[run][pair[run].setting.index].setting(&summed_axes[run]));
        part.grid.column(&format!("chosen in {letter}"), Align::Left, values);
    }
    Ok(Some(match is_tuned {
        true => Part {
            subject: "tuned localization errors in mm".into(),
            summary: format!("after tuning, {}", part.summary),
            how_to_read: HOW_TO_READ,
            ..part
        },
        false => Part { subject: "pooled localization errors in mm".into(), ..part },
    }))
}
