//! Source spaces and the estimators that scan them.

use crate::project::*;

const ESTIMATORS: [&str; 4] = ["music", "rap_music", "rap_music, truncated: true", "lcmv"];

/// Two sources on points of the grid, with unlike time courses. Tests add the stage `scan`.
const PAIR: &str = "\
version: 1
realizations: 3
stages:
  head: {type: head.sphere, radius: 85 mm}
  array: {type: sensors.rings, radius: 105 mm, rings: 4, spacing: 15 deg, tilt: 20 deg}
  space: {type: space.grid, head: head, spacing: 10 mm}
  sources:
    type: sources.dipoles
    samples: 100
    dipoles:
      - {name: a, position: [-30 mm, 0, 60 mm], orientation: [0, 1, 0], amplitude: 20 nAm, waveform: {shape: cosine, frequency: 20 Hz}}
      - {name: b, position: [20 mm, 10 mm, 50 mm], orientation: [0, 1, 0], amplitude: 30 nAm, waveform: {shape: cosine, frequency: 30 Hz}}
  clean: {type: data.simulate, head: head, sensors: array, sources: sources}
  noisy: {type: noise.white, data: clean, std: 0}
  errors: {type: evaluate.localization, estimates: scan}
";
const OFF_GRID: [(&str, &str); 2] =
    [("-30 mm, 0,", "-31.3 mm, 2.2 mm,"), ("10 mm, 50 mm", "13.1 mm, 52.7 mm")];

fn study(changes: &[(&str, &str)], estimator: &str) -> String {
    edit(PAIR, changes) + &format!("  scan: {{data: noisy, space: space, type: estimator.{estimator}}}\n")
}

fn column(project: &Project, name: &str) -> Vec<f64> {
    numbers(&project.table("errors.trials"), name)
}

#[track_caller]
fn assert_exact(project: &Project, within_mm: f64, what: &str) {
    assert!(
        column(project, "error_mm").iter().all(|&error| error < within_mm),
        "{what}: {:?}",
        column(project, "error_mm")
    );
    assert!(column(project, "amplitude_error").iter().all(|error| error.abs() < 1e-3), "{what}");
    assert!(column(project, "orientation_error_deg").iter().all(|&angle| angle < 0.05), "{what}");
}

#[test]
fn noiseless_sources_on_the_grid_are_found_exactly_with_free_or_fixed_orientation() {
    let oriented = [("10 mm}", "10 mm, orientation: [0, 1, 0]}")];
    for estimator in ESTIMATORS {
        for (changes, keys) in [
            (&[][..], "dipoles: 2"),
            (&oriented, "dipoles: 2"),
            (&oriented, "dipoles: auto, orientation: free"),
        ] {
            assert_exact(&Project::ran(&study(changes, &format!("{estimator}, {keys}"))), 1e-9, estimator);
        }
    }
}

#[test]
fn refining_finds_noiseless_sources_between_grid_points_within_a_micrometre() {
    for estimator in ESTIMATORS {
        assert_exact(
            &Project::ran(&study(&OFF_GRID, &format!("{estimator}, dipoles: 2, refine: true"))),
            1e-3,
            estimator,
        );
    }
}

#[test]
fn a_refined_scan_is_the_one_dipole_fit() {
    let changes = [("std: 0", "std: 100 fT"), ("30 nAm", "0"), ("estimates: scan", "estimates: [scan, fit]")];
    let project = Project::ran(
        &(study(&changes, "scan, refine: true") + "  fit: {type: estimator.dipole_fit, data: noisy}\n"),
    );
    for name in ["x_mm", "y_mm", "z_mm", "gof", "amplitude_error"] {
        let [scan, fit] =
            ["scan", "fit"].map(|estimator| select(&project.table("errors.trials"), estimator, "a", name));
        assert!(
            scan.iter().zip(fit).all(|(scan, fit)| (scan.unwrap() - fit.unwrap()).abs() < 1e-3),
            "{name}"
        );
    }
}

#[test]
fn a_scan_gives_each_realization_the_same_whatever_else_is_in_its_block() {
    for estimator in ESTIMATORS {
        let project = Project::ran(&study(
            &[("std: 0", "std: 100 fT")],
            &format!("{estimator}, dipoles: 2, refine: true"),
        ));
        let few = column(&project, "error_mm");
        project.run(&["--realizations", "70"]);
        assert_eq!(column(&project, "error_mm")[..few.len()], few, "{estimator}");
    }
}

#[test]
fn a_beamformer_loses_fully_correlated_sources_and_least_squares_does_not() {
    let changes =
        [("30 Hz", "20 Hz"), ("std: 0", "std: 20 fT"), ("estimates: scan", "estimates: [scan, fit]")];
    let project = Project::ran(
        &(study(&changes, "lcmv, dipoles: 2")
            + "  fit: {type: estimator.dipole_fit, data: noisy, dipoles: 2}\n"),
    );
    let rmse = |estimator| select(&project.table("errors.summary"), estimator, "all", "rmse_mm")[0].unwrap();
    assert!(rmse("scan") > 10.0 && rmse("fit") < 1.0);
}

#[test]
fn estimators_share_one_cached_lead_field() {
    let both = study(&[("estimates: scan", "estimates: [scan, other]")], "music")
        + "  other: {type: estimator.lcmv, data: noisy, space: space}\n";
    let project = Project::ran(&study(&[], "music"));
    assert_eq!(project.work("scan"), (2, 0));
    project.write("study.yaml", both);
    project.run(&[]);
    assert_eq!((project.work("scan"), project.work("other")), ((0, 2), (1, 1)));
}

/// The points of a space in mm, as the resolution table lists them.
fn points(space: &str) -> Vec<[f64; 3]> {
    let analysis = "{type: analysis.field_gradient, data: noisy, space: space}";
    let changes = [
        ("{type: space.grid, head: head, spacing: 10 mm}", space),
        ("{type: evaluate.localization, estimates: scan}", analysis),
    ];
    let table = Project::ran(&edit(PAIR, &changes)).table("errors.resolution");
    let [x, y, z] = ["x_mm", "y_mm", "z_mm"].map(|name| numbers(&table, name));
    (0..table.row_count())
        .map(|row| [x[row], y[row], z[row]].map(|value| (value * 1e6).round() / 1e6))
        .collect()
}

#[test]
fn spaces_have_the_points_that_their_keys_describe() {
    // The lattice points within 2 steps of the origin: 1 + 6 + 12 + 8 + 6.
    assert_eq!(points("{type: space.grid, head: head, spacing: 40 mm}").len(), 33);
    assert_eq!(
        points("{type: space.grid, head: head, spacing: 40 mm, margin: 6 mm, center_margin: 41 mm}").len(),
        20
    );
    let upright = "{type: space.plane, center: [0, 0, 50 mm], size: [10 mm, 20 mm], points: [2, 2], normal: [0, -1, 0]}";
    assert_eq!(points(upright), [[-5.0, 0.0, 40.0], [-5.0, 0.0, 60.0], [5.0, 0.0, 40.0], [5.0, 0.0, 60.0]]);
    let column = "{type: space.box, center: [0, 0, 70 mm], size: [0, 0, 45 mm], spacing: 10 mm, head: head}";
    assert_eq!(points(column), [50.0, 60.0, 70.0, 80.0].map(|z| [0.0, 0.0, z]));
    let low = "{type: space.box, center: [0, 0, 45 mm], size: [0, 0, 10 mm], points: [1, 1, 2]}";
    assert_eq!(
        points(&format!("{{type: space.union, spaces: [one, two]}}\n  one: {column}\n  two: {low}")).len(),
        5
    );
}

#[test]
fn what_a_scan_cannot_do_is_refused() {
    let grid = "space.grid, head: head, spacing: 10 mm";
    for (changes, estimator, words) in [
        (&[][..], "music, orientation: fixed", "the source space `space` has no orientations"),
        (&[], "music, rank: 61", "needs more than 61 channels"),
        (&[], "rap_music, dipoles: 2, rank: 1, truncated: true", "too small for TRAP-MUSIC"),
        (&[], "lcmv, regularization: 0", "the data covariance is singular"),
        (&[], "scan, dipoles: many", "the choices are `auto`"),
        (&[("samples: 100", "samples: 1")], "music, dipoles: 2", "needs that many samples"),
        (&[("rings: 4", "rings: 0")], "scan", "fits the data equally well"),
        (&[("spacing: 10 mm", "spacing: 10 um")], "scan", "make it coarser"),
        (&[("spacing: 10 mm", "spacing: 10 mm, margin: 90 mm")], "scan", "no source point is left"),
        (
            &[(grid, "space.box, center: [0, 0, 80 mm], size: [0, 0, 20 mm], spacing: 5 mm")],
            "scan",
            "1 of the 5 source points lie outside the head",
        ),
        (
            &[(grid, "space.plane, center: [0, 0, 0], size: [1 mm, 0]")],
            "scan",
            "either `spacing` or `points`",
        ),
        (&[(grid, "space.plane, center: [0, 0, 0], size: [1 mm, 0], points: [2, 2]")], "scan", "cannot span"),
    ] {
        Project::new(&study(changes, estimator)).check().expect(2).says(&[words, "has 1 error."]);
    }
    Project::new(&study(&[], "scan, max_dipoles: 2"))
        .check()
        .expect(0)
        .says(&["`max_dipoles` has no effect"]);
}

#[test]
fn refining_never_turns_two_close_sources_into_one_pair_with_vast_moments() {
    let rap = "  grid: {type: space.grid, head: head, spacing: 12 mm}\n  rap: {type: estimator.rap_music, data: noisy, space: grid, dipoles: 2, refine: true}\n";
    let close = [("[-20 mm", "[-9 mm"), ("[20 mm", "[9 mm"), ("20 fT", "100 fT"), ("[joint, split]", "rap")];
    let amplitudes =
        numbers(&Project::ran(&(edit(STUDY, &close) + rap)).table("errors.trials"), "amplitude_error");
    assert!(amplitudes.iter().all(|&error| error < 20.0), "{amplitudes:?}");
}

#[test]
fn a_free_polish_takes_every_scan_to_the_least_squares_fit_and_one_on_the_grid_to_the_best_point() {
    let scans = "  space: {type: space.grid, head: head, spacing: 11 mm}
  fit: {type: estimator.dipole_fit, data: halves}
  scan: &scan {type: estimator.scan, data: halves, space: space}
  music: {<<: *scan, type: estimator.music, polish: free}
  lcmv: {<<: *scan, type: estimator.lcmv, regularization: 100, polish: free}
  on_grid: {<<: *scan, type: estimator.lcmv, regularization: 100, polish: grid}
  errors: {type: evaluate.localization, estimates: '*'}\n";
    let project = Project::new(&(STUDY.split("  joint").next().unwrap().to_owned() + scans));
    project.run(&["--realizations", "10"]);
    let error = |estimator| select(&project.table("errors.summary"), estimator, "all", "rmse_mm")[0].unwrap();
    for (polished, best) in [("music", "fit"), ("lcmv", "fit"), ("on_grid", "scan")] {
        assert_near(error(polished), error(best), 0.01);
    }
}
