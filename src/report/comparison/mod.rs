//! Runs side by side: what differs in how they were made, and how their results differ.

mod analyses;
mod errors;
mod maps;
mod matching;
mod rivals;
mod settings;
mod tuned;

use std::collections::BTreeSet;

use self::settings::settings_table;
use super::{Align, Grid, Style, wrapped};
use crate::formats::{Cells, Column, FolderError, Manifest, Selection, Snapshot, Table, counted, joined};

/// The most settings that the summary names.
const MOST_NAMED_SETTINGS: usize = 3;

/// A later run beside the first.
struct Runs<'a> {
    both: [&'a Snapshot; 2],
    /// The number of later runs, by which the number of comparisons is multiplied.
    later_runs: usize,
    is_paired: bool,
    /// The runs were made alike or draw nothing, so errors that agree would agree in any other realization too.
    is_settled: bool,
    style: Style,
}

/// How one stage's results differ between two runs.
struct Part {
    /// The stage's name in the later run.
    stage: String,
    /// What the rows are, with their unit.
    subject: String,
    /// What the rows come to, in sentences that begin with a letter.
    summary: String,
    grid: Grid,
    how_to_read: &'static str,
    /// The rows with every digit.
    columns: Vec<Column>,
    kind: Kind,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// The localization errors at each sweep point.
    Errors,
    /// The same, where a later stage tunes or pools them and so has the last word.
    SummedUpErrors,
    Other,
}

fn texts(name: &str, cells: impl IntoIterator<Item = String>) -> Column {
    Column { name: name.into(), unit: None, cells: Cells::Texts(cells.into_iter().map(Some).collect()) }
}

fn figures(name: &str, cells: impl IntoIterator<Item = Option<f64>>) -> Column {
    Column { name: name.into(), unit: None, cells: Cells::Numbers(cells.into_iter().collect()) }
}

/// The random streams that make the data.
fn draws(manifest: &Manifest) -> BTreeSet<&str> {
    let of_data = manifest.stages.values().filter(|stage| !stage.is_estimator());
    of_data.filter_map(|stage| stage.ingredients.random.as_deref()).collect()
}

impl<'a> Runs<'a> {
    fn new(both: [&'a Snapshot; 2], later_runs: usize, style: Style) -> Self {
        let [first, second] = both.map(|run| draws(&run.manifest));
        let is_settled = settings_table(&both).is_none() || (first.is_empty() && second.is_empty());
        Self { both, later_runs, is_paired: !first.is_disjoint(&second), is_settled, style }
    }

    /// The stages for which `is_wanted` holds, paired by name unless each run has just one.
    fn stages(&self, is_wanted: impl Fn(&Snapshot, &str) -> bool) -> Vec<[&'a str; 2]> {
        let [first, second] = self.both.map(|run| {
            Vec::from_iter(run.manifest.stage_names().into_iter().filter(|stage| is_wanted(run, stage)))
        });
        match (&first[..], &second[..]) {
            (&[one], &[other]) => vec![[one, other]],
            _ => first.into_iter().filter(|name| second.contains(name)).map(|name| [name; 2]).collect(),
        }
    }

    /// A table of one stage in each run. If `columns` are given, it has only those and the axes.
    fn tables(
        &self,
        stages: [&str; 2],
        table: &str,
        columns: Option<&[&str]>,
        realizations: usize,
    ) -> Result<[Table; 2], FolderError> {
        let read = |run: usize| {
            let (results, stage) = (self.both[run], stages[run]);
            let Some(index) = results.find(stage, table) else { return Ok(Table::empty()) };
            let columns = columns.map(|columns| [&results.manifest.axes(), columns].concat());
            results.table(index, &Selection { columns: columns.as_deref(), realizations, ..Selection::ALL })
        };
        Ok([read(0)?, read(1)?])
    }

    fn heading(&self) -> String {
        format!("{} (B) against {} (A)", self.both[1].folder.display(), self.both[0].folder.display())
    }

    /// Sentences on what differs in how the runs were made, and on whether they are paired.
    fn circumstances(&self) -> String {
        let differing = settings_table(&self.both).map_or(Vec::new(), |grid| grid.first_column().to_vec());
        let settings = match differing.len() {
            0 => "The runs were made alike.".into(),
            1..=MOST_NAMED_SETTINGS => format!("They differ in {}.", joined(&differing)),
            count => format!("They differ in {}.", counted(count, "setting")),
        };
        let pairing = match (self.is_paired, draws(&self.both[0].manifest) == draws(&self.both[1].manifest)) {
            (true, true) => "The random draws are the same, so the tests are paired.",
            (true, false) => "Some of the random draws are the same, so the tests are paired.",
            (false, true) => "Neither run draws its data at random.",
            (false, false) => {
                "The random draws are not the same (another seed, or other names of the stages that draw), so the tests are not paired."
            }
        };
        let lengths = match self.both.map(|run| run.manifest.realizations) {
            [a, b] if self.is_paired && a != b => format!(
                " A has {} and B has {b}. Each run's own figures rest on all its realizations, and the \
                 differences only on those that both have.",
                counted(a, "realization")
            ),
            _ => String::new(),
        };
        format!("{settings} {pairing}{lengths}")
    }

    fn parts(&self) -> Result<Vec<Part>, FolderError> {
        let mut parts = tuned::parts(self)?;
        let is_summed_up = |stage: &str| {
            parts.iter().any(|part| {
                self.both[1].manifest.stages[&part.stage].inputs.iter().any(|input| input == stage)
            })
        };
        let errors = errors::parts(self, is_summed_up)?;
        parts.extend(errors.into_iter().chain(maps::parts(self)?).chain(analyses::parts(self)?));
        Ok(parts)
    }
}

/// Each later run compared with the first.
pub(crate) struct Comparison<'a> {
    settings: Option<Grid>,
    pairs: Vec<(Runs<'a>, Vec<Part>)>,
    /// Whether the user has asked for one stage.
    is_of_one_stage: bool,
}

impl<'a> Comparison<'a> {
    /// Compares the results of all stages, or only those of one `stage`.
    pub(crate) fn new(runs: &[&'a Snapshot], stage: Option<&str>, style: Style) -> Result<Self, FolderError> {
        let pair = |other: &&'a Snapshot| {
            let pair = Runs::new([runs[0], other], runs.len() - 1, style);
            let mut parts = pair.parts()?;
            parts.retain(|part| stage.is_none_or(|stage| stage == part.stage));
            Ok((pair, parts))
        };
        let pairs = runs[1..].iter().map(pair).collect::<Result<_, FolderError>>()?;
        Ok(Self { settings: settings_table(runs), pairs, is_of_one_stage: stage.is_some() })
    }

    fn is_shown(&self, part: &Part) -> bool {
        self.is_of_one_stage || part.kind != Kind::SummedUpErrors
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.grids().next().is_none()
    }

    /// The rounded tables.
    pub(crate) fn grids(&self) -> impl Iterator<Item = &Grid> {
        let parts = self.pairs.iter().flat_map(|(_, parts)| parts);
        parts.filter(|part| self.is_shown(part) && part.grid.rows() > 0).map(|part| &part.grid)
    }

    /// The summary, the settings that differ, and the tables.
    pub(crate) fn text(&self) -> String {
        let mut paragraphs = Vec::new();
        for (runs, parts) in &self.pairs {
            let summary = |part: &Part| {
                let (first, rest) = part.summary.split_at(1);
                format!(
                    "{}: {}{rest}",
                    runs.both[1].labels.labels.in_sentence(&part.stage),
                    first.to_uppercase()
                )
            };
            let mut lines = Vec::from_iter(parts.iter().filter(|part| self.is_shown(part)).map(summary));
            lines.extend(parts.is_empty().then(|| "They have no results of one kind to compare.".into()));
            let lines = [runs.heading()].into_iter().chain(lines).chain([runs.circumstances()]);
            paragraphs.push(lines.map(|line| wrapped(&line) + "\n").collect());
        }
        paragraphs.extend(self.settings.as_ref().map(|grid| format!("What differs\n\n{grid}")));
        for (runs, parts) in &self.pairs {
            for Part { stage, subject, grid, how_to_read, .. } in
                parts.iter().filter(|part| self.is_shown(part) && part.grid.rows() > 0)
            {
                let title =
                    format!("{}, {}: {subject}", runs.heading(), runs.both[1].labels.labels.of(stage));
                paragraphs.push(format!("{}\n\n{grid}{}\n", wrapped(&title), wrapped(how_to_read)));
            }
        }
        paragraphs.join("\n")
    }

    /// The rows with every digit. Unless one stage was asked for, they are the localization errors if there are any.
    pub(crate) fn table(&self) -> Table {
        let all = || self.pairs.iter().flat_map(|(runs, parts)| parts.iter().map(move |part| (runs, part)));
        let only_errors = all().any(|(_, part)| part.kind != Kind::Other && !part.columns.is_empty());
        let table = |(runs, part): (&Runs, &Part)| {
            let count = Table::of(part.columns.clone()).row_count();
            let [a, b] = runs.both.map(|run| run.folder.display().to_string());
            let names = [("run_a", a), ("run_b", b), ("stage", part.stage.clone())];
            Table::of(
                names
                    .map(|(name, text)| texts(name, vec![text; count]))
                    .into_iter()
                    .chain(part.columns.clone())
                    .collect(),
            )
        };
        Table::stacked(&Vec::from_iter(
            all().filter(|(_, part)| !only_errors || part.kind != Kind::Other).map(table),
        ))
    }
}

impl Part {
    /// A part without rows.
    fn empty(stage: &str, summary: &str) -> Self {
        let (grid, columns) = (Grid::default(), Vec::new());
        Self {
            stage: stage.into(),
            subject: String::new(),
            summary: summary.into(),
            grid,
            how_to_read: "",
            columns,
            kind: Kind::Other,
        }
    }

    /// Adds a column of rounded values to the grid.
    fn show(&mut self, runs: &Runs, heading: &str, column: &str, cells: impl IntoIterator<Item = String>) {
        let heading =
            if runs.style.is_for_paper { super::text::for_paper(heading, column) } else { heading.into() };
        self.grid.column(&heading, Align::Right, cells);
    }
}
