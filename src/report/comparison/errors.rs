//! Runs side by side: what differs in how they were made, and how their errors differ.

use std::collections::{BTreeSet, HashMap};

use super::rivals::Rivals;
use super::settings::settings_table;
use super::{Align, Grid, wrapped};
use crate::formats::presentation::TextForm;
use crate::formats::{Cells, Column, FolderError, Manifest, Selection, Snapshot, Table};
use crate::report::rounding::{distance, p_value, significant};
use crate::report::rows::{Row, numbers, rows, split};
use crate::stats::{Comparison as Verdict, Difference, Independence};

const HOW_TO_READ: &str = "The intervals and p-values are corrected for the number of comparisons. Failed trials are left out of the RMSE. Where there are any, or surplus dipoles, the difference is that of GOSPA. A source that only one run can see costs the other as much as a miss.";

/// Runs side by side.
pub(crate) struct Comparison {
    /// All of it in words and aligned tables.
    pub(crate) text: String,
    /// The errors alone, rounded. Each evaluation of each later run has a grid.
    pub(crate) grids: Vec<Grid>,
    /// The errors alone, with every digit.
    pub(crate) table: Table,
}

/// Compares each later run with the first.
pub(crate) fn compare(runs: &[&Snapshot]) -> Result<Comparison, FolderError> {
    let mut text = settings_table(runs)
        .map_or("The runs were made alike.\n".into(), |grid| format!("What differs\n\n{grid}"));
    let mut grids = Vec::new();
    let mut parts = Vec::new();
    for other in &runs[1..] {
        let is_paired = !draws(&runs[0].manifest).is_disjoint(&draws(&other.manifest));
        let how = match (is_paired, draws(&runs[0].manifest) == draws(&other.manifest)) {
            (true, true) => "The draws are the same, so the trials are paired.",
            (true, false) => "Some of the draws are the same, so the trials are paired.",
            (false, true) => "Neither run draws its data at random.",
            (false, false) => {
                "The draws are not the same (another seed, or other names of the stages that draw), so the trials are not paired."
            }
        };
        let stages = matched(&evaluations(runs[0]), &evaluations(other));
        let heading = format!("{} (B) against {} (A)", other.folder.display(), runs[0].folder.display());
        if stages.is_empty() {
            text += &format!(
                "\n{}\n",
                wrapped(&format!("{heading}: they have no evaluation of errors in common."))
            );
        }
        for (first, second) in stages {
            let tables = [trials(runs[0], first)?, trials(other, second)?];
            let sampling = Sampling {
                is_paired,
                is_settled: settings_table(&[runs[0], other]).is_none()
                    || [runs[0], other].iter().all(|run| draws(&run.manifest).is_empty()),
                independence: independence(runs[0], first)?.with(independence(other, second)?),
            };
            let found = differences(
                &tables,
                [runs[0], other].map(|run| run.manifest.axes()),
                sampling,
                runs.len() - 1,
            );
            text += &format!(
                "\n{}\n{}\n\n",
                wrapped(&format!("{heading}, {second}: errors in mm")),
                wrapped(how)
            );
            let Some(mut columns) = found else {
                text += "They have no sweep point and estimator in common.\n";
                continue;
            };
            let grid = rounded(&Table::of(columns.clone()));
            text += &format!("{grid}{}\n", wrapped(HOW_TO_READ));
            grids.push(grid);
            let count = Table::of(columns.clone()).row_count();
            let [a, b] = [runs[0], other].map(|run| run.folder.display().to_string());
            let names = [("run_a", a), ("run_b", b), ("stage", second.into())];
            columns.splice(0..0, names.map(|(name, text)| texts(name, vec![text; count])));
            parts.push(Table::of(columns));
        }
    }
    Ok(Comparison { text, grids, table: Table::stacked(&parts) })
}

/// How the realizations of two runs were drawn.
#[derive(Clone, Copy)]
struct Sampling {
    is_paired: bool,
    /// The runs were made alike or draw nothing, so errors that agree would agree in any other realization too.
    is_settled: bool,
    independence: Independence,
}

/// The fewest independent realizations that any row of the stage's summary rests on.
fn independence(run: &Snapshot, stage: &str) -> Result<Independence, FolderError> {
    let Some(index) = run.find(stage, "summary") else { return Ok(Independence::default()) };
    let summary = run.table(index, &Selection::ALL)?;
    Ok(Independence(numbers(&rows(&summary), "n_independent").into_iter().reduce(f64::min)))
}

/// The random streams that make the data.
fn draws(manifest: &Manifest) -> BTreeSet<&str> {
    let of_data = manifest.stages.values().filter(|stage| !stage.is_estimator());
    of_data.filter_map(|stage| stage.ingredients.random.as_deref()).collect()
}

/// Whether the stage compares estimators trial by trial.
fn has_pairs(run: &Snapshot, stage: &str) -> bool {
    run.manifest
        .tables
        .iter()
        .any(|record| record.stage == stage && matches!(record.presentation().text, TextForm::Pairs))
}

fn evaluations(run: &Snapshot) -> Vec<&str> {
    run.manifest
        .tables
        .iter()
        .filter(|record| record.table == "trials" && has_pairs(run, &record.stage))
        .map(|record| record.stage.as_str())
        .collect()
}

/// Pairs the stages of two runs by name, unless each run has just one.
fn matched<'a>(first: &[&'a str], second: &[&'a str]) -> Vec<(&'a str, &'a str)> {
    match (first, second) {
        ([one], [other]) => vec![(one, other)],
        _ => first.iter().filter(|name| second.contains(name)).map(|&name| (name, name)).collect(),
    }
}

fn trials(run: &Snapshot, stage: &str) -> Result<Table, FolderError> {
    let columns = [
        run.manifest.axes(),
        vec!["estimator", "realization", "source", "status", "error_mm", "gospa_mm", "gospa_cutoff_mm"],
    ]
    .concat();
    let index = run.find(stage, "trials").ok_or_else(|| FolderError::MissingTable {
        folder: run.folder.clone(),
        stage: stage.into(),
        table: "trials",
    })?;
    run.table(index, &Selection { columns: Some(&columns), ..Selection::ALL })
}

fn texts(name: &str, cells: impl IntoIterator<Item = String>) -> Column {
    Column { name: name.into(), unit: None, cells: Cells::Texts(cells.into_iter().map(Some).collect()) }
}

fn figures(name: &str, cells: impl IntoIterator<Item = Option<f64>>) -> Column {
    Column { name: name.into(), unit: None, cells: Cells::Numbers(cells.into_iter().collect()) }
}

/// The table of [`differences`] for people.
fn rounded(table: &Table) -> Grid {
    let all = rows(table);
    let shown = |column: &str, show: fn(f64) -> String| {
        Vec::from_iter(all.iter().map(|row| row.number(column).map_or("-".into(), show)))
    };
    let mut grid = Grid::default();
    for name in table.column_names().take_while(|&name| name != "rmse_a_mm") {
        grid.column(name, Align::Left, all.iter().map(|row| row.label(name)));
    }
    grid.end_keys();
    for (letter, run) in [("A", "a"), ("B", "b")] {
        grid.column(&format!("rmse {letter}"), Align::Right, shown(&format!("rmse_{run}_mm"), distance));
        grid.column(
            &format!("failed {letter}"),
            Align::Right,
            shown(&format!("n_failed_{run}"), significant),
        );
    }
    let interval = |row: &Row| {
        row.numbers(["difference_low_mm", "difference_high_mm"])
            .map_or("-".into(), |ends| ends.map(distance).join(" to "))
    };
    grid.column("trials", Align::Right, all.iter().map(|row| row.text("trials")))
        .column("mean B - A", Align::Right, shown("difference_mm", distance))
        .column("95% interval", Align::Right, all.iter().map(interval))
        .column("p", Align::Right, shown("p_value", p_value))
        .column("verdict", Align::Left, all.iter().map(|row| row.text("verdict")));
    grid
}

/// A row for each sweep point and estimator that two runs have in common. The difference is B's error less A's.
fn differences(
    tables: &[Table; 2],
    axes: [Vec<&str>; 2],
    sampling: Sampling,
    runs: usize,
) -> Option<Vec<Column>> {
    let cells = [0, 1].map(|run| split(&rows(&tables[run]), &[&axes[run][..], &["estimator"]].concat()));
    let firsts = [0, 1].map(|run| cells[run].iter().map(|cell| cell[0]).collect::<Vec<_>>());
    // A column with one value in each run is a setting, in which the runs may differ. Other common columns must agree.
    let varies = |run: usize, column: &str| split(&firsts[run], &[column]).len() > 1;
    let shared: Vec<&str> = axes[0]
        .iter()
        .copied()
        .filter(|axis| axes[1].contains(axis))
        .chain(["estimator"])
        .filter(|key| varies(0, key) || varies(1, key))
        .collect();
    let mut partners = HashMap::<_, Vec<&[Row]>>::new();
    cells[0].iter().for_each(|cell| {
        partners
            .entry(shared.iter().map(|key| cell[0].si_value(key)).collect::<Vec<_>>())
            .or_default()
            .push(cell)
    });
    let partners_of = |cell: &[Row<'_>]| {
        partners.get(&shared.iter().map(|key| cell[0].si_value(key)).collect::<Vec<_>>()).cloned()
    };
    let pairs: Vec<[&[Row]; 2]> = cells[1]
        .iter()
        .flat_map(|second| partners_of(second).into_iter().flatten().map(move |first| [first, &second[..]]))
        .collect();
    pairs.first()?;

    let mut columns = Vec::new();
    for run in [0, 1] {
        for axis in
            axes[run].iter().filter(|axis| if shared.contains(axis) { run == 0 } else { varies(run, axis) })
        {
            columns.push(texts(axis, pairs.iter().map(|pair| pair[run][0].label(axis))));
        }
    }
    let name = |pair: &[&[Row]; 2]| match pair.map(|trials| trials[0].text("estimator")) {
        [a, b] if a == b => a.into(),
        [a, b] => format!("{a} and {b}"),
    };
    columns.push(texts("estimator", pairs.iter().map(name)));
    for (run, letter) in ["a", "b"].into_iter().enumerate() {
        let rmse = |errors: Vec<f64>| {
            (!errors.is_empty())
                .then(|| (errors.iter().map(|mm| mm * mm).sum::<f64>() / errors.len() as f64).sqrt())
        };
        let failed = |trials: &[Row]| {
            trials.iter().filter(|row| !["ok", "inactive"].contains(&row.text("status"))).count()
        };
        columns.push(figures(
            &format!("rmse_{letter}_mm"),
            pairs.iter().map(|pair| rmse(numbers(pair[run], "error_mm"))),
        ));
        columns.push(figures(
            &format!("n_failed_{letter}"),
            pairs.iter().map(|pair| Some(failed(pair[run]) as f64)),
        ));
    }
    let pairs: Vec<Rivals> = pairs.iter().map(|&pair| Rivals::new(pair, sampling.is_paired)).collect();
    let (tests, counts): (Vec<_>, Vec<_>) =
        pairs.iter().map(|pair| pair.difference(sampling.independence)).unzip();
    let comparisons = pairs.len() * runs;
    let each =
        |name: &str, part: &dyn Fn(Difference) -> f64| figures(name, tests.iter().map(|test| test.map(part)));
    let verdict = |(test, pair): (&Option<Difference>, &Rivals)| {
        let verdict = match test.map(|test| test.compared(comparisons, 0.0, 0.0)) {
            _ if pair.sets[0].is_empty() => "no source in common",
            Some(Verdict::Same) if sampling.is_settled => "the same",
            Some(Verdict::Same) => "the same on these draws",
            Some(Verdict::FirstIsBetter) => "B is better",
            Some(Verdict::SecondIsBetter) => "A is better",
            Some(Verdict::Undecided) => "too few to tell",
            None => "-",
        };
        match pair.measure() {
            Some("error_mm") => verdict.into(),
            Some(_) => format!("{verdict}, by GOSPA"),
            None => "none: run the older one again for its GOSPA".into(),
        }
    };
    columns.extend([
        texts("trials", counts),
        each("difference_mm", &|test| test.mean),
        each("difference_low_mm", &|test| test.interval(comparisons)[0]),
        each("difference_high_mm", &|test| test.interval(comparisons)[1]),
        each("p_value", &|test| test.p_value(comparisons)),
        texts("verdict", tests.iter().zip(&pairs).map(verdict)),
    ]);
    Some(columns)
}
