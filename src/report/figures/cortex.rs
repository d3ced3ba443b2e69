//! A value for each vertex, on the inflated hemispheres.

use std::collections::HashMap;

use super::brain_views::BrainViews;
use super::{Source, some};
use crate::formats::presentation::{CortexScale, Lettering, Measure};
use crate::formats::{Cover, FolderError};
use crate::report::plot::{ColourBar, Figure, Panel, Scale};
use crate::report::rows::{Row, rows, split};
use crate::stats::quantile;

/// The most pictures in one figure.
const MOST_PICTURES: usize = 12;
/// A picture needs values at this share of its space's points. Fewer would be specks.
const LEAST_COVERED: f64 = 0.1;
/// The colour bar leaves out this share of the values at each open end, so that a few do not take up its range.
const TAIL: f64 = 0.02;
/// A map is grey below this share of its peak, so that the anatomy shows.
const FAINTEST: f64 = 0.1;

/// The values of one estimator at one sweep point.
struct Case<'a> {
    title: String,
    covers: &'a [Cover],
    /// For each cover, the value at each vertex of its surface.
    values: Vec<Vec<Option<f64>>>,
}

impl<'a> Case<'a> {
    /// Returns None if the rows have values at too few of the points.
    fn new(source: &Source<'a>, covers: &'a [Cover], rows: &[Row], column: &str) -> Option<Self> {
        let mut sums = HashMap::<(&str, usize), [f64; 2]>::new();
        for row in rows {
            let Some([vertex, value]) = row.numbers(["vertex", column]) else { continue };
            let side = row.text("hemisphere");
            let cover =
                covers.iter().find(|cover| source.cortices.surfaces[cover.surface].hemisphere.name() == side);
            let Some(&Some(owner)) = cover.and_then(|cover| cover.owners.get(vertex as usize)) else {
                continue;
            };
            let [sum, count] = sums.entry((side, owner)).or_default();
            (*sum, *count) = (*sum + value, *count + 1.0);
        }
        let vertex_owners = covers.iter().flat_map(|cover| cover.owners.iter().zip(0..));
        let points = vertex_owners.filter(|(owner, vertex)| **owner == Some(*vertex)).count();
        let at_vertices = |cover: &Cover| {
            let side = source.cortices.surfaces[cover.surface].hemisphere.name();
            cover
                .owners
                .iter()
                .map(|owner| sums.get(&(side, (*owner)?)).map(|[sum, count]| sum / count))
                .collect()
        };
        let names = [rows[0].label("estimator"), rows[0].setting(source.axes)];
        (sums.len() as f64 >= LEAST_COVERED * points as f64).then(|| Self {
            title: names.into_iter().filter(|name| !name.is_empty()).collect::<Vec<_>>().join(", "),
            covers,
            values: covers.iter().map(at_vertices).collect(),
        })
    }

    fn known(&self) -> impl Iterator<Item = f64> {
        self.values.iter().flatten().flatten().copied()
    }

    fn in_shares_of_peak(&mut self) {
        let peak = self.known().fold(f64::MIN_POSITIVE, f64::max);
        self.values.iter_mut().flatten().flatten().for_each(|value| *value /= peak);
    }
}

/// One bar for all cases, and the caption's words on it.
fn colour_bar(cases: &[Case], label: &str, scale: CortexScale) -> (ColourBar, String) {
    let mut all: Vec<f64> = cases.iter().flat_map(Case::known).filter(|&value| value > 0.0).collect();
    all.sort_by(f64::total_cmp);
    let [low, high] =
        [TAIL, 1.0 - TAIL].map(|share| if all.is_empty() { 1.0 } else { quantile(&all, share) });
    let ends =
        "Grey marks vertices without a value, and values outside the colour bar are clipped.".to_owned();
    match scale {
        CortexScale::FromZero => (ColourBar::new(label, Scale::Linear, [0.0, high]), ends),
        CortexScale::Logarithmic => (ColourBar::new(label, Scale::Log, [low, high]), ends),
        CortexScale::ShareOfPeak => (
            ColourBar::new(label, Scale::Linear, [0.0, 1.0]),
            format!(
                "Each panel shows an estimator's first source estimate, in grey where it is below {}% of its peak.",
                100.0 * FAINTEST
            ),
        ),
    }
}

pub(super) fn on_cortex(
    source: &Source,
    table: &str,
    lettering: &Lettering,
    measure: &Measure,
    scale: CortexScale,
) -> Result<Vec<Figure>, FolderError> {
    if !source.cortices.uses.iter().any(|usage| usage.stage == source.stage) {
        return Ok(Vec::new());
    }
    let is_map = scale == CortexScale::ShareOfPeak;
    let columns = [source.axes, &["estimator", "segment", "hemisphere", "vertex", &measure.column]].concat();
    let table =
        source.read_columns(source.stage, table, if is_map { 1 } else { usize::MAX }, Some(&columns))?;
    let mut cases = Vec::new();
    for (point, at_point) in split(&rows(&table), source.axes).iter().enumerate() {
        for mut of_estimator in split(at_point, &["estimator"]) {
            let Some(covers) = source.covers(of_estimator[0].text("estimator"), point) else { continue };
            of_estimator.retain(|row| row.number("segment").is_none_or(|segment| segment == 0.0));
            cases.extend(Case::new(source, covers, &of_estimator, &measure.column));
        }
    }
    let (mut cases, left_out) = some(cases, MOST_PICTURES);
    cases.iter_mut().filter(|_| is_map).for_each(Case::in_shares_of_peak);
    let (bar, on_colours) = colour_bar(&cases, &measure.label, scale);
    let level_of = |value: f64| (!is_map || value >= FAINTEST).then(|| bar.level(value));
    let surfaces_of = |case: &Case| case.covers.iter().map(|cover| cover.surface).collect::<Vec<_>>();
    let mut panels = Vec::new();
    for alike in cases.chunk_by(|a, b| surfaces_of(a) == surfaces_of(b)) {
        let surfaces: Vec<_> =
            alike[0].covers.iter().map(|cover| &source.cortices.surfaces[cover.surface]).collect();
        let views = BrainViews::new(&surfaces);
        let panel = |case: &Case| {
            Panel::of_picture(case.title.clone(), views.picture(&case.values, level_of), bar.clone())
        };
        panels.extend(alike.iter().map(panel));
    }
    let caption = format!(
        "Lateral (top) and medial (bottom) views of the hemispheres; sulci are darker. {on_colours}{left_out}"
    );
    Ok(vec![Figure::new(&lettering.name, &lettering.title, caption, panels)])
}
