//! Every estimator on every kind of data, odd ones included: each pairing runs, or is refused by `check`.

use crate::project::*;

const ESTIMATORS: &[&str] = &[
    "dipole_fit, dipoles: 2",
    "dipole_fit, dipoles: auto, orientation: fixed",
    "multipole_fit, dipoles: 2",
    "scan, space: space, normalize: before_transforms, refine: true",
    "music, space: space, dipoles: 3, refine: true",
    "rap_music, space: space, dipoles: 3, truncated: true",
    "rap_music, space: space, dipoles: auto, refine: true",
    "lcmv, space: space, dipoles: 2, refine: true",
    "lcmv, space: space, filter_from: data, contrast: data, vector: true, weights: activity_index, dipoles: auto",
    "dics, space: space, band: [100 Hz, 400 Hz], weights: unit_gain, refine: true",
    "lcmv_pair, space: space, refine: true",
    "minimum_norm, space: space, regularization: l_curve, locate: centroid, dipoles: auto",
    "minimum_norm, space: space, method: dspm, regularization: none, polish: free, dipoles: 2",
    "minimum_norm, space: space, method: sloreta, regularization: gcv, polish: grid, dipoles: 3",
    "minimum_norm, space: space, method: eloreta",
    "focuss, space: space, dipoles: auto",
    "focuss, space: space, weights: compound, regularization: l_curve, normalize: false",
    "p_norm, space: space, p: 0.3, locate: centroid, dipoles: 2",
    "minimum_source, space: space, max_dipoles: 3, polish: free",
    "minimum_source, space: space, dipoles: 2, prior_std: 40 nAm",
    "mrf, space: space",
    "mrf, space: space, annealing: stochastic, dipoles: auto",
    "champagne, space: space, dipoles: 2",
];

const GRID: &str = "space.grid, head: head, spacing: 25 mm";
const SPHERE: &str = "head.sphere, radius: 88 mm";
const SHELLS: &str =
    "head.sphere, shells: [{radius: 88 mm, conductivity: 0.3 S/m}, {radius: 98 mm, conductivity: 0.03 S/m}]";
const RINGS: &str = "sensors.rings, radius: 105 mm, rings: 3, spacing: 12 deg";
const WHOLE: &str = "transform.window";

/// Changes to the study, and the transform before the estimator.
const DATA: &[(&[(&str, &str)], &str)] = &[
    (&[], WHOLE),
    (&[], "transform.window, at: 2"),
    (&[], "transform.partition, windows: [{end: 4}, {start: 3}]"),
    (&[], "transform.partition, windows: auto"),
    (&[], "transform.field_gradient, keep: 4"),
    (&[], "transform.baseline, end: 2"),
    (&[], "transform.filter, low_pass: 200 Hz"),
    (&[], "transform.pick, channels: S00*"),
    (&[], "transform.project, distant: gradient"),
    (&[], "transform.maxwell, inner_order: 3, outer_order: 0"),
    (&[], "transform.whiten_time, baseline: noisy"),
    (&[], "transform.fourier, frequency: [125 Hz, 250 Hz]"),
    (
        &[("sources: sources}", "sources: sources, trials: 4}")],
        "transform.fourier, frequency: 125 Hz, per_trial: true",
    ),
    (&[("sources: sources}", "sources: sources, trials: 4}")], "transform.average, blocks: 2"),
    (
        &[("sources: sources}", "sources: sources, trials: 2}")],
        "transform.partition, windows: [{end: 4}, {start: 3}]",
    ),
    (&[], "transform.field_gradient, power: 0.7"),
    (
        &[(
            "  noisy: {type: noise.white, data: clean, std: 20 fT}",
            "  hiss: {type: noise.white, data: clean, std: 20 fT}\n  noisy: {type: transform.fourier, data: hiss, frequency: 125 Hz}",
        )],
        "transform.best_phase",
    ),
    (&[("20 fT", "0")], "transform.field_gradient, keep: 25, oracle: true"),
    (&[("20 fT", "0")], WHOLE),
    (&[("20 fT", "1 nT")], WHOLE),
    (&[("20 fT", "1e-6 fT")], WHOLE),
    (&[("40 nAm", "0"), ("50 nAm", "0")], "transform.partition, windows: auto"),
    (&[("40 nAm", "0"), ("50 nAm", "0"), ("20 fT", "0")], WHOLE),
    (&[("[20 mm, 0, 65 mm]", "[-20 mm, 0, 70 mm]")], WHOLE),
    (&[("[20 mm, 0, 65 mm]", "[0, 0, 0]"), ("20 fT", "0")], WHOLE),
    (&[("rings: 3", "rings: 1")], WHOLE),
    (&[(SPHERE, "head.free_space, radius: 88 mm")], WHOLE),
    (&[(SPHERE, "head.voxels, phantom: sphere, voxel_size: 10 mm")], WHOLE),
    (&[(SPHERE, "head.bem, path: ball.surf"), ("70 mm", "50 mm"), ("65 mm", "45 mm")], WHOLE),
    (&[(SPHERE, SHELLS), (RINGS, "sensors.electrodes, head: head, count: 9"), ("20 fT", "0.1 uV")], WHOLE),
    (&[(SPHERE, SHELLS), (RINGS, "sensors.electrodes, head: head, count: 2"), ("20 fT", "0")], WHOLE),
    (&[(SPHERE, "head.local_spheres, path: ball.surf"), ("70 mm", "50 mm"), ("65 mm", "45 mm")], WHOLE),
    (&[(GRID, "space.grid, head: head, spacing: 25 mm, orientation: [0, 0, 1]")], WHOLE),
    (&[(GRID, "space.box, center: [0, 0, 60 mm], size: [0, 0, 0], spacing: 1 mm")], WHOLE),
    (&[(GRID, "space.box, center: [0, 0, 0], size: [0, 0, 0], spacing: 1 mm")], WHOLE),
];

/// The stages of an estimator and of what reads it, named by its `index`.
fn stages_of(index: usize) -> String {
    let estimator = ESTIMATORS[index];
    let mut stages = format!(
        "  fit{index}: {{data: data, type: estimator.{estimator}}}
  errors{index}: {{type: evaluate.localization, estimates: fit{index}}}
  found{index}: {{type: export.estimates, estimates: fit{index}}}\n"
    );
    if !["dipole", "multipole", "scan", "music", "rap", "lcmv_pair"]
        .iter()
        .any(|name| estimator.starts_with(name))
    {
        stages += &format!("  images{index}: {{type: evaluate.image, estimates: fit{index}}}\n");
    }
    stages
}

/// Runs some estimators in one study, or else each half of them, and counts those that ran. One that fails alone must be
/// refused by `check`.
fn count_that_run(estimators: &[usize], study_of: &dyn Fn(String) -> String, cache: &str) -> usize {
    let text = study_of(estimators.iter().copied().map(stages_of).collect());
    let project = Project::with_files(&text);
    // A table that would hold NaN fails the run.
    let outcome = project.try_run(&["--realizations", "3", "--cache", cache]);
    if outcome.code == Some(0) {
        return estimators.len();
    }
    assert_eq!(project.check().code, Some(2), "{text}\n{}", outcome.stderr);
    match estimators.len() {
        1 => 0,
        count => estimators.chunks(count.div_ceil(2)).map(|half| count_that_run(half, study_of, cache)).sum(),
    }
}

#[test]
fn every_pairing_runs_or_is_refused_before_it_starts() {
    let (mut ran, cache) = (0, tempfile::tempdir().unwrap());
    for (changes, transform) in DATA {
        let start = STUDY.split("  halves:").next().unwrap();
        let study_of = |stages: String| {
            edit(
                &format!(
                    "{start}  space: {{type: {GRID}}}\n  data: {{data: noisy, type: {transform}}}\n{stages}"
                ),
                changes,
            )
        };
        ran +=
            count_that_run(&Vec::from_iter(0..ESTIMATORS.len()), &study_of, cache.path().to_str().unwrap());
    }
    assert!(ran > DATA.len() * ESTIMATORS.len() * 9 / 10, "{ran}");
}
