//! What the report shows of the head, the sensors and the data beneath a stage.

use std::any::Any;
use std::collections::BTreeSet;
use std::f64::consts::TAU;

use nalgebra::DMatrix;

use super::{Array, Data, Head};
use crate::engine::Flow;
use crate::formats::{Scene, SceneChannel};
use crate::forward::{Conductor, PerKind, Sensors};
use crate::framework::Build;
use crate::geometry::Vec3;

/// The 24 strongest channels of each type get a trace.
const TRACES: usize = 24;
/// A long trace keeps the least and the greatest value of each of 250 stretches.
const STRETCHES: usize = 250;
const OUTLINE_POINTS: u32 = 72;

/// A stage's own scene, if it has one. Otherwise it passes on those of its inputs.
pub(crate) fn own_scene(build: &mut Build, product: &dyn Any, inputs: &[&dyn Any]) -> Option<Flow<Scene>> {
    let Some(data) = product.downcast_ref::<Data>() else {
        let head = inputs.iter().find_map(|input| input.downcast_ref::<Head>())?.conductor.clone();
        let sensors = inputs.iter().find_map(|input| input.downcast_ref::<Array>())?.sensors.clone();
        let has_data = inputs.iter().any(|input| input.is::<Data>());
        return (!has_data).then(|| build.store_aside((), move |()| Ok(geometry(&*head, &sensors))));
    };
    let (layout, segments) = (data.layout().clone(), data.segments());
    let span = layout.time.only_span().filter(|_| layout.channels.are_sensors() && !layout.time.is_complex());
    span.map(|span| {
        build.store_aside(segments, move |segments| {
            let times: Vec<f64> =
                span.clone().map(|sample| layout.time.timing().milliseconds(sample)).collect();
            Ok(with_data(
                geometry(&*layout.placement.head.conductor, layout.channels.sensors()),
                segments[0].trial(0).into(),
                &times,
            ))
        })
    })
}

fn in_mm(position: Vec3) -> [f32; 3] {
    position.map(|part| ((part * 1e5).round() / 100.0) as f32).into()
}

fn geometry(head: &dyn Conductor, sensors: &Sensors) -> Scene {
    let (center, radius) = head.extent();
    let outline = |axis: usize| {
        let around = |step: u32| {
            let (sine, cosine) = (TAU * f64::from(step) / f64::from(OUTLINE_POINTS)).sin_cos();
            in_mm(head.nearest_inside(
                center + (Vec3::ith((axis + 1) % 3, cosine) + Vec3::ith((axis + 2) % 3, sine)) * 1.1 * radius,
            ))
        };
        (0..=OUTLINE_POINTS).map(around).collect()
    };
    let channels = sensors.channels.iter().map(|channel| SceneChannel {
        name: channel.name.clone(),
        kind: channel.kind(),
        position: in_mm(channel.position),
        peak: 0.0,
        trace: Vec::new(),
    });
    Scene {
        stage: String::new(),
        users: Vec::new(),
        outlines: [0, 1, 2].map(outline),
        center: in_mm(center),
        channels: channels.collect(),
        peak_ms: None,
    }
}

fn with_data(mut scene: Scene, mut values: DMatrix<f64>, times: &[f64]) -> Scene {
    for (mut row, channel) in values.row_iter_mut().zip(&scene.channels) {
        row *= channel.kind.facts().per_si_unit;
    }
    let (peak, _) = values.map(|value| value * value).row_sum_tr().argmax();
    let energies = values.map(|value| value * value).column_sum();
    let mut order = Vec::from_iter(0..values.nrows());
    order.sort_by(|&a, &b| energies[b].total_cmp(&energies[a]));
    let samples = Vec::from_iter(0..times.len());
    let mut traced = PerKind::<usize>::default();
    for index in order {
        let channel = &mut scene.channels[index];
        let row = values.row(index);
        channel.peak = row[peak] as f32;
        traced[channel.kind] += 1;
        for stretch in samples
            .chunks(times.len().div_ceil(STRETCHES))
            .filter(|_| times.len() > 1 && traced[channel.kind] <= TRACES)
        {
            let by_value = |a: &&usize, b: &&usize| row[**a].total_cmp(&row[**b]);
            let extremes: BTreeSet<_> =
                stretch.iter().min_by(by_value).into_iter().chain(stretch.iter().max_by(by_value)).collect();
            channel
                .trace
                .extend(extremes.into_iter().map(|&sample| [times[sample] as f32, row[sample] as f32]));
        }
    }
    Scene { peak_ms: Some(times[peak] as f32), ..scene }
}
