//! Pipelines in which two features meet. The shared ones run as written, against what their headers call right.

use crate::acceptance::shared;
use crate::caveats::caveats;
use crate::project::*;

fn file(name: &str) -> String {
    shared(&format!("faults/numbers/{name}.yaml")).to_str().unwrap().into()
}

fn run_with(name: &str, options: &[&str]) -> Project {
    let project = Project::new("");
    project.call(&[&["run", &file(name), "--out", "out", "--no-cache"], options].concat()).expect(0);
    project
}

fn run(name: &str) -> Project {
    run_with(name, &[])
}

fn of_all(project: &Project, estimator: &str, column: &str) -> Vec<Option<f64>> {
    select(&project.table("errors.summary"), estimator, "all", column)
}

fn findings(project: &Project, stage: &str) -> String {
    texts(&project.table(&format!("{stage}.findings")), "finding").join("\n")
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn refining_finds_a_peak_that_is_narrower_than_the_grid_and_a_caveat_tells_of_it_otherwise() {
    let project = run("beamformer-peak");
    let summary = project.table("errors.summary");
    assert!(select(&summary, "lcmv", "a", "rmse_mm")[0].unwrap() < 1.0);
    assert!(select(&summary, "pair", "all", "rmse_mm")[1].unwrap() < 1.0);
    let text = std::fs::read_to_string(file("beamformer-peak")).unwrap();
    let found = caveats(&Project::ran(&text.replace("refine: true", "refine: false")));
    assert_eq!(found, ["coarse_grid pair", "coarse_grid lcmv"]);
}

#[test]
fn dics_and_contrasts_also_find_a_peak_that_is_narrower_than_the_grid() {
    let study = "\
version: 1
realizations: 10
stages:
  head: {type: head.sphere, radius: 85 mm}
  helmet: {type: sensors.helmet, count: 50, radius: 108 mm}
  grid: {type: space.grid, head: head, spacing: 12 mm}
  active:
    type: sources.dipoles
    samples: 1000
    dipoles:
      - {position: [41 mm, 6 mm, 43 mm], orientation: [0, 1, 0], amplitude: 60 nAm, waveform: &wave {shape: noise, band: [8 Hz, 200 Hz]}}
      - {position: [-30 mm, -17 mm, 54 mm], orientation: [0, 1, 0], amplitude: 30 nAm, waveform: *wave}
  resting: {type: sources.dipoles, samples: 1000, dipoles: [{position: [0, 0, 50 mm], orientation: [0, 1, 0], amplitude: 0 nAm}]}
  clean: {type: data.simulate, head: head, sensors: helmet, sources: active}
  silence: {type: data.simulate, head: head, sensors: helmet, sources: resting}
  noisy: {type: noise.white, data: clean, std: 20 fT}
  rest: {type: noise.white, data: silence, std: 20 fT}
  dics: {type: estimator.dics, data: noisy, space: grid, band: [8 Hz, 200 Hz], dipoles: 2, refine: true}
  contrasted: {type: estimator.lcmv, data: noisy, contrast: rest, space: grid, dipoles: 2, refine: true}
  errors: {type: evaluate.localization, estimates: '*'}
";
    let refined = Project::ran(study);
    for estimator in ["dics", "contrasted"] {
        assert!(of_all(&refined, estimator, "rmse_mm")[0].unwrap() < 1.0, "{estimator}");
    }
    let found = caveats(&Project::ran(&study.replace("refine: true", "refine: false")));
    assert_eq!(found, ["coarse_grid dics", "coarse_grid contrasted"]);
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn a_crossing_on_a_coarse_axis_has_an_interval_that_holds_that_of_a_dense_one() {
    let crossings = run("coarse-crossing").table("verdict.crossings");
    assert!(
        (numbers(&crossings, "crossing_low")[0]..numbers(&crossings, "crossing_high")[0]).contains(&19.7)
    );
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn an_empty_window_is_neither_chosen_nor_named_the_best() {
    let project = run("empty-window-wins");
    assert_eq!(numbers(&project.table("tuned.chosen"), "end"), [200.0]);
    assert!(findings(&project, "compared").starts_with("`end = 200` has the smallest"));
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn estimators_that_differ_only_in_rare_realizations_are_not_called_the_same() {
    let is_same = |seed: &u32| {
        let project = run_with("false-equivalence", &["--seed", &seed.to_string()]);
        texts(&project.table("verdict.pairs"), "verdict")[0].starts_with("the same")
    };
    assert!((0..40).filter(is_same).count() <= 2);
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn sources_on_a_finer_space_are_no_inverse_crime_for_any_seed() {
    for seed in 0..20 {
        let checked = Project::new("")
            .call(&["check", &file("false-inverse-crime"), "--seed", &seed.to_string()])
            .expect(0);
        assert!(!(checked.stdout + &checked.stderr).contains("exactly on the source points"), "{seed}");
    }
    assert_eq!(caveats(&run("false-inverse-crime")), [""; 0]);
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn at_a_low_snr_an_interval_holds_the_rmse_or_has_a_note_and_precision_goes_on_while_it_has() {
    let mut counts = [0; 2];
    for seed in 1..=100 {
        for (count, options) in counts.iter_mut().zip([&[][..], &["--realizations", "200"]]) {
            let project = run_with("low-snr-interval", &[&["--seed", &seed.to_string()], options].concat());
            let summary = project.table("errors.summary");
            let has_note = !texts(&summary, "rmse_note")[0].is_empty();
            let holds =
                (numbers(&summary, "rmse_low_mm")[0]..numbers(&summary, "rmse_high_mm")[0]).contains(&14.05);
            *count += usize::from(holds || has_note);
            assert!(!options.is_empty() || !has_note, "`precision` has stopped in doubt for the seed {seed}");
        }
    }
    assert!(counts.iter().all(|&count| count >= 92), "{counts:?}");
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn a_difference_is_for_one_source_whichever_score_decides() {
    let pairs = run("one-miss-changes-the-unit").table("verdict.pairs");
    assert_eq!(texts(&pairs, "scored_by"), ["GOSPA error"]);
    assert_near(numbers(&pairs, "score_difference_mm")[0], -0.13, 0.25);
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn one_weak_source_is_counted_once() {
    let found = run("one-source-counted-twice").table("found.dipoles");
    for estimator in ["focuss", "p_norm"] {
        let rows = texts(&found, "estimator")
            .into_iter()
            .zip(numbers(&found, "realization"))
            .zip(texts(&found, "status"));
        let dipoles: Vec<f64> = rows
            .filter(|((name, _), status)| *name == estimator && *status == "ok")
            .map(|((_, at), _)| at)
            .collect();
        assert!(
            dipoles.chunk_by(|a, b| a == b).filter(|found| found.len() == 1).count() >= 36,
            "{estimator}"
        );
    }
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn a_projector_from_the_data_leaves_no_bound_and_a_caveat() {
    let project = run("projector-from-the-data");
    assert_eq!(
        (of_all(&project, "fit", "crlb_mm"), caveats(&project)),
        (vec![None], vec!["removed_signal ssp".into()])
    );
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn noise_does_not_fill_the_radial_moment_in_a_bem() {
    let project = run("radial-moment");
    for estimator in ["bem", "sphere"] {
        assert!(of_all(&project, estimator, "amplitude_bias")[0].unwrap().abs() < 0.2);
        assert!(of_all(&project, estimator, "orientation_error_deg")[0].unwrap() < 15.0);
    }
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn two_different_stretches_of_noise_give_no_interval() {
    let project = run("repeated-noise");
    assert!(caveats(&project).contains(&"repeated_noise fit".into()));
    assert_eq!(
        [of_all(&project, "fit", "rmse_low_mm"), of_all(&project, "fit", "rmse_high_mm")],
        [[None]; 2]
    );
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn a_precision_that_a_short_recording_of_noise_cannot_give_asks_for_a_longer_one() {
    let text = std::fs::read_to_string(file("repeated-noise")).unwrap();
    let data = format!("{}/", shared("data").display());
    let study = text.replace("../../data/", &data) + "precision: 1%\nmax_realizations: 300\n";
    let printed = Project::new(&study).run(&[]).stdout.replace('\n', " ");
    assert!(
        printed.contains("Use a longer recording of the noise") && !printed.contains("`max_realizations`")
    );
}

/// Near the middle of this head MEG keeps all three directions, and a third takes up noise in each of the 300 samples.
#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn a_weak_source_in_a_long_window_is_not_drawn_to_places_that_keep_their_weakest_direction() {
    let mut study = format!(
        "version: 1
realizations: 60
stages:
  head: {{type: head.bem, path: {data}/sample-bem.fif, transform: {data}/sample-trans.fif}}
  helmet: {{type: sensors.file, path: {data}/sample-ave.fif.gz}}
  grid: {{type: space.grid, head: head, spacing: 10 mm}}
  source: {{type: sources.random, head: head, depth: {{min: 15 mm, max: 40 mm}}, amplitude: 3 nAm, samples: 300, orientation: tangential}}
  clean: {{type: data.simulate, head: head, sensors: helmet, sources: source}}
  noisy: {{type: noise.white, data: clean, std: {{mag: 60 fT, grad: 15 fT/cm}}}}
  errors: {{type: evaluate.localization, estimates: '*'}}
",
        data = shared("data").display()
    );
    let kinds = [("dipole_fit", ""), ("scan", "space: grid"), ("minimum_source", "space: grid")];
    for ((kind, space), rule) in kinds.iter().flat_map(|kind| [(kind, "auto"), (kind, "drop")]) {
        study += &format!(
            "  {kind}_{rule}: {{type: estimator.{kind}, data: noisy, weak_direction: {rule}, {space}}}\n"
        );
    }
    let project = Project::ran(&study);
    for (kind, _) in kinds {
        let [auto, drop] =
            ["auto", "drop"].map(|rule| of_all(&project, &format!("{kind}_{rule}"), "median_mm")[0]);
        assert!(auto.unwrap() < 1.3 * drop.unwrap(), "{kind}: {auto:?} mm against {drop:?} mm");
    }
}

/// Whitening takes out the 80 patterns of the brain noise, and leaves fields that change within millimetres.
#[test]
fn a_dipole_is_found_under_brain_noise_of_a_thousand_times_the_sensor_noise() {
    let project = Project::ran(
        "version: 1
realizations: 400
stages:
  head: {type: head.sphere, radius: 80 mm}
  coils: {type: sensors.preset, system: ctf151}
  source: {type: sources.random, head: head, amplitude: 3000 nAm, depth: {min: 10 mm, max: 50 mm}}
  clean: {type: data.simulate, head: head, sensors: coils, sources: source}
  white: {type: noise.white, data: clean, std: 2 fT}
  noisy: {type: noise.brain, data: white, amplitude: 50 nAm, dipoles: 80, depth: {min: 5 mm}}
  fit: {type: estimator.dipole_fit, data: noisy}
  errors: {type: evaluate.localization, estimates: fit}
",
    );
    let bound = numbers(&project.table("errors.summary"), "crlb_mm")[0];
    let errors = numbers(&project.table("errors.trials"), "error_mm");
    assert_eq!(errors.iter().filter(|&&error| error > 10.0 * bound).count(), 0);
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn a_neighbour_that_is_not_judged_must_still_be_told_apart() {
    let project = run("resolved-with-one-source");
    let [both, one] = ["v_both", "v_one"]
        .map(|stage| numbers(&project.table(&format!("{stage}.crossings")), "crossing")[0]);
    assert_eq!(one, both);
    assert_near(one, 20.0, 0.2);
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn a_silent_point_costs_neither_the_table_nor_a_figure() {
    let project = Project::new("");
    project.call_after("ulimit -v 2000000", &["run", &file("silent-point"), "--out", "out"]).expect(0);
    assert!(project.table("seen.sensitivity").numbers("matched_snr").unwrap().contains(&Some(0.0)));
    assert!(
        project.names("out/figures").len() > 2
            && !project.read("out/report.html").contains("could not be drawn")
    );
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn the_modality_that_cannot_see_a_source_is_charged_for_it() {
    assert!(findings(&run("silent-source-wins"), "verdict").starts_with("`modality = eeg` has the smallest"));
    let text = std::fs::read_to_string(file("silent-source-wins")).unwrap();
    let project = Project::new(text.split_once("  verdict:").unwrap().0);
    for modality in ["meg", "eeg"] {
        project
            .call(&["run", "study.yaml", "--out", modality, "--set", &format!("modality={modality}")])
            .expect(0);
    }
    let compared = project.call(&["compare", "meg", "eeg"]).expect(0).stdout;
    assert!(compared.contains("B is better, by GOSPA"), "{compared}");
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn an_interferer_of_any_strength_costs_what_generalized_least_squares_loses() {
    let project = run("strong-interferer");
    for (bound, error) in
        of_all(&project, "raw", "crlb_mm").into_iter().zip(of_all(&project, "raw", "rmse_mm"))
    {
        assert_near(bound.unwrap(), 0.537, 0.002);
        assert_near(error.unwrap(), 0.57, 0.05);
    }
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn the_true_area_is_that_of_the_patch() {
    assert_near(numbers(&run("true-area").table("maps.trials"), "true_area_mm2")[0], 439.0, 0.005);
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn a_space_that_the_source_does_not_touch_has_no_overlap_and_no_roc_area() {
    let project = run("truth-outside-the-space");
    let summary = project.table("maps.summary");
    assert_eq!((numbers(&summary, "overlap")[1], summary.numbers("auc").unwrap()[1]), (0.0, None));
    assert!(
        numbers(&summary, "overlap")[0] > 0.0
            && caveats(&project).contains(&"outside_space wrong_gyrus".into())
    );
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn the_signal_that_the_temporal_extension_removes_is_reported() {
    let project = run("tsss-removes-the-source");
    let shares = numbers(&project.table("left.suppression"), "signal_share");
    assert!(
        shares[..2].iter().all(|&kept| kept > 0.95)
            && shares[2..].iter().all(|kept| (0.02..0.1).contains(kept)),
        "{shares:?}"
    );
    assert!(caveats(&project).contains(&"removed_signal tsss".into()));
}

#[test]
fn dropping_a_direction_that_stands_above_the_noise_has_a_caveat_for_each_estimator_that_it_misleads() {
    let study = |orientation: &str| {
        let both = edit(
            crate::eeg::BOTH.split("  noisy:").next().unwrap(),
            &[("[1, 0, 3]", orientation), ("20 fT", "2 fT"), ("count: 30", "count: 90")],
        );
        Project::ran(&format!(
            "{both}  grid: {{type: space.grid, head: head, spacing: 12 mm}}
  scan: {{type: estimator.scan, data: hiss, space: grid}}
  kept: {{type: estimator.scan, data: hiss, space: grid, weak_direction: keep}}
  lcmv: {{type: estimator.lcmv, data: hiss, space: grid}}
  sloreta: {{type: estimator.minimum_norm, data: hiss, space: grid, method: sloreta}}
  errors: {{type: evaluate.localization, estimates: '*'}}\n"
        ))
    };
    let on_weak = |project: &Project| {
        Vec::from_iter(caveats(project).into_iter().filter(|caveat| caveat.starts_with("weak_direction")))
    };
    let radial = study("[1, 0, 3]");
    assert_eq!(on_weak(&radial), ["weak_direction scan", "weak_direction lcmv"]);
    assert!(of_all(&radial, "scan", "rmse_mm") > of_all(&radial, "kept", "rmse_mm"));
    assert_eq!(on_weak(&study("[0, 1, 0]")), [""; 0]);
}

#[test]
fn the_default_shrinkage_of_a_baseline_costs_little_beside_strong_interference() {
    let project = Project::ran(
        "version: 1
realizations: 60
sweep: {field: [1 pT, 100 pT, 1 nT]}
stages:
  head: {type: head.sphere, radius: 80 mm}
  helmet: {type: sensors.on_scalp, radius: 90 mm, count: 20, axes: 3}
  source:
    type: sources.dipoles
    samples: 1100
    dipoles: [{position: [40 mm, 7 mm, 43 mm], orientation: [7, -40, 0], amplitude: 5 nAm, waveform: {shape: hamming, start: 1000}}]
  clean: {type: data.simulate, head: head, sensors: helmet, sources: source}
  white: {type: noise.white, data: clean, std: 10 fT}
  hum: {type: noise.interferer, data: white, position: [2 m, 0, -1 m], orientation: [0, 0, 1], field: $field, exponent: 0}
  before: {type: transform.window, data: hum, end: 1000}
  after: {type: transform.window, data: hum, start: 1000}
  known: {type: estimator.dipole_fit, data: after}
  estimated: {type: estimator.dipole_fit, data: after, covariance: {baseline: before}}
  errors: {type: evaluate.localization, estimates: '*'}
",
    );
    let [known, estimated] = ["known", "estimated"].map(|estimator| of_all(&project, estimator, "rmse_mm"));
    known
        .iter()
        .zip(estimated)
        .for_each(|(known, estimated)| assert_near(estimated.unwrap(), known.unwrap(), 0.2));
}

#[test]
fn a_verdict_says_when_its_score_leaves_out_sources_that_only_some_rivals_have() {
    let project = Project::ran(
        "version: 1
realizations: 20
sweep: {scene: [one, two]}
stages:
  head: {type: head.sphere, radius: 85 mm}
  helmet: {type: sensors.helmet, count: 80, radius: 110 mm}
  one: {type: sources.dipoles, dipoles: [&deep {name: deep, position: [-35 mm, 0, 25 mm], orientation: [0, 1, 0], amplitude: 30 nAm}]}
  two: {type: sources.dipoles, dipoles: [*deep, {name: right, position: [55 mm, 0, 35 mm], orientation: [0, 1, 0], amplitude: 100 nAm}]}
  clean: {type: data.simulate, head: head, sensors: helmet, sources: $scene}
  noisy: {type: noise.white, data: clean, std: 20 fT}
  fit: {type: estimator.dipole_fit, data: noisy, dipoles: auto}
  errors: {type: evaluate.localization, estimates: fit}
  verdict: {type: evaluate.sweep, errors: errors, compare: scene}
",
    );
    assert!(findings(&project, "verdict").contains("over the sources that all have"));
}
