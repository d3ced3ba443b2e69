//! Values over a source space.

use std::collections::BTreeMap;

use super::views::{AXES, POSITION, TRUTH, VIEWS, outline, seen, source_pen, view_panel};
use super::{MOST_PANELS, Source, some};
use crate::formats::presentation::{Lettering, Measure};
use crate::formats::{FolderError, Table};
use crate::report::plot::{Axis, ColourBar, Figure, Mark, Panel, Pen, Point, Scale, extremes};
use crate::report::rows::{Row, numbers, rows, split};
use crate::stats::quantile;

/// The most cells of a map along one axis.
const MOST_CELLS: usize = 48;
/// Coordinates closer than this, in mm, differ only by rounding and lie in one plane of a lattice.
const SAME_PLACE_MM: f64 = 1e-3;
/// The cells' width, in mm, along an axis on which all points have one coordinate and so give no spacing.
const LONE_CELL_MM: f64 = 4.0;
/// The most source maps in a figure. Each takes a row of three panels.
const MOST_MAPS: usize = 10;
/// The colour bar of slices ends at this quantile, so that a few huge values do not flatten the rest.
const TOP_QUANTILE: f64 = 0.97;
/// The thickness of one layer of depth, in mm, as the caption [`BY_DEPTH`] states it.
const LAYER_MM: f64 = 5.0;
/// The share of a layer that is added to a depth, so that rounding cannot put a boundary's point a layer too high.
const LAYER_SLACK: f64 = 1e-9;

/// A space's points with their values, on cells that suit it.
struct Field {
    values: Vec<([f64; 3], f64)>,
    /// The middle of the first cell and the cells' width, along each axis.
    cells: [[f64; 2]; 3],
}

impl Field {
    fn new(rows: &[Row], column: &str) -> Self {
        let values: Vec<_> =
            rows.iter().filter_map(|row| row.numbers(POSITION).zip(row.number(column))).collect();
        let cells = [0, 1, 2].map(|axis| {
            let mut places: Vec<f64> = values.iter().map(|(place, _)| place[axis]).collect();
            places.sort_by(f64::total_cmp);
            places.dedup_by(|a, b| (*a - *b).abs() < SAME_PLACE_MM);
            let [low, high] = extremes(places.iter().copied()).unwrap_or_default();
            let gap = places.windows(2).map(|pair| pair[1] - pair[0]).reduce(f64::min);
            // A lattice keeps its own spacing. Scattered points get about one cell each.
            let scattered = (high - low) / (values.len() as f64).sqrt().min(MOST_CELLS as f64) * 1.5;
            let width = |gap: f64| if high - low <= gap * MOST_CELLS as f64 { gap } else { scattered };
            [low, gap.map_or(LONE_CELL_MM, width)]
        });
        Self { values, cells }
    }

    fn cell(&self, axis: usize, place: f64) -> i64 {
        ((place - self.cells[axis][0]) / self.cells[axis][1]).round() as i64
    }

    /// The place of the layer of cells, across the view, that has the median point.
    fn middle_layer(&self, view: [usize; 3]) -> f64 {
        let mut layers: Vec<f64> =
            self.values.iter().map(|(place, _)| self.cell(view[2], place[view[2]]) as f64).collect();
        layers.sort_by(f64::total_cmp);
        self.cells[view[2]][0] + self.cells[view[2]][1] * layers.get(layers.len() / 2).copied().unwrap_or(0.0)
    }

    /// The cells of a view as coloured boxes. Each has the greatest value along the line of sight, or within one layer.
    fn marks(&self, view: [usize; 3], layer: Option<f64>, bar: &ColourBar) -> Vec<Mark> {
        let mut greatest = BTreeMap::new();
        for (place, value) in self.values.iter().filter(|(place, _)| {
            layer.is_none_or(|layer| self.cell(view[2], place[view[2]]) == self.cell(view[2], layer))
        }) {
            let known: &mut f64 =
                greatest.entry([0, 1].map(|side| self.cell(view[side], place[view[side]]))).or_insert(*value);
            *known = known.max(*value);
        }
        let corner = |cell: [i64; 2], way: f64| -> Point {
            [0, 1]
                .map(|side| self.cells[view[side]][0] + (cell[side] as f64 + way) * self.cells[view[side]][1])
        };
        let boxes =
            greatest.into_iter().map(|(cell, value)| ([corner(cell, -0.5), corner(cell, 0.5)], value));
        bar.shade(boxes).into_iter().map(|(pen, cells)| Mark::boxes(&pen, cells)).collect()
    }

    /// A panel of the middle layer in each of the three views. `more` gives further marks for each view.
    fn slices(&self, title: &str, bar: &ColourBar, more: impl Fn([usize; 3]) -> Option<Mark>) -> [Panel; 3] {
        VIEWS.map(|view| {
            let layer = self.middle_layer(view);
            let title = [title, &format!("{} = {} mm", AXES[view[2]], layer.round() + 0.0)]
                .join(if title.is_empty() { "" } else { ", " });
            view_panel(
                view,
                title,
                "",
                self.marks(view, Some(layer), bar)
                    .into_iter()
                    .chain(more(view).filter(|_| !self.values.is_empty()))
                    .collect(),
                Some(bar.clone()),
            )
        })
    }
}

pub(super) fn sources(source: &Source) -> Result<Vec<Figure>, FolderError> {
    let table = source.read("map", 1)?;
    let (first, at) = source.first_point(&table);
    let manifest = &source.results.manifest;
    // Maps on a cortex have pictures of their own.
    let mut maps = split(&first, &["estimator", "segment"]);
    maps.retain(|map| source.covers(map[0].text("estimator"), 0).is_none());
    let (maps, left_out) = some(maps, MOST_MAPS);
    let judge = |name: &str| {
        manifest.stages.iter().find(|(stage, record)| {
            record.inputs.iter().any(|input| input == name) && source.results.find(stage, "pairs").is_some()
        })
    };
    let trials = source.read_of(
        first.first().and_then(|row| judge(row.text("estimator"))).map_or("", |(stage, _)| stage),
        "trials",
        1,
    )?;
    let truths = source.first_point(&trials).0;
    let panels = maps.iter().flat_map(|map_rows| {
        let name = map_rows[0].text("estimator");
        let mut field = Field::new(map_rows, "value");
        let peak = extremes(numbers(map_rows, "value")).map_or(1.0, |[_, peak]| peak.max(f64::MIN_POSITIVE));
        field.values.iter_mut().for_each(|(_, value)| *value /= peak);
        let title = if maps.iter().any(|map| map[0].number("segment") > Some(0.0)) {
            format!("{}, time window {}", source.label(name), map_rows[0].label("segment"))
        } else {
            source.label(name)
        };
        let bar = ColourBar::new("Fraction of the peak", Scale::Linear, [0.0, 1.0]);
        VIEWS.map(|view| {
            let places = truths
                .iter()
                .filter(|row| row.text("estimator") == name && !field.values.is_empty())
                .filter_map(|row| Some(seen(view, row.numbers(TRUTH)?)));
            let crosses = Mark::dots(&Pen { colour: "#ff5a36".into(), ..source_pen() }, 5.0, places);
            view_panel(
                view,
                title.clone(),
                "",
                field.marks(view, None, &bar).into_iter().chain([crosses]).collect(),
                Some(bar.clone()),
            )
        })
    });
    let crosses = if truths.is_empty() { "" } else { " Crosses are the true sources." };
    Ok(vec![Figure::new(
        "maps",
        "Source estimates",
        format!(
            "Maximum intensity projections of the first realization's source estimates.{crosses}{at}{left_out}"
        ),
        panels,
    )])
}

pub(super) fn against_depth(
    source: &Source,
    table: &Table,
    lettering: &Lettering,
    measures: &[Measure],
) -> Figure {
    let (first, at) = source.first_point(table);
    let panels = measures.iter().map(|measure| {
        let marks = split(&first, &["estimator"]).into_iter().flat_map(|of_estimator| {
            by_depth(&of_estimator, &measure.column, &source.pen(of_estimator[0].text("estimator")))
        });
        Panel::new("", Axis::new("Depth (mm)"), Axis::sizes(&measure.label), marks.collect())
    });
    Figure::new(&lettering.name, &lettering.title, format!("{} {BY_DEPTH}{at}", lettering.caption), panels)
        .with_legend(source.legend(&first))
}

const BY_DEPTH: &str =
    "Dots are the medians in 5 mm depth bins, and vertical lines span the interquartile range.";

fn by_depth(rows: &[Row], column: &str, pen: &Pen) -> Vec<Mark> {
    let mut layers = BTreeMap::<i64, Vec<f64>>::new();
    rows.iter().filter_map(|row| row.numbers(["depth_mm", column])).for_each(|[depth, value]| {
        layers.entry((depth / LAYER_MM + LAYER_SLACK) as i64).or_default().push(value)
    });
    layers.values_mut().for_each(|values| values.sort_by(f64::total_cmp));
    let at = |share: f64| {
        layers.iter().map(move |(layer, values)| [LAYER_MM * (*layer as f64 + 0.5), quantile(values, share)])
    };
    vec![
        Mark::lines(pen, 1.4, [at(0.5).collect()]),
        Mark::lines(pen, 1.0, at(0.25).zip(at(0.75)).map(|(low, high)| vec![low, high])),
        Mark::dots(pen, 2.6, at(0.5)),
    ]
}

pub(super) fn slices(
    source: &Source,
    table: &Table,
    name: &str,
    subject: &str,
    measure: &Measure,
) -> Vec<Figure> {
    let Measure { column, label, .. } = measure;
    let (points, left_out) = some(split(&rows(table), source.axes), MOST_PANELS);
    let mut all = numbers(&rows(table), column);
    all.sort_by(f64::total_cmp);
    let Some(&first) = all.first() else { return Vec::new() };
    // A silent point has the value 0, and takes the colour of the smallest value that the scale can show.
    let least = all.iter().copied().find(|&value| value > 0.0).unwrap_or(first);
    let bar = ColourBar::new(label, Scale::Log, [least, quantile(&all, TOP_QUANTILE)]);
    // The scene is of the first point alone.
    let scene = |index: usize| source.scene().filter(|_| index == 0 && points.len() == 1);
    // Values on a cortex have pictures of their own.
    let slices =
        points.iter().enumerate().filter(|_| source.covers("", 0).is_none()).flat_map(|(index, point)| {
            Field::new(point, column)
                .slices(&point[0].setting(source.axes), &bar, |view| Some(outline(scene(index)?, view)))
        });
    let curves = points
        .iter()
        .enumerate()
        .flat_map(|(index, point)| by_depth(point, column, &Pen::numbered(source.estimators.len() + index)));
    let legend = points.iter().enumerate().filter(|_| points.len() > 1).map(|(index, point)| {
        (point[0].setting(source.axes), Pen::numbered(source.estimators.len() + index))
    });
    let mut figures = vec![
        Figure::new(
            name,
            &format!("Maps of the {subject}"),
            format!(
                "Slices through the middle of the source space. Values above the colour bar are clipped.{left_out}"
            ),
            slices,
        ),
        Figure::new(
            &format!("{name}-by-depth"),
            &format!("The {subject} against depth"),
            format!("{BY_DEPTH}{left_out}"),
            [Panel::new("", Axis::new("Depth (mm)"), Axis::sizes(label), curves.collect())],
        )
        .with_legend(legend),
    ];
    // The curves hold several sweep points against each other at a glance, so they come first.
    figures.rotate_left(usize::from(points.len() > 1));
    figures
}
