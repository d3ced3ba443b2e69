//! What is computed again and what is not, and that the tables never show the difference.

use std::fs::{self, File};
use std::time::Duration;

use serde_json::Value;

use crate::project::*;

#[test]
fn threads_and_the_state_of_the_cache_do_not_change_a_byte() {
    let project = Project::new(&(edit(STUDY, &[("20 fT", "$level")]) + "sweep: {level: [20 fT, 60 fT]}\n"));
    project.run(&["--threads", "1", "--no-cache"]);
    assert!(!project.path(".megstudy-cache").exists());
    let expected = project.tables();
    for arguments in
        [&["--threads", "2", "--no-cache"][..], &["--threads", "5"], &["--threads", "1"], &["--threads", "2"]]
    {
        project.run(arguments);
        assert!(project.tables() == expected, "{arguments:?}");
    }
}

#[test]
fn a_second_run_computes_nothing() {
    let project = Project::ran(STUDY);
    assert_eq!(
        (project.work("joint"), project.computed()),
        ((2, 0), vec!["errors".into(), "joint".into(), "split".into()])
    );
    project.run(&[]);
    assert_eq!((project.work("joint"), project.computed()), ((0, 2), vec![]));
}

#[test]
fn changing_one_estimator_recomputes_only_it_and_what_follows() {
    let project = Project::ran(STUDY);
    project.write("study.yaml", edit(STUDY, &[("dipoles: 1", "dipoles: 1, orientation: fixed")]));
    let planned = project.run(&["--dry-run"]).stdout;
    let lines: Vec<String> =
        planned.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    assert_eq!(
        lines[3..6],
        [
            "joint 0 2",
            "split 2 0 the parameters of `split` changed",
            "errors 3 3 the parameters of `split` changed"
        ]
    );
    project.run(&[]);
    assert_eq!(project.computed(), ["errors", "split"]);
    assert_eq!((project.work("split"), project.work("errors")), ((2, 0), (3, 3)));
}

#[test]
fn comments_order_spelling_defaults_and_names_do_not_count() {
    let project = Project::ran(STUDY);
    let changes = [
        (
            "head: {type: head.sphere, radius: 88 mm}",
            "skull: {radius: 8.8cm, center: [0, -0 mm, 0], type: head.sphere}  # renamed",
        ),
        ("head: head", "head: skull"),
        ("orientation: [0, 1, 0]", "orientation: [0, 5.0, 0]"),
        ("20 fT", "$level"),
        ("stages:", "params: {level: 0.02 pT}\nstages:"),
    ];
    project.write("study.yaml", edit(STUDY, &changes));
    project.run(&[]);
    assert_eq!(project.computed(), [""; 0]);
}

#[test]
fn more_realizations_compute_the_new_blocks_and_one_again() {
    let project = Project::new(STUDY);
    project.run(&["--realizations", "200"]);
    let first = numbers(&project.table("errors.trials"), "x_mm");
    project.run(&["--realizations", "1000"]);
    assert_eq!(project.work("joint"), (13, 3));
    assert_eq!(numbers(&project.table("errors.trials"), "x_mm")[..first.len()], first);
}

#[test]
fn sweep_points_share_the_nodes_that_they_have_in_common() {
    let project = Project::ran(
        &(edit(STUDY, &[("dipoles: 1", "dipoles: 1, orientation: $how")]) + "sweep: {how: [free, fixed]}\n"),
    );
    assert_eq!((project.work("joint"), project.work("split")), ((2, 0), (4, 0)));
}

/// Has every stage type, so that each parameter of each can be changed.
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
  norm: {type: estimator.minimum_norm, data: hum, space: space, depth: 0.5, prior_std: 1 nAm,
         prior: {blobs: [{center: [0, 0, 60 mm], sigma: 9 mm}], path: weights.csv},
         prior_mean: [{position: [0, 0, 60 mm], orientation: [1, 3, 1], amplitude: 1 nAm}]}
  focuss: {type: estimator.focuss, data: hum, space: space, regularization: {snr: 9}, locate: centroid, threshold: 0.2}
  p_norm: {type: estimator.p_norm, data: hum, space: space, p: 0.5, alpha: 0.1}
  fewest: {type: estimator.minimum_source, data: hum, space: space, misfit: 0.1}
  mrf: {type: estimator.mrf, data: hum, space: space}
  champagne: {type: estimator.champagne, data: hum, space: space}
  linear: {type: analysis.resolution, estimates: norm}
  images: {type: evaluate.image, estimates: [norm, focuss, p_norm, fewest, mrf, champagne]}
  maps: {type: export.map, estimates: norm, realizations: 1}
  places: {type: export.estimates, estimates: [multipole, norm, focuss, p_norm, fewest, mrf, champagne]}
  errors: {type: evaluate.localization, estimates: [fit, instant, scan, music, rap, lcmv], match_within: 50 mm}
  forward: {type: export.fields, head: head, sensors: array, sources: sources}
  signals: {type: export.data, data: moment, realizations: 1}
  found: {type: export.estimates, estimates: fit}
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
        _ if pointer.ends_with("/coil") => 8002.into(),
        Value::Number(_)
            if pointer.contains("position") || pointer.contains("/center/") || pointer.contains("margin") =>
        {
            "1 mm".into()
        }
        Value::Number(_) if pointer.ends_with("tilt") || pointer.ends_with("twist") => "1 deg".into(),
        Value::Number(number) => {
            number.as_u64().map_or((number.as_f64().unwrap() * 1.01).into(), |whole| (whole + 1).into())
        }
        Value::String(text) => match (text.as_str(), text.split_once(' ')) {
            (_, Some((number, unit))) => format!("{} {unit}", number.parse::<f64>().unwrap() * 1.0001).into(),
            ("ctf151", _) => "ctf275".into(),
            ("free", _) => "fixed".into(),
            ("mean", _) => "power".into(),
            ("after_transforms", _) => "before_transforms".into(),
            ("peak", _) => "centroid".into(),
            ("none", _) => "grid".into(),
            ("last_step", _) => "compound".into(),
            ("mean_field", _) => "stochastic".into(),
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
fn no_change_of_one_parameter_is_served_from_the_cache() {
    let project = Project::new(EVERYTHING);
    project.write("own.csv", OWN_SENSORS);
    project.write("weights.csv", "x_mm,y_mm,z_mm,weight\n0,0,60,1\n");
    project.write("other.csv", OWN_SENSORS.replace("130", "140"));
    project.run(&[]);
    // The manifest's pipeline has the defaults written out, so those are changed too.
    let pipeline = project.manifest()["pipeline"].clone();
    for stage_type in
        project.call(&["stages"]).stdout.lines().skip(1).map_while(|line| line.split_whitespace().next())
    {
        assert!(EVERYTHING.contains(stage_type), "add {stage_type} to this test");
    }
    let mut all = vec![("/seed".to_owned(), 1.into())];
    changes(&pipeline["stages"], "/stages".into(), &mut all);
    assert!(all.len() > 70);
    for (pointer, other) in all {
        let mut changed = pipeline.clone();
        *changed.pointer_mut(&pointer).unwrap() = other;
        project.write("study.yaml", changed.to_string());
        project.run(&[]);
        let only_writes = [
            "/stages/signals/",
            "/stages/found/",
            "/stages/places/",
            "/stages/maps/",
            "/stages/errors/within",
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

#[test]
fn damaged_entries_are_computed_again() {
    let project = Project::ran(STUDY);
    let (expected, entries) = (project.tables(), project.cache_entries());
    let damages: [fn(&mut Vec<u8>); 4] = [
        |bytes| bytes.truncate(bytes.len() / 2),
        |bytes| bytes.clear(),
        |bytes| *bytes.last_mut().unwrap() ^= 1,
        |bytes| bytes.fill(0),
    ];
    for damage in damages {
        for entry in &entries {
            let mut bytes = fs::read(entry).unwrap();
            damage(&mut bytes);
            fs::write(entry, bytes).unwrap();
        }
        project.run(&[]);
        assert!(project.tables() == expected);
        assert_eq!(project.work("joint"), (2, 0));
    }
    project.run(&[]);
    assert_eq!(project.computed(), [""; 0]);
}

#[test]
fn a_cache_that_cannot_be_written_costs_only_a_warning() {
    let project = Project::ran(STUDY);
    let expected = project.tables();
    project.write("in-the-way", "");
    project.run(&["--cache", "in-the-way"]).says(&["warning: cannot write to the cache in-the-way"]);
    assert!(project.tables() == expected);
}

#[test]
fn clearing_and_pruning_remove_entries_and_nothing_else() {
    let project = Project::ran(STUDY);
    let own = [
        ".megstudy-cache/notes.txt",
        ".megstudy-cache/build-mine/ab/data",
        &format!(".megstudy-cache/ab/{}", "0".repeat(64)),
    ];
    own.iter().for_each(|name| project.write(name, "mine"));
    project.write(".megstudy-cache/build-0123456789abcdef/CACHEDIR.TAG", "");
    project.write(&format!(".megstudy-cache/build-0123456789abcdef/ab/{}", "ab".repeat(32)), "old");
    let info = project.call(&["cache", "info"]).expect(0).stdout;
    assert!(info.contains("Usable  10 entries") && info.contains("Stale   1 entry (3 B)"), "{info}");
    assert!(project.call(&["cache", "prune"]).expect(0).stdout.contains("Removed 1 entry"));
    assert!(project.call(&["cache", "clear", "--cache", "."]).expect(0).stdout.contains("Removed 0 entries"));
    assert!(project.call(&["cache", "clear"]).expect(0).stdout.contains("Removed 10 entries"));
    assert_eq!(project.names(".megstudy-cache"), ["ab", "build-mine", "notes.txt"]);
    own.iter().for_each(|name| assert_eq!(project.read(name), "mine"));
}

#[cfg(unix)]
#[test]
fn ctrl_c_keeps_finished_blocks_and_earlier_results_and_the_next_run_goes_on() {
    let project = Project::ran(STUDY);
    let (earlier, entries) = (project.tables(), project.cache_entries().len());
    // Far more than can finish, so that the signal always finds the run at work.
    let long =
        ["run", "study.yaml", "--out", "out", "--seed", "1", "--threads", "1", "--realizations", "2000000"];
    let child = project.command(&long).stderr(std::process::Stdio::piped()).spawn().unwrap();
    while project.cache_entries().len() < entries + 10 {
        std::thread::sleep(Duration::from_millis(5));
    }
    assert!(
        std::process::Command::new("kill")
            .args(["-INT", &child.id().to_string()])
            .status()
            .unwrap()
            .success()
    );
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(130));
    assert!(String::from_utf8(output.stderr).unwrap().contains("Finished blocks are in the cache"));
    assert!(project.tables() == earlier);
    assert_eq!(
        project.names("out"),
        [".megstudy.lock", "errors.summary.parquet", "errors.trials.parquet", "manifest.json"]
    );

    project.run(&["--seed", "1", "--realizations", "640"]);
    assert!(project.work("joint").1 >= 2);
    let resumed = project.tables();
    project.run(&["--seed", "1", "--realizations", "640", "--no-cache"]);
    assert!(project.tables() == resumed);
}
