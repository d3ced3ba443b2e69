//! How the source estimates of two runs differ: in their scores against the truth, and from each other.

use std::collections::HashMap;

use super::errors::in_summary;
use super::matching::{NOTHING_IN_COMMON, tally};
use super::rivals::mean_of;
use super::{Part, Runs, figures, texts};
use crate::formats::presentation::{Drawing, Measure, TextForm};
use crate::formats::{FolderError, Snapshot, joined};
use crate::report::Align;
use crate::report::rounding::brief;
use crate::report::rows::{Row, rows};
use crate::stats::{Difference, Independence};

const OF_SCORES: &str = "The confidence intervals and p-values are corrected for the number of comparisons. A realization without a source estimate has no score, so where there is one, no conclusion is drawn. The overlap and the ROC areas count source points, so they also change with the spacing of the source space.";
const OF_VALUES: &str = "These are the source estimates of the first realization. They have a correlation only if they are on the same source points.";
const POSITION: [&str; 3] = ["x_mm", "y_mm", "z_mm"];

/// The scores whose means the stage's summary shows, if it has them for each realization.
fn scores<'a>(run: &'a Snapshot, stage: &str) -> Option<&'a [Measure]> {
    run.find(stage, "trials")?;
    match &run.manifest.tables[run.find(stage, "summary")?].presentation().text {
        TextForm::Means { measures, .. } => Some(measures),
        _ => None,
    }
}

fn has_maps(run: &Snapshot, stage: &str) -> bool {
    let figures = run.find(stage, "map").map(|index| &run.manifest.tables[index].presentation().figures);
    figures.into_iter().flatten().any(|(_, drawing)| matches!(drawing, Drawing::Maps))
}

pub(super) fn parts(runs: &Runs) -> Result<Vec<Part>, FolderError> {
    let scored = runs
        .stages(|run, stage| scores(run, stage).is_some())
        .into_iter()
        .map(|stages| by_scores(runs, stages));
    scored.chain(runs.stages(has_maps).into_iter().map(|stages| by_values(runs, stages))).collect()
}

/// The test of B's mean score minus A's.
fn difference(
    sets: [&[Row]; 2],
    column: &str,
    is_paired: bool,
    independence: Independence,
) -> Option<Difference> {
    if !is_paired {
        let [a, b] = sets.map(|set| mean_of(set, |row| row.number(column)).test(independence));
        return Some(b?.less(a?));
    }
    let realization = |row: Row| row.number("realization").map(f64::to_bits);
    let known: HashMap<_, _> = sets[0].iter().map(|&row| (realization(row), row.number(column))).collect();
    mean_of(sets[1], |row| Some(row.number(column)? - (*known.get(&realization(row))?)?)).test(independence)
}

fn by_scores(runs: &Runs, stages: [&str; 2]) -> Result<Part, FolderError> {
    let tables = runs.tables(stages, "trials", None, usize::MAX)?;
    let declared = [0, 1].map(|run| scores(runs.both[run], stages[run]).unwrap_or_default());
    let is_in_both = |score: &&Measure| tables.iter().all(|table| table.numbers(&score.column).is_some());
    let measures = Vec::from_iter(declared[1].iter().filter(is_in_both));
    let matched = runs.matched(runs.grouped(tables.each_ref().map(rows), &["estimator"]), &["estimator"]);
    if matched.pairs.is_empty() || measures.is_empty() {
        return Ok(Part::empty(stages[1], NOTHING_IN_COMMON));
    }
    let mut part = matched.part(stages[1], measures.len());
    let sets = matched.pairs.iter().map(|pair| pair.each_ref().map(|group| &group.rows[..]));
    let cells = Vec::from_iter(sets.flat_map(|sets| measures.iter().map(move |&measure| (sets, measure))));
    part.grid.column("score", Align::Left, cells.iter().map(|(_, measure)| &measure.column)).end_keys();
    part.columns.push(texts("score", cells.iter().map(|(_, measure)| measure.column.clone())));
    for (run, (letter, ending)) in [("A", "a"), ("B", "b")].into_iter().enumerate() {
        let means = Vec::from_iter(
            cells.iter().map(|(sets, measure)| mean_of(sets[run], |row| row.number(&measure.column)).mean()),
        );
        part.show(runs, &format!("mean {letter}"), "", means.iter().map(|&mean| runs.rounded(mean)));
        part.columns.push(figures(&format!("mean_{ending}"), means));
    }
    let independence = runs.independence(stages)?;
    let tests = Vec::from_iter(
        cells.iter().map(|(sets, measure)| difference(*sets, &measure.column, runs.is_paired, independence)),
    );
    let comparisons = cells.len() * runs.later_runs;
    let verdict = |((sets, measure), &test): (&([&[Row]; 2], &Measure), &Option<Difference>)| {
        let known = declared
            .iter()
            .flat_map(|all| *all)
            .filter(|other| other.column == measure.column)
            .find_map(|one| one.more_is_better);
        match (runs.verdict(test, comparisons), known) {
            _ if sets.concat().iter().any(|row| row.text("status") != "ok") => {
                "none, since some source estimates are missing"
            }
            ("A is better", Some(true)) => "B is better",
            ("B is better", Some(true)) => "A is better",
            ("A is better", None) => "B is higher",
            ("B is better", None) => "A is higher",
            (verdict, _) => verdict,
        }
        .to_owned()
    };
    let verdicts = Vec::from_iter(cells.iter().zip(&tests).map(verdict));
    part.add_tests(runs, ("B - A", ""), &tests, &verdicts, comparisons);
    let of_score = |(index, measure): (usize, &&Measure)| {
        let verdicts = Vec::from_iter(verdicts.iter().skip(index).step_by(measures.len()).cloned());
        (tally(&in_summary(&verdicts)), format!("`{}`", measure.column))
    };
    let tallies = Vec::from_iter(measures.iter().enumerate().map(of_score));
    let sentence = |alike: &[(String, String)]| {
        format!(
            "By {}, {}.",
            joined(&Vec::from_iter(alike.iter().map(|(_, score)| score.clone()))),
            alike[0].0
        )
    };
    let summary = Vec::from_iter(tallies.chunk_by(|a, b| a.0 == b.0).map(sentence)).join(" ");
    Ok(Part { subject: "source estimates against the truth".into(), summary, how_to_read: OF_SCORES, ..part })
}

/// Pearson's correlation of two maps, if they are on the same points.
fn correlation(maps: [&[Row]; 2]) -> Option<f64> {
    let [a, b] = maps.map(|map| Vec::from_iter(map.iter().map(|row| row.numbers(POSITION))));
    let values = maps.map(|map| map.iter().map(|row| row.number("value")).collect::<Option<Vec<_>>>());
    let [Some(first), Some(second)] = values else { return None };
    let [first, second] = [first, second].map(|values| {
        let values = nalgebra::DVector::from_vec(values);
        values.add_scalar(-values.mean()).try_normalize(0.0)
    });
    (a == b).then(|| Some(first?.dot(&second?)))?
}

fn peak_distance(maps: [&[Row]; 2]) -> Option<f64> {
    let [a, b] = maps.map(|map| {
        let values = map
            .iter()
            .filter_map(|row| row.number("value").filter(|&value| value > 0.0).zip(row.numbers(POSITION)));
        values.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, place)| nalgebra::Vector3::from(place))
    });
    Some((a? - b?).norm())
}

fn by_values(runs: &Runs, stages: [&str; 2]) -> Result<Part, FolderError> {
    let keys = ["estimator", "segment"];
    let tables = runs.tables(stages, "map", Some(&[&keys[..], &POSITION, &["value"]].concat()), 1)?;
    let is_partitioned = tables
        .iter()
        .flat_map(|table| table.numbers("segment"))
        .flatten()
        .any(|&segment| segment > Some(0.0));
    let keys = &keys[..1 + usize::from(is_partitioned)];
    let matched = runs.matched(runs.grouped(tables.each_ref().map(rows), keys), keys);
    if matched.pairs.is_empty() {
        return Ok(Part::empty(stages[1], NOTHING_IN_COMMON));
    }
    let mut part = matched.part(stages[1], 1);
    let maps = || matched.pairs.iter().map(|pair| pair.each_ref().map(|group| &group.rows[..]));
    let correlations = Vec::from_iter(maps().map(correlation));
    let distances = Vec::from_iter(maps().map(peak_distance));
    part.show(runs, "correlation", "", correlations.iter().map(|&value| runs.rounded(value)));
    part.show(runs, "distance between the peaks", "_mm", distances.iter().map(|&value| runs.rounded(value)));
    let least = correlations
        .iter()
        .flatten()
        .copied()
        .reduce(f64::min)
        .map(|least| format!(" The lowest correlation is {}.", brief(least)));
    let summary = match distances.iter().flatten().copied().reduce(f64::max) {
        Some(most) => format!(
            "In the first realization, the peaks of the source estimates lie at most {} mm apart.",
            brief(most)
        ),
        None => "In the first realization, one of the runs has only empty source estimates.".into(),
    };
    part.columns.extend([figures("correlation", correlations), figures("peak_distance_mm", distances)]);
    let summary = summary + &least.unwrap_or_default();
    Ok(Part {
        subject: "source estimates against each other, distances in mm".into(),
        summary,
        how_to_read: OF_VALUES,
        ..part
    })
}
