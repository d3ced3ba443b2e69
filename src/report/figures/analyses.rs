//! The analyses that are curves or contours, each in the form of its paper.

use std::collections::HashMap;

use super::views::POSITION;
use super::{Source, sensors, some};
use crate::formats::FolderError;
use crate::report::plot::{Axis, ColourBar, Figure, Mark, Panel, Pen, Point, Scale, extremes};
use crate::report::rows::{Row, numbers, rows, split};

/// The most steps of the contours' lattice along each axis.
const CONTOUR_STEPS: f64 = 120.0;
/// The most ranks that get a panel of contours. The panels stand in one column, which more would make too tall.
const MOST_RANKS: usize = 3;
/// The most sweep points in a figure of the gradients, which is one row of panels.
const MOST_POINTS: usize = 3;
/// A gradient's power below this share of the signal's is rounding error, and is not drawn.
const LEAST_POWER: f64 = 1e-6;

/// The lines on which a value, known at some nodes of a lattice and linear between them, has the `level`.
fn contour(nodes: &HashMap<[i64; 2], (Point, f64)>, order: &[[i64; 2]], level: f64) -> Vec<Vec<Point>> {
    let triangles = order
        .iter()
        .flat_map(|&[i, j]| [[[i, j], [i + 1, j], [i + 1, j + 1]], [[i, j], [i, j + 1], [i + 1, j + 1]]]);
    let crossing = |triangle: [[i64; 2]; 3]| {
        let corners = [nodes.get(&triangle[0])?, nodes.get(&triangle[1])?, nodes.get(&triangle[2])?];
        let sides = (0..3)
            .map(|side| (corners[side], corners[(side + 1) % 3]))
            .filter(|((_, a), (_, b))| (*a < level) != (*b < level));
        Some(
            sides
                .map(|((from, a), (to, b))| {
                    [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * (level - a) / (b - a))
                })
                .collect(),
        )
    };
    triangles.filter_map(crossing).collect()
}

pub(super) fn spectrum(source: &Source) -> Result<Vec<Figure>, FolderError> {
    let table = source.read("spectrum", 1)?;
    let stages = &source.results.manifest.stages;
    let (first, at) = source.first_point(&table);
    let inputs = |stage: &str| stages.get(stage).map(|record| &record.inputs);
    let partition = stages.keys().find(|stage| {
        source.results.find(stage, "windows").is_some() && inputs(stage) == inputs(source.stage)
    });
    let windows = source.read_of(partition.map_or("", |stage| stage), "windows", 1)?;
    let time_of =
        |sample: f64| first.iter().find(|row| row.number("last_sample") == Some(sample))?.number("time_ms");
    let window = |row: &Row| {
        row.numbers(["start", "end"])
            .and_then(|[start, end]| Some([time_of(start)?, time_of(end - 1.0)?, end - start]))
    };
    let same_point = |row: &Row| {
        first
            .first()
            .is_some_and(|first_row| source.axes.iter().all(|axis| first_row.value(axis) == row.value(axis)))
    };
    let chosen: Vec<[f64; 3]> =
        rows(&windows).iter().filter(|row| same_point(row)).filter_map(window).collect();
    let pen = Pen::of("#d55e00");

    let mut panels: Vec<Panel> =
        source.scene().map(sensors::traces).unwrap_or_default().into_iter().take(1).collect();
    for panel in &mut panels {
        let [low, high] = panel.span(1).unwrap_or_default();
        panel.marks.insert(
            0,
            Mark::boxes(&pen, chosen.iter().map(|&[start, end, _]| [[start, low], [end, high]])).faded(0.16),
        );
        panel.height = 130.0;
    }
    let steps = ["last_sample", "width"].map(|column| {
        extremes(numbers(&first, column))
            .map_or(1, |[low, high]| ((high - low + 1.0) / CONTOUR_STEPS).ceil() as i64)
    });
    for of_rank in split(&first, &["rank"]).iter().take(MOST_RANKS) {
        let node = |row: &Row| {
            let [last, width, time, share] =
                row.numbers(["last_sample", "width", "time_ms", "energy_share"])?;
            (last as i64 % steps[0] == 0 && width as i64 % steps[1] == 0)
                .then_some(([last as i64 / steps[0], width as i64 / steps[1]], ([time, width], share)))
        };
        let nodes: HashMap<_, _> = of_rank.iter().filter_map(node).collect();
        let order: Vec<_> = of_rank.iter().filter_map(node).map(|(place, _)| place).collect();
        let bar = ColourBar::new("Fraction of the window's energy", Scale::Linear, [0.0, 1.0]);
        let levels =
            (1..20).map(|step| f64::from(step) / 20.0).map(|level| (contour(&nodes, &order, level), level));
        let mut marks: Vec<Mark> = bar
            .shade(levels)
            .into_iter()
            .map(|(pen, lines)| Mark::lines(&pen, 1.1, lines.concat()))
            .collect();
        marks.push(Mark::dots(&pen, 4.0, chosen.iter().map(|&[_, end, width]| [end, width])));
        panels.push(Panel {
            bar: Some(bar),
            ..Panel::new(
                format!("Rank {}", of_rank[0].label("rank")),
                Axis::new("Time of the window's end (ms)"),
                Axis::new("Width (samples)"),
                marks,
            )
        });
    }
    let caption = format!(
        "Contours of the fraction of each time window's energy in its leading singular values, in steps of 0.05, below the sensor signals of the first realization.{at}"
    );
    let figure = Figure::new("spectrum", "Time-eigenspectrum", caption, panels)
        .sharing(&[0])
        .with_legend(chosen.first().map(|_| ("chosen windows".into(), pen)));
    Ok(vec![Figure { columns: 1, ..figure }])
}

/// The columns as curves over `x`, each with a pen that no estimator has.
fn plain_curves(
    source: &Source,
    rows: &[Row],
    x: &str,
    columns: &[(&str, &str)],
) -> (Vec<Mark>, Vec<(String, Pen)>) {
    let curve = |(index, &(column, name)): (usize, &(&str, &str))| {
        let pen = Pen::numbered(source.estimators.len() + index);
        let points = rows.iter().filter_map(|row| row.numbers([x, column]));
        (Mark::lines(&pen, 1.5, [points.collect()]), (name.to_owned(), pen))
    };
    columns.iter().enumerate().map(curve).unzip()
}

pub(super) fn gradient_power(source: &Source) -> Result<Vec<Figure>, FolderError> {
    let table = source.read("power", 1)?;
    let (points, left_out) = some(split(&rows(&table), source.axes), MOST_POINTS);
    let columns = [
        ("signal_power", "signal"),
        ("noise_power", "noise"),
        ("cumulative_signal", "signal kept"),
        ("noise_left", "noise fraction of the kept power"),
    ];
    let panels =
        [(0, "Power / total signal power"), (2, "Fraction")].into_iter().flat_map(|(first, label)| {
            points.iter().map(move |point| {
                let shown: Vec<Row> = point
                    .iter()
                    .copied()
                    .filter(|row| first > 0 || row.number("signal_power") > Some(LEAST_POWER))
                    .collect();
                let marks =
                    plain_curves(source, &shown, "gradient", &columns).0.drain(first..first + 2).collect();
                Panel::new(
                    point[0].setting(source.axes),
                    Axis::new("Gradient (strongest first)"),
                    Axis { scale: if first == 0 { Scale::Log } else { Scale::FromZero }, ..Axis::new(label) },
                    marks,
                )
            })
        });
    let figure = Figure::new(
        "power",
        "Gradient power",
        format!(
            "Each gradient channel's power, and the signal and noise that remain if it is the last one kept.{left_out}"
        ),
        panels,
    );
    Ok(vec![figure.with_legend(plain_curves(source, &[], "", &columns).1)])
}

pub(super) fn gradient_resolution(source: &Source) -> Result<Vec<Figure>, FolderError> {
    let table = source.read("resolution", 1)?;
    let (points, left_out) = some(split(&rows(&table), source.axes), MOST_POINTS);
    let columns = [
        ("full", "all channels"),
        ("weighted", "kept gradients, weighted"),
        ("unit", "kept gradients, normalized"),
    ];
    let panel = |point: &Vec<Row>| {
        let reach = |column: &&str| extremes(numbers(point, column)).map_or(0.0, |[low, high]| high - low);
        let along = POSITION.into_iter().max_by(|a, b| reach(a).total_cmp(&reach(b))).unwrap_or(POSITION[0]);
        let best = |here: Vec<Row<'_>>| {
            here.into_iter()
                .max_by(|a, b| a.number("full").unwrap_or(0.0).total_cmp(&b.number("full").unwrap_or(0.0)))
                .map(|row| row.index)
        };
        let mut ridge: Vec<Row> = split(point, &[along])
            .into_iter()
            .filter_map(best)
            .map(|index| point[index - point[0].index])
            .collect();
        ridge.sort_by(|a, b| a.number(along).unwrap_or(0.0).total_cmp(&b.number(along).unwrap_or(0.0)));
        Panel::new(
            point[0].setting(source.axes),
            Axis::new(&along.replace("_mm", " (mm)")),
            Axis::sizes("Match with the data"),
            plain_curves(source, &ridge, along, &columns).0,
        )
    };
    let figure = Figure::new(
        "resolution",
        "Resolution of the gradients",
        format!(
            "How well each source point's lead field matches the noise-free data, along the longest axis of the source space.{left_out}"
        ),
        points.iter().map(panel),
    );
    Ok(vec![figure.with_legend(plain_curves(source, &[], "", &columns).1)])
}
