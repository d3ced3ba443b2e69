//! Whatever changes a result changes its key.

use std::fs::{self, File};

use serde_json::Value;

use crate::project::*;

/// With the pipelines below, it has every stage type, so that each parameter of each can be changed.
const EVERYTHING: &str = "
version: 1
realizations: 2
stages:
  head: {type: head.sphere, radius: 80 mm}
  cap: {type: sensors.rings, radius: 105 mm, rings: 3, spacing: 15 deg, axis: [1, 1, 9], coil: {shape: axial_gradiometer, baseline: 50 mm, diameter: 9 mm}}
  helmet: {type: sensors.preset, system: ctf151}
  own: {type: sensors.file, path: own.csv, unit: mm, coil: 2000}
  array: {type: sensors.join, sensors: [cap, helmet, own]}
  sources:
    type: sources.dipoles
    samples: 8
    dipoles:
      - {name: a, position: [10 mm, 0, 60 mm], orientation: [1, 3, 1], amplitude: 40 nAm, waveform: {shape: hamming, start: 1, length: 5}}
      - position: [-30 mm, 0, 50 mm]
        components:
          - {orientation: [1, 3, 1], amplitude: 9 nAm, waveform: {shape: gaussian, center: 4, sigma: 2}}
          - {orientation: [3, 1, 1], amplitude: 9 nAm, waveform: {shape: cosine, frequency: 50 Hz, delay: 1 ms, phase: 10 deg}}
          - {orientation: [1, 1, 3], amplitude: 9 nAm, waveform: {shape: samples, start: 1, values: [1, 2]}}
  clean: {type: data.simulate, head: head, sensors: array, sources: sources}
  by_std: {type: noise.white, data: clean, std: {mag: 5 fT, grad: 1 fT/cm}}
  by_snr: {type: noise.white, data: by_std, snr: 30}
  by_share: {type: noise.white, data: by_snr, power_share: 0.001}
  middle: {type: transform.window, data: by_share, start: 1, end: 7}
  parts: {type: transform.partition, data: middle, windows: [{start: 2, end: 4}, {start: 4, end: 6}]}
  moment: {type: transform.window, data: by_share, at: 3}
  fit: {type: estimator.dipole_fit, data: parts}
  instant: {type: estimator.dipole_fit, data: moment}
  grid: {type: space.grid, head: head, spacing: 30 mm, orientation: [1, 3, 1]}
  cube: {type: space.box, center: [0, 0, 50 mm], size: [9 mm, 9 mm, 9 mm], points: [2, 2, 2], orientation: [1, 3, 1]}
  sheet: {type: space.plane, center: [0, 0, 60 mm], size: [9 mm, 9 mm], spacing: 4 mm, normal: [1, 1, 9], orientation: [1, 3, 1], head: head}
  space: {type: space.union, spaces: [grid, cube, sheet]}
  drawn: {type: sources.random, head: head, count: 2, amplitude: 9 nAm, space: space, jitter: 1 mm, depth: {min: 9 mm, max: 50 mm},
          separation: 9 mm, correlation: 0.1, max_frequency: 300 Hz, samples: 12}
  other: {type: data.simulate, head: head, sensors: cap, sources: drawn}
  hiss: {type: noise.white, data: other, snr: 20}
  events: {type: transform.partition, data: hiss, windows: auto, false_alarm: 0.01, max_width: 9}
  gradients: {type: transform.field_gradient, data: hiss, keep: 9}
  scan: {type: estimator.scan, data: gradients, space: space, orientation: free}
  music: {type: estimator.music, data: events, space: space, dipoles: auto, max_dipoles: 2}
  rap: {type: estimator.rap_music, data: hiss, space: space, rank: 2}
  lcmv: {type: estimator.lcmv, data: hiss, space: space}
  eigen: {type: analysis.time_eigenspectrum, data: hiss, max_width: 4}
  powers: {type: analysis.field_gradient, data: hiss, power: 0.9, space: space}
  patch: {type: sources.patch, samples: 2, patches: [{position: [0, 0, 60 mm], radius: 5 mm, orientation: [1, 3, 1], amplitude: 9 nAm, bend: 9 deg, across: [3, 1, 1]}]}
  spread: {type: data.simulate, head: head, sensors: cap, sources: patch}
  hum: {type: noise.white, data: spread, snr: 9}
  multipole: {type: estimator.multipole_fit, data: hum}
  norm: {type: estimator.minimum_norm, data: hum, space: space, depth: 0.5, prior_std: 1 nAm, prior_correlation: {length: 9 mm},
         prior: {blobs: [{center: [0, 0, 60 mm], sigma: 9 mm}], path: weights.csv},
         prior_mean: [{position: [0, 0, 60 mm], orientation: [1, 3, 1], amplitude: 1 nAm}]}
  focuss: {type: estimator.focuss, data: hum, space: space, tolerance: 0.01 nAm, regularization: {snr: 9}, locate: centroid, threshold: 0.2}
  p_norm: {type: estimator.p_norm, data: hum, space: space, p: 0.5, alpha: 0.1}
  fewest: {type: estimator.minimum_source, data: hum, space: space, misfit: 0.1, max_dipoles: 5, prior_std: 9 nAm}
  mrf: {type: estimator.mrf, data: hum, space: space}
  champagne: {type: estimator.champagne, data: hum, space: space}
  linear: {type: analysis.resolution, estimates: norm}
  images: {type: evaluate.image, estimates: [norm, focuss, p_norm, fewest, mrf, champagne]}
  maps: {type: export.map, estimates: norm, realizations: 1}
  places: {type: export.estimates, estimates: [multipole, norm, focuss, p_norm, fewest, mrf, champagne]}
  errors: {type: evaluate.localization, estimates: [fit, instant, scan, music, rap, lcmv], match_within: 50 mm}
  bound: {type: analysis.error_bound, head: head, sensors: cap, std: {mag: 9 fT, grad: 1 fT/cm}, space: cube, amplitude: 9 nAm}
  forward: {type: export.fields, head: head, sensors: array, sources: sources}
  signals: {type: export.data, data: moment, realizations: 1}
  found: {type: export.estimates, estimates: fit}
";
const LAB: &str = "
version: 1
realizations: 2
stages:
  head: {type: head.sphere, fit: {path: tone-ave.fif, without_face: true}, radius: 72 mm}
  own: {type: sensors.file, path: tone-ave.fif, keep_bad: true}
  good: {type: sensors.file, path: tone-ave.fif}
  helmet: {type: sensors.helmet, count: 9, radius: 130 mm, axis: [1, 1, 9]}
  opm: {type: sensors.on_scalp, count: 9, scalp: {path: ball.surf, transform: ball-trans.fif}, center: [0, 0, 40 mm], axis: [1, 1, 9]}
  moved: {type: sensors.place, sensors: helmet, rotation: [1 deg, 1 deg, 1 deg], translation: [1 mm, 1 mm, 1 mm]}
  all: {type: sensors.join, sensors: [moved, opm, own]}
  wrong: {type: sensors.perturb, sensors: all, translation: 1 mm, rotation: 1 deg, position: 1 mm, orientation: 1 deg, gain: 0.01}
  cortex: {type: space.surface, path: ball.surf, transform: ball-trans.fif, spacing: 40 mm}
  points: {type: space.file, path: ball-src.fif, transform: ball-trans.fif}
  source: {type: sources.random, head: head, amplitude: 90 nAm, samples: 20, separation: 1 mm}
  clean: {type: data.simulate, head: head, sensors: wrong, sources: source, trials: 4}
  pink: {type: noise.pink, data: clean, std: {mag: 9 fT, grad: 1 fT/cm}}
  line: {type: noise.line, data: pink, frequency: 60 Hz, field: 9 fT, gradient: 1 fT/cm}
  brain: {type: noise.brain, data: line, amplitude: 1 nAm, dipoles: 9, space: cortex, exponent: 1, depth: {max: 50 mm}}
  zeroed: {type: transform.baseline, data: brain, start: 1, end: 5}
  band: {type: transform.filter, data: zeroed, high_pass: 9 Hz, low_pass: 300 Hz, notch: 60 Hz}
  mean: {type: transform.average, data: band}
  some: {type: transform.pick, data: mean, exclude: '*S001'}
  flat: {type: transform.project, data: some, distant: uniform}
  tones: {type: transform.fourier, data: flat, frequency: [100 Hz, 200 Hz]}
  tone: {type: transform.fourier, data: flat, frequency: 100 Hz}
  real: {type: transform.best_phase, data: tone}
  fit: {type: estimator.dipole_fit, data: tones}
  scan: {type: estimator.scan, data: real, space: points, orientation: free, covariance: diagonal}
  bare: {type: data.simulate, head: head, sensors: good, sources: source}
  drawn: {type: noise.covariance, data: bare, path: room-cov.fif}
  room: {type: noise.recorded, data: drawn, path: room-raw.fif.gz}
  shrunk: {type: estimator.dipole_fit, data: room, covariance: {baseline: drawn, shrinkage: 0.5}}
  evoked: {type: data.file, path: tone-ave.fif, condition: early, covariance: room-cov.fif, head: head}
  recorded: {type: estimator.dipole_fit, data: evoked}
  found: {type: export.estimates, estimates: [fit, scan, shrunk, recorded]}
  pattern: {type: analysis.phasors, data: tone}
  response: {type: analysis.transfer_function, estimates: fit}
";
const HEADS: &str = "
version: 1
realizations: 2
stages:
  labels: {type: head.voxels, path: ball.nii.gz, transform: ball-trans.fif, coarsen: 12 mm,
           tissues: [{name: scalp, label: 1, conductivity: 0.4 S/m, sources: false}, {name: skull, label: 2}, {name: brain, label: 3}]}
  phantom: {type: head.voxels, phantom: sphere, voxel_size: 12 mm}
  bem: {type: head.bem, path: ball.surf, transform: ball-trans.fif}
  local: {type: head.local_spheres, path: ball.surf, transform: ball-trans.fif}
  air: {type: head.free_space, radius: 60 mm, center: [0, 0, 30 mm]}
  array: {type: sensors.rings, radius: 140 mm, rings: 2, spacing: 15 deg, tilt: 9 deg, axis: [1, 1, 9]}
  source: {type: sources.dipoles, dipoles: [{position: [0, 9 mm, 60 mm], orientation: [1, 3, 1], amplitude: 9 nAm}]}
  models: {type: analysis.forward_difference, heads: [labels, phantom, local, air], reference: bem, sensors: array, sources: source}
  solved: {type: analysis.solver, head: bem, sensors: array}
  clean: {type: data.simulate, head: bem, sensors: array, sources: source}
  noisy: {type: noise.white, data: clean, snr: 30}
  fit: {type: estimator.dipole_fit, data: noisy}
  found: {type: export.estimates, estimates: fit}
";
const CORTEX: &str = "
version: 1
realizations: 2
stages:
  subject: {type: anatomy.subject, template: fsaverage5}
  head: {type: head.free_space, radius: 110 mm, center: [0, 9 mm, 40 mm]}
  cortex: {type: space.cortex, anatomy: subject, head: head, labels: [insula-lh], spacing: 6 mm}
  array: {type: sensors.rings, radius: 190 mm, rings: 2, spacing: 25 deg, tilt: 9 deg, axis: [1, 1, 9]}
  patch: {type: sources.cortex, space: cortex, samples: 2, patches: [{label: insula-lh, density: 0.1 nAm/mm2}]}
  clean: {type: data.simulate, head: head, sensors: array, sources: patch}
  noisy: {type: noise.white, data: clean, snr: 30}
  mixed: {type: estimator.mixed_norm, data: noisy, space: cortex, alpha: 0.2, loose: 0.2}
  errors: {type: evaluate.localization, estimates: mixed}
  images: {type: evaluate.image, estimates: mixed}
  seen: {type: analysis.sensitivity, data: noisy, space: cortex, amplitude: 9 nAm}
  gain: {type: export.lead_field, head: head, sensors: array, space: cortex}
";

const RHYTHMS: &str = "
version: 1
realizations: 2
stages:
  head: {type: head.sphere, radius: 70 mm}
  array: {type: sensors.on_scalp, count: 14, radius: 110 mm, axes: 2, axis: [1, 1, 9]}
  grid: {type: space.grid, head: head, spacing: 35 mm}
  sources:
    type: sources.dipoles
    samples: 64
    dipoles:
      - {name: first, position: [10 mm, 0, 50 mm], orientation: [1, 3, 1], amplitude: 40 nAm, waveform: {shape: noise, band: [50 Hz, 200 Hz], start: 2, end: 60}}
      - {position: [-30 mm, 0, 40 mm], orientation: [1, 3, 1], amplitude: 40 nAm,
         waveform: {shape: noise, band: [50 Hz, 200 Hz], follows: {source: first, coherence: 0.5, lag: 2 ms}}}
  clean: {type: data.simulate, head: head, sensors: array, sources: sources, trials: 2, trial_interval: 99, movement: {translation: 1 mm, rotation: 1 deg, steps: 2}}
  hiss: {type: noise.white, data: clean, std: 9 fT}
  noisy: {type: noise.interferer, data: hiss, position: [0, 1 m, 0], orientation: [1, 3, 1], field: 1 pT, frequency: 60 Hz}
  inner: {type: transform.maxwell, data: noisy, origin: [1 mm, 1 mm, 1 mm], inner_order: 2, outer_order: 1, movement: true, temporal: {duration: 60}}
  regressed: {type: transform.reference, data: noisy, channels: S001*}
  projected: {type: transform.project, data: regressed, distant: 1, from: regressed, components: 1}
  white: {type: transform.whiten_time, data: projected, baseline: projected, order: 2}
  dics: {type: estimator.dics, data: inner, space: grid, band: [50 Hz, 200 Hz], filter_from: inner}
  pair: {type: estimator.lcmv_pair, data: white, space: grid}
  errors: {type: evaluate.localization, estimates: [dics, pair], sources: first}
  pattern: {type: analysis.suppression, before: noisy, after: inner}
";

const ELECTRODES: &str = "
version: 1
realizations: 2
stages:
  head: {type: head.sphere, shells: [{radius: 78 mm, conductivity: 0.3 S/m}, {radius: 90 mm, conductivity: 0.03 S/m}]}
  cap: {type: sensors.electrodes, count: 16, head: head}
  source: {type: sources.dipoles, dipoles: [{position: [0, 9 mm, 60 mm], orientation: [1, 3, 1], amplitude: 9 nAm}]}
  clean: {type: data.simulate, head: head, sensors: cap, sources: source}
  noisy: {type: noise.white, data: clean, std: 0.01 uV}
  single: {type: transform.reference, data: noisy, to: '*E001'}
  fit: {type: estimator.dipole_fit, data: single}
  found: {type: export.estimates, estimates: fit}
  places: {type: export.sensors, sensors: cap}
  line: {type: space.box, center: [0, 0, 50 mm], size: [9 mm, 9 mm, 9 mm], spacing: 9 mm, orientation: [1, 3, 1]}
  fewer: {type: transform.best_sensors, data: noisy, space: line, count: 9, separation: 1 mm}
  bound: {type: analysis.error_bound, data: fewer, space: line, amplitude: 9 nAm, second: {distance: 40 mm, correlation: 0.5}}
  judged: {type: evaluate.localization, estimates: fit, within: 9 mm}
  verdict: {type: evaluate.sweep, errors: judged}
  signals: {type: export.data, data: single}
";

const OWN_SENSORS: &str = "name,x,y,z,nx,ny,nz\nfar,0,0,130,0,0,1\nside,20,0,130,0,0,1\n";

/// Each scalar under `value` with a valid other value for it, by JSON pointer.
fn changes(value: &Value, pointer: String, found: &mut Vec<(String, Value)>) {
    let other = match value {
        Value::Object(map) => {
            return map.iter().for_each(|(key, value)| changes(value, format!("{pointer}/{key}"), found));
        }
        Value::Array(list) => {
            return list
                .iter()
                .enumerate()
                .for_each(|(index, value)| changes(value, format!("{pointer}/{index}"), found));
        }
        Value::Bool(flag) => (!flag).into(),
        _ if pointer.ends_with("/coil") => 8001.into(),
        Value::Number(_)
            if pointer.contains("position") || pointer.contains("/center/") || pointer.contains("margin") =>
        {
            "1 mm".into()
        }
        Value::Number(number) if pointer.ends_with("/extent") && number.as_f64() == Some(0.0) => return,
        Value::Number(_) if pointer.ends_with("tilt") || pointer.ends_with("twist") => "1 deg".into(),
        Value::Number(number) => {
            number.as_u64().map_or((number.as_f64().unwrap() * 1.01).into(), |whole| (whole + 1).into())
        }
        Value::String(text) => match (text.as_str(), text.split_once(' ')) {
            (_, Some((number, unit))) => format!("{} {unit}", number.parse::<f64>().unwrap() * 1.0001).into(),
            ("ctf151", _) => "ctf275".into(),
            ("free", _) => "fixed".into(),
            ("mean", _) if !pointer.ends_with("/data") => "power".into(),
            ("after_transforms", _) => "before_transforms".into(),
            ("highest", _) => "explaining".into(),
            ("peak", _) => "centroid".into(),
            ("none", _) if pointer.ends_with("taper") => "hann".into(),
            ("none", _) => "grid".into(),
            ("early", _) => "late".into(),
            ("uniform", _) => "gradient".into(),
            ("diagonal", _) => "full".into(),
            ("*S001", _) => "*S002".into(),
            ("*E001", _) => "*E002".into(),
            ("exponential", _) => "gaussian".into(),
            ("unit_noise_gain", _) => "array_gain".into(),
            ("filter", _) => "least_squares".into(),
            ("last_step", _) => "compound".into(),
            ("mean_field", _) => "stochastic".into(),
            ("sphere", _) => "head".into(),
            ("mm", _) => "cm".into(),
            ("a", _) => "b".into(),
            ("own.csv", _) => "other.csv".into(),
            ("by_share", _) => "by_snr".into(),
            ("axial_gradiometer", _) => "planar_gradiometer".into(),
            _ => return,
        },
        Value::Null => return,
    };
    found.push((pointer, other));
}

#[test]
fn the_pipelines_have_every_stage_type() {
    for stage_type in Project::new("")
        .call(&["stages"])
        .stdout
        .lines()
        .skip(1)
        .filter(|line| !line.starts_with(' '))
        .map_while(|line| line.split_whitespace().next())
    {
        assert!(
            [EVERYTHING, LAB, HEADS, CORTEX, RHYTHMS, ELECTRODES, FROM_PYTHON].concat().contains(stage_type),
            "add {stage_type} to one of them"
        );
    }
}

/// The stage types whose keys the Python tests change.
const FROM_PYTHON: &str = "estimator.external estimator.python head.lead_field";

#[test]
fn no_change_of_one_parameter_is_served_from_the_cache() {
    change_each_parameter(EVERYTHING);
}

#[test]
#[ignore = "slow"]
fn no_change_of_one_parameter_of_a_lab_study_is_served_from_the_cache() {
    change_each_parameter(LAB);
}

#[test]
#[ignore = "slow"]
fn no_change_of_one_parameter_of_a_head_is_served_from_the_cache() {
    change_each_parameter(HEADS);
}

#[test]
#[ignore = "slow"]
fn no_change_of_one_parameter_of_a_cortex_study_is_served_from_the_cache() {
    change_each_parameter(CORTEX);
}

#[test]
#[ignore = "slow"]
fn no_change_of_one_parameter_of_a_study_of_rhythms_is_served_from_the_cache() {
    change_each_parameter(RHYTHMS);
}

#[test]
#[ignore = "slow"]
fn no_change_of_one_parameter_of_an_eeg_study_is_served_from_the_cache() {
    change_each_parameter(ELECTRODES);
}

fn change_each_parameter(pipeline: &str) {
    let project = Project::with_files(pipeline);
    project.write("own.csv", OWN_SENSORS);
    project.write("weights.csv", "x_mm,y_mm,z_mm,weight\n0,0,60,1\n");
    project.write("other.csv", OWN_SENSORS.replace("130", "140"));
    project.run(&[]);
    // The manifest's pipeline has the defaults written out, so those are changed too.
    let pipeline = project.manifest()["pipeline"].clone();
    let mut all = vec![("/seed".to_owned(), 1.into())];
    changes(&pipeline["stages"], "/stages".into(), &mut all);
    assert!(all.len() > 20);
    for (pointer, other) in all {
        let mut changed = pipeline.clone();
        *changed.pointer_mut(&pointer).unwrap() = other;
        project.write("study.yaml", changed.to_string());
        // These keys cannot take the other value in the setting that they have here.
        let is_refused = [
            "/stages/head/center/",
            "/stages/good/keep_bad",
            "/stages/other/trials",
            "/stages/labels/tissues/",
        ]
        .iter()
        .any(|key| pointer.starts_with(key));
        if is_refused && project.check().code == Some(2) {
            continue;
        }
        project.run(&[]);
        let only_writes = [
            "/stages/signals/",
            "/stages/found/",
            "/stages/places/",
            "/stages/maps/",
            "/stages/errors/within",
            "/stages/judged/within",
            "/stages/verdict/",
            "/stages/pattern/",
            "/stages/response/",
        ]
        .iter()
        .any(|stage| pointer.starts_with(stage));
        assert_eq!(project.computed().is_empty(), only_writes, "{pointer}");
        let with_cache = project.tables();
        project.run(&["--no-cache"]);
        assert!(project.tables() == with_cache, "{pointer}");
    }
}

#[test]
fn a_file_with_other_bytes_but_the_same_size_and_time_is_not_served_from_the_cache() {
    let project = Project::new(EVERYTHING);
    project.write("own.csv", OWN_SENSORS);
    project.write("weights.csv", "x_mm,y_mm,z_mm,weight\n0,0,60,1\n");
    project.run(&[]);
    let (before, time) =
        (project.tables(), fs::metadata(project.path("own.csv")).unwrap().modified().unwrap());
    let hash = project.manifest()["input_files"][0]["blake3"].clone();
    project.write("own.csv", OWN_SENSORS.replace("20", "30"));
    File::options().write(true).open(project.path("own.csv")).unwrap().set_modified(time).unwrap();
    assert!(project.run(&["--dry-run"]).stdout.contains("the file that `own` reads changed"));
    project.run(&[]);
    assert_eq!((project.work("fit"), project.work("forward")), ((1, 0), (1, 0)));
    for name in ["errors.trials", "forward.fields", "signals.data"].map(|name| format!("{name}.parquet")) {
        assert!(project.tables()[&name] != before[&name]);
    }
    assert_ne!(project.manifest()["input_files"][0]["blake3"], hash);
}
