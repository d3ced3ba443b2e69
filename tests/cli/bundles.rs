//! A bundle repeats its study without the original files.

use std::fs;

use crate::project::*;

/// It has files within its folder, beside it and by an absolute path, and an axis of paths.
const STUDY: &str = "\
version: 1
realizations: 70
params: {strength: 20 nAm}
labels: {fit: Dipole fit}
sweep:
  room: [../shared/room-cov.fif, ROOT/other/room-cov.fif]
  depth: [60 mm, 80 mm]
stages:
  head: {type: head.sphere, radius: 72 mm, center: [0, 10 mm, 40 mm]}
  array: {type: sensors.file, path: ./data/tone-ave.fif}
  source: {type: sources.dipoles, dipoles: [{position: [10 mm, 20 mm, $depth], orientation: [1, 0, 0], amplitude: $strength}]}
  clean: {type: data.simulate, head: head, sensors: array, sources: source}
  noisy: {type: noise.covariance, data: clean, path: $room}
  fit: {type: estimator.dipole_fit, data: noisy}
  errors: {type: evaluate.localization, estimates: fit}
";

fn ran(arguments: &[&str]) -> Project {
    let project = Project::new("");
    for place in ["lab/work/data/tone-ave.fif", "lab/shared/room-cov.fif", "lab/other/room-cov.fif"] {
        project.write(
            place,
            fs::read(repository("tests/files").join(place.rsplit('/').next().unwrap())).unwrap(),
        );
    }
    project.write("lab/work/study.yaml", STUDY.replace("ROOT", project.path("lab").to_str().unwrap()));
    project.call(&[&["run", "lab/work/study.yaml", "--out", "out"], arguments].concat()).expect(0);
    project
}

#[test]
fn a_moved_bundle_gives_the_same_bytes_once_the_originals_and_the_cache_are_gone() {
    let project = ran(&["--seed", "5", "--set", "strength=300nAm", "--set", "depth=0.09 m"]);
    let tables = project.tables();
    project
        .call(&["bundle", "out", "--out", "bundle"])
        .expect(0)
        .prints(&["megstudy run bundle/pipeline.yaml"]);
    ["lab", "out", ".megstudy-cache"]
        .iter()
        .for_each(|folder| fs::remove_dir_all(project.path(folder)).unwrap());
    let elsewhere = Project::new("");
    fs::rename(project.path("bundle"), elsewhere.path("moved")).unwrap();
    elsewhere
        .call(&["run", "moved/pipeline.yaml", "--out", "out"])
        .expect(0)
        .says(&["the same to the byte"])
        .prints(&["Dipole fit"]);
    assert_eq!(elsewhere.tables(), tables);
    assert!(elsewhere.read("moved/bundle.json").contains(env!("CARGO_PKG_VERSION")));

    let changed = elsewhere.call(&["run", "moved/pipeline.yaml", "--seed", "6"]).expect(0);
    assert!(!changed.stderr.contains("bundled"), "{}", changed.stderr);
    elsewhere.call(&["bundle", "out", "--out", "again"]).expect(0);
    assert_eq!(elsewhere.read("again/pipeline.yaml"), elsewhere.read("moved/pipeline.yaml"));
}

#[test]
fn a_rerun_with_other_bytes_says_what_differs() {
    let project = ran(&[]);
    project.call(&["bundle", "out", "--out", "bundle"]).expect(0);
    let mut record: serde_json::Value = serde_json::from_str(&project.read("bundle/bundle.json")).unwrap();
    (record["tables"][0]["blake3"], record["program"]["version"]) = ("0".into(), "0.0.9".into());
    project.write("bundle/bundle.json", record.to_string());
    project
        .call(&["run", "bundle/pipeline.yaml"])
        .expect(0)
        .says(&["other bytes in 1 of its", "megstudy 0.0.9"]);
}

#[test]
fn a_file_that_has_changed_or_moved_stops_the_bundle_and_nothing_is_written() {
    let project = ran(&["--set", "room=../shared/room-cov.fif"]);
    fs::rename(project.path("lab"), project.path("archive")).unwrap();
    project.call(&["bundle", "out", "--out", "bundle"]).expect(2).says(&["room-cov.fif", "--from"]);
    project.call(&["bundle", "out", "--out", "found", "--from", "archive/work"]).expect(0);
    project.write("archive/shared/room-cov.fif", "other");
    project
        .call(&["bundle", "out", "--out", "bundle", "--from", "archive/work"])
        .expect(2)
        .says(&["room-cov.fif has changed"]);
    assert!(!project.path("bundle").exists());
}

#[test]
fn a_bundle_overwrites_nothing() {
    let project = ran(&[]);
    project.write("bundle/notes.txt", "mine");
    project.call(&["bundle", "out", "--out", "bundle"]).expect(2).says(&["not an empty folder"]);
    assert_eq!(project.names("bundle"), ["notes.txt"]);
}

#[test]
fn the_results_of_the_first_release_can_be_bundled() {
    let project = Project::new("");
    project
        .call(&["bundle", repository("tests/releases/format-1").to_str().unwrap(), "--out", "bundle"])
        .expect(0);
    project.call(&["run", "bundle/pipeline.yaml"]).expect(0).says(&["bundled run"]);
}
