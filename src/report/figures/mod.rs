//! The figures that the tables declare.

mod analyses;
mod brain_views;
mod cortex;
mod errors;
mod graph;
mod maps;
mod measures;
mod ranking;
mod scalp_map;
mod sensors;
mod series;
mod trials;
mod views;

pub(super) use graph::graph;

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::plot::{Figure, Pen};
use super::rows::{Row, rows, split};
use crate::formats::presentation::{Drawing, Section};
use crate::formats::{Cortices, Cover, FolderError, Scene, Selection, Snapshot, StageRecord, Table};

/// The most sweep points in a figure that gives each of them a panel.
const MOST_PANELS: usize = 6;
/// The approximate number of a table's rows that a figure reads, from its first realizations.
const SAMPLE_ROWS: usize = 40_000;
/// The most rows that a figure reads from one table, which bounds its memory.
const MOST_ROWS: usize = 500_000;
/// The most data stages whose signals are drawn. Those of further stages would mostly repeat them.
const MOST_SIGNAL_FIGURES: usize = 3;
/// The fewest realizations in a sample, so that it shows a spread even if each has many rows.
const FEWEST_SAMPLED: usize = 20;
/// The most realizations in a sample. More would hardly change a figure.
const MOST_SAMPLED: usize = 1000;

/// One stage's tables, with what the figures of all stages have in common.
struct Source<'a> {
    results: &'a Snapshot,
    scenes: &'a [Scene],
    cortices: &'a Cortices,
    axes: &'a [&'a str],
    /// The names of the pipeline's estimators, in its order.
    estimators: &'a [&'a str],
    stage: &'a str,
}

impl<'a> Source<'a> {
    fn read(&self, table: &str, realizations: usize) -> Result<Table, FolderError> {
        self.read_of(self.stage, table, realizations)
    }

    /// Reads a stage's table, or gives an empty one if the stage has no such table. A sweep point that does not fit
    /// whole is left out.
    fn read_of(&self, stage: &str, table: &str, realizations: usize) -> Result<Table, FolderError> {
        self.read_columns(stage, table, realizations, None)
    }

    /// The parts of a cortex that an estimator's rows belong to at a sweep point, if they lie on one.
    fn covers(&self, estimator: &str, point: usize) -> Option<&'a [Cover]> {
        let mut uses = self.cortices.uses.iter();
        let found = uses.find(|usage| {
            usage.stage == self.stage && usage.estimator == estimator && usage.point == point
        })?;
        Some(&self.cortices.covers[found.cover])
    }

    /// Like [`Self::read_of`], for only these `columns` if they are given.
    fn read_columns(
        &self,
        stage: &str,
        table: &str,
        realizations: usize,
        columns: Option<&[&str]>,
    ) -> Result<Table, FolderError> {
        let Some(index) = self.results.find(stage, table) else { return Ok(Table::empty()) };
        let table = self.results.table(index, &Selection { realizations, rows: MOST_ROWS, columns })?;
        if table.row_count() < MOST_ROWS {
            return Ok(table);
        }
        let cut = split(&rows(&table), self.axes).pop().map_or(0, |last| last[0].index);
        Ok(table.select(&Vec::from_iter(0..cut)))
    }

    /// How many realizations of a long table to draw.
    fn sample_size(&self, table: &str) -> usize {
        let all = self.results.manifest.realizations.max(1);
        let rows = self
            .results
            .find(self.stage, table)
            .map_or(1, |index| self.results.manifest.tables[index].rows.div_ceil(all));
        (SAMPLE_ROWS / rows.max(1)).clamp(FEWEST_SAMPLED, MOST_SAMPLED).min(all)
    }

    fn pen(&self, estimator: &str) -> Pen {
        Pen::numbered(self.estimators.iter().position(|name| *name == estimator).unwrap_or(0))
    }

    /// The label of a stage, or else its name.
    fn label(&self, stage: &str) -> String {
        self.results.labels.labels.of(stage).into()
    }

    fn legend(&self, rows: &[Row]) -> Vec<(String, Pen)> {
        split(rows, &["estimator"])
            .iter()
            .map(|of_estimator| of_estimator[0].text("estimator"))
            .map(|name| (self.label(name), self.pen(name)))
            .collect()
    }

    fn scene(&self) -> Option<&'a Scene> {
        self.scenes.iter().find(|scene| scene.users.iter().any(|user| user == self.stage))
    }

    /// The rows of the sweep's first point, and words for a caption that say so.
    fn first_point<'t>(&self, table: &'t Table) -> (Vec<Row<'t>>, String) {
        let first = split(&rows(table), self.axes).into_iter().next().unwrap_or_default();
        let words = first
            .first()
            .filter(|_| !self.axes.is_empty())
            .map(|row| format!(" At {}.", row.setting(self.axes)));
        (first, words.unwrap_or_default())
    }
}

/// Picks at most `most` items, spread evenly with the first and the last among them. It also gives words for a caption
/// if some are left out.
fn some<T>(all: Vec<T>, most: usize) -> (Vec<T>, String) {
    let count = all.len();
    if count <= most {
        return (all, String::new());
    }
    let is_chosen = |index: usize| (0..most).any(|step| step * (count - 1) / (most - 1).max(1) == index);
    (
        all.into_iter().enumerate().filter(|(index, _)| is_chosen(*index)).map(|(_, one)| one).collect(),
        format!(" Only {most} of {count} cases are shown."),
    )
}

/// The figures of one drawing that the table of this name declares.
fn draw(source: &Source, table: &str, drawing: &Drawing) -> Result<Vec<Figure>, FolderError> {
    let whole = || source.read(table, 1);
    Ok(match drawing {
        Drawing::Dots { lettering, measures, names, series, cases } => {
            vec![measures::dots(source, &whole()?, lettering, measures, [names, series], cases.as_deref())]
        }
        Drawing::Curves { lettering, measures, x, series } => {
            vec![measures::curves(source, &whole()?, lettering, measures, x, series)]
        }
        Drawing::ByDepth { lettering, measures } => {
            vec![maps::against_depth(source, &whole()?, lettering, measures)]
        }
        Drawing::Slices { name, subject, measure } => maps::slices(source, &whole()?, name, subject, measure),
        Drawing::OnCortex { lettering, measure, scale } => {
            cortex::on_cortex(source, table, lettering, measure, *scale)?
        }
        Drawing::Errors => errors::of_localization(source)?,
        Drawing::Clouds => trials::clouds(source)?,
        Drawing::Dipoles => trials::dipoles(source)?,
        Drawing::Fields => sensors::fields(source)?,
        Drawing::Phasors => sensors::phasors(source)?,
        Drawing::Spectrum => analyses::spectrum(source)?,
        Drawing::GradientPower => analyses::gradient_power(source)?,
        Drawing::GradientResolution => analyses::gradient_resolution(source)?,
        Drawing::Maps => maps::sources(source)?,
    })
}

/// Runs one step of drawing a stage's figure. If it fails by an error of the program, it adds a note and gives None, so
/// that the rest of the report is still written.
pub(super) fn or_note<T>(notes: &mut Vec<String>, stage: &str, draw: impl FnOnce() -> T) -> Option<T> {
    let note = || format!("A figure of `{stage}` could not be drawn. Its tables are complete.");
    catch_unwind(AssertUnwindSafe(draw)).inspect_err(|_| notes.push(note())).ok()
}

/// Every figure of a result folder, each with its section and its stage. Those that cannot be drawn are in the `notes`.
pub(super) fn figures(
    results: &Snapshot,
    notes: &mut Vec<String>,
) -> Result<Vec<(Section, String, Figure)>, FolderError> {
    let manifest = &results.manifest;
    let scenes = results.scenes()?;
    let cortices = results.cortices()?;
    let axes = manifest.axes();
    let is_estimator = |name: &&str| manifest.stages.get(*name).is_some_and(StageRecord::is_estimator);
    let estimators: Vec<&str> = manifest.stage_names().into_iter().filter(is_estimator).collect();
    let mut all = Vec::new();
    for record in &manifest.tables {
        let source = &Source {
            results,
            scenes: &scenes,
            cortices: &cortices,
            axes: &axes,
            estimators: &estimators,
            stage: &record.stage,
        };
        // The stage that sums up another's errors draws them in its place.
        let is_drawn = |(section, _): &&(Section, Drawing)| {
            *section != Section::Errors || !manifest.is_summed_up(&record.stage)
        };
        for (section, drawing) in record.presentation().figures.iter().filter(is_drawn) {
            let figures =
                or_note(notes, &record.stage, || draw(source, &record.table, drawing)).transpose()?;
            all.extend(figures.into_iter().flatten().map(|figure| (*section, record.stage.clone(), figure)));
        }
    }
    let at = if axes.is_empty() { "" } else { " At the sweep's first point." };
    let with_data = scenes.iter().filter(|scene| scene.peak_ms.is_some()).take(MOST_SIGNAL_FIGURES);
    all.extend(with_data.filter_map(|scene| {
        Some((
            Section::SetUp,
            scene.stage.clone(),
            or_note(notes, &scene.stage, || sensors::data(scene, at))?,
        ))
    }));
    all.retain(|(.., figure)| !figure.panels.is_empty());
    Ok(all)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_figure_that_cannot_be_drawn_becomes_a_note_that_names_its_stage() {
        let mut notes = Vec::new();
        assert_eq!(or_note(&mut notes, "errors", || 1), Some(1));
        assert!(or_note(&mut notes, "seen", || -> usize { panic!("no range") }).is_none());
        assert_eq!(notes, ["A figure of `seen` could not be drawn. Its tables are complete."]);
    }
}
