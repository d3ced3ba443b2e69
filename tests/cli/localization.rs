//! Fits and their evaluation, against laws and published figures.

use crate::project::*;

fn largest_error(project: &Project) -> f64 {
    numbers(&project.table("errors.trials"), "error_mm").into_iter().fold(0.0, f64::max)
}

#[test]
fn the_shipped_study_gives_the_independent_figures() {
    // The bounds, and SciPy's least squares started at the truth over 2,000 realizations.
    let project =
        Project::new(&std::fs::read_to_string(repository("pipelines/transient-partition.yaml")).unwrap());
    project.run(&["--realizations", "2000"]);
    let summary = project.table("errors.summary");
    for (estimator, source, std, bound) in [
        ("joint", "first", 1.83, 1.637),
        ("joint", "second", 1.96, 1.744),
        ("split", "first", 1.01, 0.995),
        ("split", "second", 1.10, 1.107),
    ] {
        assert_near(select(&summary, estimator, source, "std_mm")[0].unwrap(), std, 0.06);
        assert_near(select(&summary, estimator, source, "crlb_mm")[0].unwrap(), bound, 0.001);
    }
}

#[test]
fn a_noiseless_fit_is_within_a_micrometre_and_has_no_bound() {
    let helmet =
        ("sensors.rings, radius: 105 mm, rings: 3, spacing: 12 deg", "sensors.preset, system: neuromag306");
    for changes in [
        &[("20 fT", "0")][..],
        &[("20 fT", "0"), helmet],
        &[("20 fT", "0"), ("dipoles: 2", "dipoles: 2, orientation: fixed")],
    ] {
        let project = Project::new(&edit(STUDY, changes));
        project.run(&["--realizations", "2"]);
        assert!(largest_error(&project) < 1e-3);
        let trials = project.table("errors.trials");
        for (column, expected) in [("orientation_error_deg", 0.0), ("amplitude_error", 0.0), ("gof", 1.0)] {
            assert!(numbers(&trials, column).iter().all(|value| (value - expected).abs() < 1e-6), "{column}");
        }
        assert_eq!(project.table("errors.summary").numbers("crlb_mm").unwrap(), [None; 6]);
    }
}

#[test]
fn at_high_snr_the_fits_reach_the_bound() {
    let stacked = "hiss: {type: noise.white, data: clean, std: 3 fT}\n  noisy: {type: noise.white, data: hiss, std: 4 fT}";
    let project =
        Project::new(&edit(STUDY, &[("noisy: {type: noise.white, data: clean, std: 20 fT}", stacked)]));
    project.run(&["--realizations", "2000"]);
    let (summary, at_20_ft) = (project.table("errors.summary"), Project::ran(STUDY).table("errors.summary"));
    for (row, bound) in numbers(&summary, "crlb_mm").into_iter().enumerate() {
        // 2,000 realizations give a standard error of at most 1.6%.
        assert_near(numbers(&summary, "std_mm")[row], bound, 0.05);
        assert_near(bound, numbers(&at_20_ft, "crlb_mm")[row] / 4.0, 1e-9);
    }
}

#[test]
fn moving_everything_or_scaling_signal_and_noise_together_changes_no_error() {
    let expected = numbers(&Project::ran(STUDY).table("errors.trials"), "error_mm");
    let moved = [
        ("88 mm", "88 mm, center: [1 m, 2 m, 0]"),
        ("105 mm", "105 mm, center: [1 m, 2 m, 0]"),
        ("-20 mm, 0,", "980 mm, 2 m,"),
        ("[20 mm, 0,", "[1020 mm, 2 m,"),
    ];
    for changes in [&moved[..], &[("40 nAm", "40 pAm"), ("50 nAm", "50 pAm"), ("20 fT", "20 aT")]] {
        let found = numbers(&Project::ran(&edit(STUDY, changes)).table("errors.trials"), "error_mm");
        assert!(found.iter().zip(&expected).all(|(found, expected)| (found - expected).abs() < 1e-3));
    }
}

#[test]
fn every_instruction_set_gives_the_same_errors_but_not_the_same_cache_entries() {
    let project = Project::ran(STUDY);
    let (widest, expected) =
        (project.manifest()["instruction_set"].clone(), numbers(&project.table("errors.trials"), "error_mm"));
    let run_with =
        |set: &str| finish(project.command(&["run", "study.yaml", "--out", "out"]).env("MEGSTUDY_SIMD", set));
    let refusal = run_with("mmx").expect(2).says(&["MEGSTUDY_SIMD", "scalar"]).stderr;
    for set in refusal.rsplit(": ").next().unwrap().trim().split(", ") {
        run_with(set).expect(0);
        assert_eq!(project.manifest()["instruction_set"], set);
        assert_eq!(project.computed().is_empty(), widest == set);
        let found = numbers(&project.table("errors.trials"), "error_mm");
        assert!(
            found.iter().zip(&expected).all(|(found, expected)| (found - expected).abs() < 1e-3),
            "{set}"
        );
    }
}

#[test]
fn a_source_left_without_an_estimate_is_a_counted_row() {
    let project = Project::new(&edit(STUDY, &[("dipoles: 2", "dipoles: 1")]));
    let shown = project.run(&[]).stdout;
    let (summary, trials) = (project.table("errors.summary"), project.table("errors.trials"));
    assert_eq!(select(&summary, "joint", "all", "n"), [Some(200.0)]);
    assert_eq!(select(&summary, "joint", "all", "n_failed"), [Some(100.0)]);
    assert_eq!(
        (trials.row_count(), texts(&trials, "status").iter().filter(|status| **status == "missed").count()),
        (400, 100)
    );
    assert!(shown.contains("missed: 100") && shown.contains("Failed fits are left out"), "{shown}");
}

#[test]
fn a_source_that_is_not_active_in_the_window_takes_no_estimate() {
    let project = Project::ran(&edit(STUDY, &[("{end: 4}, ", "")]));
    let (summary, whole) = (project.table("errors.summary"), Project::ran(STUDY).table("errors.summary"));
    assert_eq!(select(&summary, "split", "early", "n"), [Some(0.0)]);
    assert_eq!(select(&summary, "split", "early", "rmse_mm"), [None]);
    for column in ["rmse_mm", "crlb_mm"] {
        assert_eq!(select(&summary, "split", "all", column), select(&whole, "split", "late", column));
    }
}

#[test]
fn a_silent_source_is_warned_of_and_never_located() {
    for (position, orientation) in [("[-20 mm, 0, 70 mm]", "[-2, 0, 7]"), ("[0, 0, 0]", "[0, 1, 0]")] {
        let silent = format!("{position}, orientation: {orientation}");
        let study = edit(STUDY, &[("[-20 mm, 0, 70 mm], orientation: [0, 1, 0]", &silent)]);
        let project = Project::new(&study);
        project.run(&[]).says(&["the source `early` produces no field"]);
        assert_eq!(select(&project.table("errors.summary"), "split", "early", "crlb_mm"), [None]);
        assert_eq!(texts(&project.table("errors.trials"), "status")[..4], ["silent", "ok", "silent", "ok"]);

        let project = Project::ran(
            &(edit(&study, &[("20 fT", "0")]) + "  found: {type: export.estimates, estimates: split}\n"),
        );
        assert_eq!(texts(&project.table("found.dipoles"), "status")[..2], ["no_signal", "ok"]);
    }
}

#[test]
fn two_sources_at_one_place_have_no_joint_bound() {
    let summary =
        Project::ran(&edit(STUDY, &[("[20 mm, 0, 65 mm]", "[-20 mm, 0, 70 mm]")])).table("errors.summary");
    assert_eq!(select(&summary, "joint", "all", "crlb_mm"), [None]);
    assert!(select(&summary, "split", "all", "crlb_mm")[0].is_some());
}

#[test]
fn a_fit_stays_inside_the_head_and_says_when_the_surface_stopped_it() {
    let project = Project::ran(&edit(STUDY, &[("[-20 mm, 0, 70 mm]", "[0, 0, 88 mm]")]));
    let trials = project.table("errors.trials");
    let [x, y, z] = ["x_mm", "y_mm", "z_mm"].map(|column| numbers(&trials, column));
    let remarks = texts(&trials, "remark");
    for (row, remark) in remarks.iter().enumerate() {
        let radius = (x[row].powi(2) + y[row].powi(2) + z[row].powi(2)).sqrt();
        assert!(radius <= 88.0 && (radius > 88.0 - 1e-6) == (*remark == "on_surface"));
    }
    // Half of the 200 unconstrained estimates of that source would lie outside.
    assert!((70..130).contains(&remarks.iter().filter(|remark| **remark == "on_surface").count()));
}

#[test]
fn one_realization_has_an_error_but_no_spread() {
    let project = Project::new(STUDY);
    project.run(&["--realizations", "1"]);
    let summary = project.table("errors.summary");
    assert_eq!(
        select(&summary, "split", "late", "rmse_mm"),
        select(&project.table("errors.trials"), "split", "late", "error_mm")
    );
    assert_eq!(select(&summary, "split", "late", "std_mm"), [None]);
    assert_eq!(select(&summary, "split", "all", "rmse_low_mm"), [None]);
}

#[test]
fn exported_dipoles_have_the_true_peaks_and_moments() {
    let study = edit(
        STUDY,
        &[
            ("20 fT", "0"),
            ("hamming, length: 4", "samples, values: [0.5, -1]"),
            ("hamming, start: 4", "samples, start: 6, values: [1]"),
        ],
    );
    let project =
        Project::new(&(study + "  found: {type: export.estimates, estimates: split, moments: true}\n"));
    project.run(&["--realizations", "1"]);
    let (dipoles, moments) = (project.table("found.dipoles"), project.table("found.moments"));
    let rounded =
        |values: Vec<f64>| values.iter().map(|value| (value * 1e4).round() / 1e4).collect::<Vec<_>>();
    for (column, expected) in [
        ("dipole", [0.0, 1.0]),
        ("x_mm", [-20.0, 20.0]),
        ("amplitude_nam", [40.0, 50.0]),
        ("peak_sample", [1.0, 6.0]),
        ("orientation_y", [-1.0, 1.0]),
    ] {
        assert_eq!(rounded(numbers(&dipoles, column)), expected, "{column}");
    }
    assert_eq!(rounded(numbers(&moments, "y_nam")), [20.0, -40.0, 0.0, 0.0, 0.0, 0.0, 50.0, 0.0]);
}

/// Plain least squares ends in a merged pair in about a tenth of the realizations, and nearly doubles the error.
#[test]
fn each_trial_on_which_the_rule_for_merged_pairs_acted_has_a_remark() {
    let study = std::fs::read_to_string(repository("pipelines/transient-partition.yaml")).unwrap();
    let project = Project::new(
        &(study
            + "  plain: {type: estimator.dipole_fit, data: noisy, dipoles: 2, merged_pairs: allow}\n"
            + "  both: {type: evaluate.localization, estimates: [joint, plain]}\n"),
    );
    project.run(&["--realizations", "500"]);
    let (trials, summary) = (project.table("both.trials"), project.table("both.summary"));
    let (estimators, remarks) = (texts(&trials, "estimator"), texts(&trials, "remark"));
    let marked = |estimator: &str, remark: &str| -> Vec<bool> {
        (0..remarks.len())
            .filter(|&row| estimators[row] == estimator)
            .map(|row| remarks[row] == remark)
            .collect()
    };
    let (kept_apart, merged) = (marked("joint", "kept_apart"), marked("plain", "merged"));
    assert!(kept_apart == merged && (50..150).contains(&merged.iter().filter(|&&is| is).count()));
    let [avoided, allowed] =
        ["joint", "plain"].map(|name| select(&summary, name, "all", "rmse_mm")[0].unwrap());
    assert!(avoided < 2.1 && allowed > 3.0, "{avoided} {allowed}");
}
