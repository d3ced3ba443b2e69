//! What the sensors read: in time, and over the flattened array.

use std::collections::{BTreeMap, HashMap};

use nalgebra::Vector3;

use super::scalp_map::scalp_map;
use super::{Source, some};
use crate::formats::{FolderError, Scene, SceneChannel};
use crate::forward::{ChannelKind, KindFacts};
use crate::geometry::tangents;
use crate::report::plot::{Axis, ColourBar, Figure, GREY, INK, Mark, Panel, Pen, Point, Scale, extremes};
use crate::report::rounding::significant;
use crate::report::rows::{Row, split};

const FLATTENED: &str =
    "The sensor array is projected onto a plane around its centre, and seen from outside.";
/// An array lies on one side of the head if the mean of its channels' unit directions is longer than this.
const ONE_SIDED: f64 = 0.6;
/// Channels no farther apart than this, in degrees, are at one place and say nothing of the array's spacing.
const SAME_PLACE_DEG: f64 = 0.01;
/// The spacing is a mean over at most 100 places, since each needs a search through all the others.
const SPACING_SAMPLE: usize = 100;
/// The least radius of a site's dot, in pixels, at which its colour still shows.
const LEAST_RADIUS: f64 = 1.5;
/// The greatest radius of a site's dot, in pixels, which keeps a sparse array's dots from filling the panel.
const GREATEST_RADIUS: f64 = 9.0;
/// A scalp map reaches 1.5 times the electrodes' spacing beyond each.
const MAP_REACH: f64 = 1.5;
/// The most sources that get field maps, which keeps the figure short.
const MOST_SOURCES: usize = 6;
/// The most frequencies that get phasor maps. Each takes two panels for each channel type.
const MOST_FREQUENCIES: usize = 3;

/// Each channel's angle from the array's middle in degrees, along its bearing, as seen from the head's centre.
fn flattened(scene: &Scene) -> HashMap<&str, (Point, ChannelKind)> {
    let direction = |channel: &SceneChannel| {
        (Vector3::from(channel.position) - Vector3::from(scene.center))
            .cast::<f64>()
            .try_normalize(0.0)
            .unwrap_or_default()
    };
    let mean = scene.channels.iter().map(direction).sum::<Vector3<f64>>() / scene.channels.len() as f64;
    // A helmet, a cap of electrodes, or an array on each side is seen from above.
    let has_electrodes = scene.channels.iter().any(|channel| channel.kind == ChannelKind::Eeg);
    let pole = if mean.norm() > ONE_SIDED && !has_electrodes { mean.normalize() } else { Vector3::z() };
    let [across, up] = tangents(&pole);
    let place = |channel: &SceneChannel| {
        let outward = direction(channel);
        let angle = outward.dot(&pole).clamp(-1.0, 1.0).acos().to_degrees();
        let bearing = outward.dot(&up).atan2(outward.dot(&across));
        [angle * bearing.cos(), angle * bearing.sin()]
    };
    scene.channels.iter().map(|channel| (channel.name.as_str(), (place(channel), channel.kind))).collect()
}

fn flat_panel(title: String, marks: Vec<Mark>, bar: Option<ColourBar>) -> Panel {
    Panel::new(
        title,
        Axis::new("Angle across the array (deg)"),
        Axis::new("Angle along the array (deg)"),
        marks,
    )
    .map(bar)
}

/// The mean distance from a place to the nearest other, and the size of the whole.
fn spacing(places: &[Point]) -> (f64, f64) {
    let nearest = |a: &Point| {
        places
            .iter()
            .map(|b| (a[0] - b[0]).hypot(a[1] - b[1]))
            .filter(|&apart| apart > SAME_PLACE_DEG)
            .reduce(f64::min)
    };
    let gaps: Vec<f64> =
        places.iter().step_by(places.len().div_ceil(SPACING_SAMPLE).max(1)).filter_map(nearest).collect();
    let size = [0, 1]
        .map(|axis| extremes(places.iter().map(|place| place[axis])).map_or(0.0, |[low, high]| high - low));
    if gaps.is_empty() {
        (1.0, 1.0)
    } else {
        (gaps.iter().sum::<f64>() / gaps.len() as f64, (size[0] / 1.15).max(size[1]))
    }
}

/// A panel for each channel type. `values` are in SI. Channels at one place are shown by their length together.
fn field_maps<'a>(
    scene: &Scene,
    title: &str,
    values: impl Iterator<Item = (&'a str, f64)> + Clone,
) -> Vec<Panel> {
    let places = flattened(scene);
    let panel = |kind: ChannelKind| {
        let KindFacts { sensors: name, quantity, usual_unit: unit, per_si_unit: factor, is_magnetic, .. } =
            kind.facts();
        let mut sites = BTreeMap::<[i64; 2], (Point, Vec<f64>)>::new();
        for ((place, _), value) in values.clone().filter_map(|(channel, value)| {
            Some((*places.get(channel).filter(|(_, of_kind)| *of_kind == kind)?, value))
        }) {
            sites
                .entry(place.map(|angle| (angle * 10.0).round() as i64))
                .or_insert((place, Vec::new()))
                .1
                .push(value * factor);
        }
        let is_signed = sites.values().all(|(_, at_site)| at_site.len() == 1);
        let shown = |at_site: &[f64]| {
            if is_signed { at_site[0] } else { at_site.iter().map(|value| value * value).sum::<f64>().sqrt() }
        };
        let (sites, values): (Vec<Point>, Vec<f64>) =
            sites.values().map(|(place, at_site)| (*place, shown(at_site))).unzip();
        let most = extremes(values.iter().map(|value| value.abs()))?[1];
        let bar = ColourBar::new(
            &format!("{} ({unit})", if is_signed { quantity } else { "Magnitude of co-located channels" }),
            Scale::Linear,
            [if is_signed { -most } else { 0.0 }, most],
        );
        let (gap, size) = spacing(&sites);
        let radius = (0.5 * gap / size * 200.0).clamp(LEAST_RADIUS, GREATEST_RADIUS);
        let surface = (!is_magnetic).then(|| scalp_map(&sites, &values, MAP_REACH * gap, &bar)).flatten();
        let rims = Mark::dots(&Pen::of(GREY), radius + 0.5, sites.clone());
        let dots = bar
            .shade(sites.into_iter().zip(values))
            .into_iter()
            .map(|(pen, dots)| Mark::dots(&pen, radius, dots));
        let marks = surface.unwrap_or_else(|| [rims].into_iter().chain(dots).collect());
        let has_others = places.values().any(|(_, of_kind)| *of_kind != kind);
        Some(flat_panel(if has_others { format!("{title}, {name}") } else { title.into() }, marks, Some(bar)))
    };
    ChannelKind::ALL.into_iter().filter_map(panel).collect()
}

/// A panel for each channel type that has traces.
pub(super) fn traces(scene: &Scene) -> Vec<Panel> {
    let panel = |kind: ChannelKind| {
        let KindFacts { sensors: name, quantity, usual_unit: unit, .. } = kind.facts();
        let traced =
            scene.channels.iter().filter(|channel| channel.kind == kind && !channel.trace.is_empty());
        let runs: Vec<Vec<Point>> =
            traced.map(|channel| channel.trace.iter().map(|point| point.map(f64::from)).collect()).collect();
        let title = format!("The strongest {name}");
        (!runs.is_empty()).then(|| {
            Panel::new(
                title,
                Axis::new("Time (ms)"),
                Axis::new(&format!("{quantity} ({unit})")),
                vec![Mark::lines(&Pen::of("#44546a"), 0.5, runs)],
            )
        })
    };
    ChannelKind::ALL.into_iter().filter_map(panel).collect()
}

pub(super) fn data(scene: &Scene, at: &str) -> Figure {
    let values = scene
        .channels
        .iter()
        .map(|channel| (channel.name.as_str(), f64::from(channel.peak) / channel.kind.facts().per_si_unit));
    let maps =
        field_maps(scene, &format!("At {} ms", significant(scene.peak_ms.map_or(0.0, f64::from))), values);
    let caption = format!(
        "The first realization, with its topography at the time of the strongest field. {FLATTENED}{at}"
    );
    Figure::new("signals", "Sensor signals", caption, traces(scene).into_iter().chain(maps))
}

pub(super) fn fields(source: &Source) -> Result<Vec<Figure>, FolderError> {
    let table = source.read("fields", 1)?;
    let (first, at) = source.first_point(&table);
    let Some(scene) = source.scene() else { return Ok(Vec::new()) };
    let (sources, left_out) = some(split(&first, &["source"]), MOST_SOURCES);
    let panels = sources.iter().flat_map(|of_source| {
        field_maps(
            scene,
            of_source[0].text("source"),
            of_source.iter().filter_map(|row| Some((row.text("channel"), row.number("value")?))),
        )
    });
    Ok(vec![Figure::new(
        "fields",
        "Field maps",
        format!("The topography of each source, at its specified amplitude. {FLATTENED}{at}{left_out}"),
        panels,
    )])
}

pub(super) fn phasors(source: &Source) -> Result<Vec<Figure>, FolderError> {
    let table = source.read("phasors", 1)?;
    let (first, at) = source.first_point(&table);
    let Some(scene) = source.scene() else { return Ok(Vec::new()) };
    let (frequencies, left_out) = some(split(&first, &["frequency_hz"]), MOST_FREQUENCIES);
    let places = flattened(scene);
    let arrows = |at_frequency: &[Row], kind: ChannelKind| {
        let place = |row: &Row| {
            Some((
                places.get(row.text("channel")).filter(|(_, of_kind)| *of_kind == kind)?.0,
                row.numbers(["real", "imaginary"])?,
            ))
        };
        let (feet, phasors): (Vec<Point>, Vec<Point>) = at_frequency.iter().filter_map(place).unzip();
        let longest = extremes(phasors.iter().map(|[real, imaginary]| real.hypot(*imaginary)))?[1];
        let KindFacts { usual_unit: unit, per_si_unit: factor, .. } = kind.facts();
        let scale = 1.5 * spacing(&feet).0 / longest;
        let lines = feet
            .iter()
            .zip(&phasors)
            .map(|(foot, phasor)| vec![*foot, [foot[0] + scale * phasor[0], foot[1] + scale * phasor[1]]]);
        let title = format!(
            "{} Hz, longest line {:.1} {unit}",
            at_frequency[0].label("frequency_hz"),
            longest * factor
        );
        Some(flat_panel(
            title,
            vec![Mark::lines(&Pen::of(INK), 1.0, lines), Mark::dots(&Pen::of(GREY), 1.5, feet.clone())],
            None,
        ))
    };
    let panels = frequencies.iter().flat_map(|at_frequency| {
        let title = format!(
            "{} Hz, at the phase {:.0}°",
            at_frequency[0].label("frequency_hz"),
            at_frequency[0].number("best_phase_deg").unwrap_or(0.0)
        );
        let projected = field_maps(
            scene,
            &title,
            at_frequency.iter().filter_map(|row| Some((row.text("channel"), row.number("projected")?))),
        );
        ChannelKind::ALL
            .into_iter()
            .filter_map(|kind| arrows(at_frequency, kind))
            .chain(projected)
            .collect::<Vec<_>>()
    });
    let caption = format!(
        "Each line is a channel's phasor in the first realization: its length is the amplitude, and its angle from the rightward direction is the phase. Beside them is the topography at the phase of largest spatial variance. {FLATTENED}{at}{left_out}"
    );
    Ok(vec![Figure::new("phasors", "Phasor map", caption, panels)])
}
