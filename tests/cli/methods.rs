//! Each kind of statement in the methods paragraph follows the graph that ran.

use std::fs;

use crate::project::*;

const SMALL: &str = "\
version: 1
realizations: 2
stages:
  head: {type: head.sphere, radius: 80 mm}
  array: {type: sensors.helmet, count: 40, radius: 110 mm}
  source: {type: sources.dipoles, samples: 10, dipoles: [{position: [0, 10 mm, 60 mm], orientation: [1, 0, 0], amplitude: 30 nAm}]}
  clean: {type: data.simulate, head: head, sensors: array, sources: source, trials: 20}
  noisy: {type: noise.white, data: clean, std: 20fT}
  fit: {type: estimator.dipole_fit, data: noisy}
  errors: {type: evaluate.localization, estimates: '*'}
";
const GRID: &str = "  grid: {type: space.grid, head: head, spacing: 20 mm}\n";

fn methods_with(pipeline: &str, arguments: &[&str]) -> Outcome {
    let project = Project::with_files(pipeline);
    project.run(arguments);
    project.call(&["show", "out", "--methods"]).expect(0)
}

fn methods(pipeline: &str) -> Outcome {
    methods_with(pipeline, &[])
}

/// The study with other keys for its estimator, and more stages.
fn fitted_with(keys: &str, stages: &str) -> String {
    edit(SMALL, &[("dipole_fit, data: noisy", &format!("dipole_fit, {keys}"))]) + stages
}

#[test]
fn a_small_study_reads_as_a_paragraph_with_its_references() {
    let said = methods(SMALL).printed();
    let expected = "The head model was a spherically symmetric conductor (Sarvas 1987) of radius 80 mm. The sensor array was a \
        helmet of 40 radially oriented point magnetometers, evenly spaced on a sphere of radius 110 mm, up to 110° from its \
        axis. The source configuration consisted of a current dipole at (0, 10, 60) mm with a moment of 30 nAm along (1, 0, \
        0), over 10 samples at 1000 Hz. Noise-free data (20 trials) were simulated. Then white Gaussian sensor noise was added \
        with a standard deviation of 20 fT. The estimator was a least-squares dipole fit (Mosher et al. 1992). It was set to \
        find one dipole. It was given the true head model, the true sensor array and the exact covariance of the simulated \
        noise.";
    assert!(said.starts_with(expected), "{said}");
    assert!(
        said.contains("2 Monte Carlo realizations (seed 0).") && said.contains("Sarvas J (1987)."),
        "{said}"
    );
    assert!(!said.contains("t tests") && !said.contains("Van Veen"), "{said}");
}

#[test]
fn noise_and_an_average_are_told_in_the_order_in_which_they_ran() {
    let (noise, average) = ("white Gaussian sensor noise was added", "the trials were averaged");
    let mean = |data: &str| format!("  mean: {{type: transform.average, data: {data}}}\n");
    let noise_first = methods(&fitted_with("data: mean", &mean("noisy"))).printed();
    let noise_last = methods(&(edit(SMALL, &[("data: clean", "data: mean")]) + &mean("clean"))).printed();
    assert!(noise_first.find(noise).unwrap() < noise_first.find(average).unwrap(), "{noise_first}");
    assert!(noise_last.find(average).unwrap() < noise_last.find(noise).unwrap(), "{noise_last}");
}

#[test]
fn a_step_that_branches_off_names_the_data_that_it_starts_from() {
    let more = "  mean: {type: transform.average, data: noisy}
  late: {type: transform.window, data: noisy, start: 5}
  other: {type: estimator.dipole_fit, data: late}
";
    methods(&fitted_with("data: mean", more)).prints(&[
        "20 fT, giving the data ‘noisy’. Then the trials were averaged, giving the data ‘mean’.",
        "Starting from the data ‘noisy’, the time window from sample 5 to the end was kept, giving the data ‘late’.",
        "The estimator ‘fit’ was applied to the data ‘mean’; ‘other’ to the data ‘late’.",
    ]);
}

#[test]
fn a_stage_that_no_table_uses_is_left_out_also_if_only_an_override_leaves_it_unused() {
    let stages = "  pink: {type: noise.pink, data: clean, std: 9 fT}
  spare: {type: sensors.preset, system: ctf151}
sweep: {noise: [noisy, pink]}
";
    let pipeline = fitted_with("data: $noise", stages);
    let both = methods(&pipeline).prints(&["1/f power spectrum", "white Gaussian"]).printed();
    let one = methods_with(&pipeline, &["--set", "noise=pink"]).prints(&["1/f power spectrum"]).printed();
    assert!(!both.contains("CTF") && !one.contains("white") && !one.contains("repeated"), "{one}");
}

#[test]
fn each_minimum_norm_method_has_its_own_name_also_when_the_sweep_chooses_it() {
    let map = "  map: {type: estimator.minimum_norm, data: noisy, space: grid, method: $method}\n";
    let said = methods(&format!("{SMALL}{GRID}{map}sweep: {{method: [dspm, sloreta]}}\n")).prints(&[
        "dSPM (Dale et al. 2000) (where ‘method’ was dspm) or sLORETA (Pascual-Marqui 2002) (where ‘method’ was sloreta)",
        "regularization for an assumed SNR of 3 and a depth-weighting exponent of 0.8",
    ]);
    assert!(!said.printed().contains("minimum-norm"));
}

#[test]
fn an_estimator_is_said_to_know_the_errors_of_the_sensors_only_if_it_was_given_them() {
    let more = "  actual: {type: sensors.perturb, sensors: array, gain: 0.07}
  told: {type: estimator.dipole_fit, data: noisy, sensors: actual}
";
    methods(&(edit(SMALL, &[("sensors: array, sources", "sensors: actual, sources")]) + more)).prints(&[
        "a gain error of each channel of 7%",
        "‘fit’ was given the true head model, the nominal sensor array without its random errors and",
        "‘told’ was given the true head model, the true sensor array including its random errors and",
    ]);
}

#[test]
fn another_head_model_is_named_and_an_equal_one_counts_as_the_true_one() {
    let with = |center: &str| {
        let other = format!("  other: {{type: head.sphere, radius: 80 mm, center: [0, 0, {center}]}}\n");
        methods(&fitted_with("data: noisy, head: other", &other))
    };
    with("3 mm").prints(&[
        "simulated in the head model ‘head’",
        "given the head model ‘other’ instead of the true one",
    ]);
    with("0").prints(&["given the true head model"]);
}

#[test]
fn each_kind_of_noise_covariance_is_told_apart() {
    let brain = "  busy: {type: noise.brain, data: noisy, amplitude: 1 nAm, dipoles: 20}\n";
    let rest = "  rest: {type: transform.window, data: noisy, end: 5}\n";
    for (keys, stages, words) in [
        ("data: clean", "", "no noise covariance (the data were noise-free)"),
        (
            "data: busy, covariance: diagonal",
            brain,
            "only the diagonal of the exact covariance of the simulated noise",
        ),
        (
            "data: noisy, covariance: {baseline: rest, shrinkage: 0.2}",
            rest,
            "a noise covariance estimated in each realization from the data ‘rest’ (with a shrinkage of 0.2)",
        ),
    ] {
        let said = methods(&fitted_with(keys, stages)).prints(&[words]).printed();
        assert!(!said.contains("and the exact covariance"), "{said}");
    }
}

const RECORDING: &str = "\
version: 1
stages:
  head: {type: head.sphere, radius: 72 mm, center: [0, 10 mm, 40 mm]}
  data: {type: data.file, path: FOLDER/tone-ave.fif, condition: early, head: head, covariance: room-cov.fif}
  fit: {type: estimator.dipole_fit, data: data}
  found: {type: export.estimates, estimates: fit}
";

#[test]
fn a_recording_has_no_truth_no_realizations_and_no_folders() {
    let pipeline = RECORDING.replace("FOLDER", repository("tests/files").to_str().unwrap());
    let said = methods(&pipeline)
        .prints(&[
            "11 channels was read from ‘tone-ave.fif’ (condition ‘early’)",
            "was given the recording's noise covariance",
        ])
        .printed();
    assert!(["true ", "realization", "tests/"].iter().all(|word| !said.contains(word)), "{said}");
    methods(&edit(&pipeline, &[(", covariance: room-cov.fif", "")]))
        .prints(&["was given no noise covariance"]);
}

#[test]
fn recorded_noise_is_not_said_to_have_an_exact_covariance() {
    let changes = [
        ("sensors.helmet, count: 40, radius: 110 mm", "sensors.file, path: tone-ave.fif"),
        ("radius: 80 mm", "radius: 72 mm, center: [0, 10 mm, 40 mm]"),
        ("noise.white, data: clean, std: 20fT", "noise.recorded, data: clean, path: room-raw.fif.gz"),
        (", trials: 20", ""),
    ];
    methods(&edit(SMALL, &changes)).prints(&["sensor array and the covariance of the whole noise recording"]);
}

#[test]
fn swept_values_are_listed_and_those_of_cases_say_whose_they_are() {
    let sweep = "labels: {near: OPM}
sweep:
  height: [60 mm, 50 mm, 40 mm]
  system: {cases: {far: {radius: 110 mm}, near: {radius: 90 mm}}}
";
    methods(&(edit(SMALL, &[("60 mm", "$height"), ("110 mm", "$radius")]) + sweep)).prints(&[
        "of radius 110 mm (far) or 90 mm (OPM),",
        "at (0, 10, 60), (0, 10, 50) or (0, 10, 40) mm",
        "every combination of ‘height’ (60, 50 and 40 mm) and ‘system’ (far and OPM)",
        "each random stage reused its random numbers across conditions",
    ]);
}

#[test]
fn a_key_without_effect_is_not_stated_and_one_without_words_is_still_given() {
    let changes = [
        ("std: 20fT", "std: {mag: 20 fT, eeg: 1 uV}"),
        ("data: noisy}", "data: noisy, weak_direction: drop}"),
    ];
    let more = "  sparse: {type: estimator.champagne, data: noisy, space: grid, max_iterations: 777}\n";
    let said = methods(&(edit(SMALL, &changes) + GRID + more)).prints(&["(max_iterations = 777)"]).printed();
    assert!(!said.contains("electrodes") && !said.contains("weak"), "{said}");
}

#[test]
fn an_analysis_names_only_the_sources_and_realizations_that_it_reads_and_no_dipoles() {
    let more = "  blur: {type: analysis.resolution, estimates: fit}\n";
    let changes = [
        ("dipole_fit,", "minimum_norm, space: grid,"),
        ("  errors: {type: evaluate.localization, estimates: '*'}\n", more),
    ];
    let pipeline = edit(SMALL, &changes) + GRID;
    let said = methods(&pipeline).prints(&["no result depends on the simulated sources", "20 fT"]).printed();
    assert!(
        ["set to find", "current dipole", "realization"].iter().all(|words| !said.contains(words)),
        "{said}"
    );
    // An SNR ties the noise to the source, and a beamformer's filters are made from the first realization.
    let said = methods(&edit(&pipeline, &[("std: 20fT", "snr: 3")])).prints(&["a current dipole"]).printed();
    assert!(!said.contains("no result depends"), "{said}");
    methods(&edit(&pipeline, &[("minimum_norm", "lcmv")])).prints(&[
        "a current dipole",
        "filters computed from the same samples that they were applied to",
        "1 Monte Carlo realization ",
    ]);
}

#[test]
fn the_paragraph_of_an_earlier_release_is_replaced_and_claims_nothing_that_it_did_not_record() {
    let project = Project::ran(SMALL);
    let mut manifest = project.manifest();
    manifest["methods"] = serde_json::json!({"paragraph": "A false sentence.", "references": []});
    project.write("out/manifest.json", manifest.to_string());
    let said = project
        .call(&["show", "out", "--methods"])
        .expect(0)
        .prints(&["a least-squares dipole fit"])
        .printed();
    assert!(!said.contains("false sentence") && !said.contains("given"), "{said}");
}

#[test]
fn no_shipped_pipeline_has_a_key_without_words_or_a_trace_of_the_notation() {
    // The paragraph of stored results needs no run, and has the same phrases.
    let project = Project::ran(SMALL);
    let mut manifest = project.manifest();
    manifest["methods"] = serde_json::Value::Null;
    let paths = fs::read_dir(repository("pipelines")).unwrap().map(|entry| entry.unwrap().path());
    for path in paths.filter(|path| path.extension().is_some_and(|extension| extension == "yaml")) {
        let mut pipeline: serde_yaml::Value =
            serde_yaml::from_str(&fs::read_to_string(&path).unwrap()).unwrap();
        pipeline.apply_merge().unwrap();
        manifest["pipeline"] = serde_json::to_value(pipeline).unwrap();
        project.write("out/manifest.json", manifest.to_string());
        let said = project.call(&["show", "out", "--methods"]).expect(0).printed();
        let said = said.replace("p = ", "").replace("λ² = ", "");
        // Without a run, nothing is known of what the estimators were given, or of a head's conductivities.
        let left = said
            .split(" = ")
            .filter_map(|before| before.rsplit(['(', ' ']).next())
            .take(said.matches(" = ").count());
        let is_known =
            |key: &str| ["covariance", "homogeneous"].contains(&key) || key.starts_with("tissues.");
        assert!(left.into_iter().all(is_known), "{}: {said}", path.display());
        assert!(
            said.starts_with("The ") && !said.contains(['$', '{', '[', '<', '@', '|']),
            "{}: {said}",
            path.display()
        );
    }
}

#[test]
fn an_estimator_that_could_write_a_table_is_left_out_if_it_writes_none() {
    let unused = "  dspm: {type: estimator.minimum_norm, data: noisy, space: grid, method: dspm}\n";
    let said = methods(&(edit(SMALL, &[("estimates: '*'", "estimates: fit")]) + GRID + unused)).printed();
    assert!(said.contains("dipole fit") && !said.contains("dSPM") && !said.contains("grid"), "{said}");
}

#[test]
fn after_movement_compensation_the_covariance_is_not_called_exact() {
    let changes = [
        ("sensors.helmet, count: 40, radius: 110 mm", "sensors.preset, system: ctf151"),
        ("radius: 80 mm", "radius: 70 mm"),
        ("trials: 20", "trials: 2, movement: {translation: 3 mm, steps: 2}"),
        ("dipole_fit, data: noisy", "dipole_fit, data: still"),
    ];
    let more = "  busy: {type: noise.brain, data: noisy, amplitude: 1 nAm, dipoles: 20}
  still: {type: transform.maxwell, data: busy, inner_order: 6, outer_order: 2, movement: true}
";
    let said = methods(&(edit(SMALL, &changes) + more)).prints(&[
        "with its fields computed at the mean head position",
        "the true sensor array at the mean head position and the covariance that the simulated noise would have had \
         without head movement",
    ]);
    assert!(!said.printed().contains("exact"));
}

#[test]
fn a_swept_covariance_reads_as_two_whole_alternatives() {
    let more = "  busy: {type: noise.brain, data: noisy, amplitude: 1 nAm, dipoles: 20}\nsweep: {kind: [full, diagonal]}\n";
    methods(&fitted_with("data: busy, covariance: $kind", more)).prints(&[
        "the exact covariance of the simulated noise (where ‘kind’ was full) or only the diagonal of the exact \
         covariance of the simulated noise (where ‘kind’ was diagonal)",
    ]);
}

#[test]
fn the_bound_is_mentioned_only_where_the_table_has_one() {
    methods(SMALL).prints(&["was set against the Cramér-Rao bound (Mosher et al. 1993)"]);
    let moving = edit(SMALL, &[("trials: 20", "trials: 2, movement: {translation: 3 mm, steps: 2}")]);
    assert!(!methods(&moving).printed().contains("Cramér"));
}

#[test]
fn labels_with_a_comma_or_an_and_stay_one_item_and_methods_are_not_defined_by_their_own_names() {
    let more = "  other: {type: estimator.dipole_fit, data: noisy}
  dspm: {type: estimator.minimum_norm, data: noisy, space: grid, method: dspm}
  music: {type: estimator.music, data: noisy, space: grid}
labels: {fit: 'Fit, first', other: 'Fit, second', dspm: dSPM, music: MUSIC, both: EEG and MEG}
sweep: {system: {cases: {one: {radius: 110 mm}, both: {radius: 90 mm}}}}
";
    methods(&(edit(SMALL, &[("110 mm", "$radius")]) + GRID + more)).prints(&[
        "The estimators ‘Fit, first’ and ‘Fit, second’ were each",
        "The remaining estimators were dSPM (Dale et al. 2000) with",
        "‘system’ (one and ‘EEG and MEG’)",
    ]);
}

#[test]
fn swept_files_of_one_name_are_told_apart_by_their_folders() {
    let sensors = ("sensors.helmet, count: 40, radius: 110 mm", "sensors.file, path: $file");
    let head = ("radius: 80 mm", "radius: 72 mm, center: [0, 10 mm, 40 mm]");
    let sweep = "sweep: {file: [lab/monday/tone-ave.fif, lab/friday/tone-ave.fif]}\n";
    let project = Project::with_files(&(edit(SMALL, &[sensors, head, ("std: 20fT", "snr: 5")]) + sweep));
    for day in ["lab/monday", "lab/friday"] {
        fs::create_dir_all(project.path(day)).unwrap();
        fs::copy(project.path("tone-ave.fif"), project.path(&format!("{day}/tone-ave.fif"))).unwrap();
    }
    project.run(&[]);
    project.call(&["show", "out", "--methods"]).expect(0).prints(&[
        "‘monday/tone-ave.fif’ or ‘friday/tone-ave.fif’",
        "(‘monday/tone-ave.fif’ and ‘friday/tone-ave.fif’)",
    ]);
}

#[test]
fn an_evaluation_whose_estimators_are_swept_names_them_in_each_case() {
    let more = "  scan: {type: estimator.scan, data: noisy, space: grid}
sweep: {set: {cases: {both: {compared: [fit, scan]}, one: {compared: [fit]}}}}
";
    methods(&(edit(SMALL, &[("'*'", "$compared")]) + GRID + more))
        .prints(&["For the estimators ‘fit’ and ‘scan’ (both) or ‘fit’ (one), estimated dipoles"]);
}
