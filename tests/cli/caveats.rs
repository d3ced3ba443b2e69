//! A study that would mislead says so, in the terminal, the report and the manifest, and a sound one does not.

use megstudy::{Results, Study};

use crate::project::*;

/// Sound as it stands.
const SOUND: &str = "\
version: 1
realizations: 40
stages:
  head: {type: head.sphere, radius: 85 mm}
  helmet: {type: sensors.helmet, count: 30, radius: 110 mm}
  grid: {type: space.grid, head: head, spacing: 20 mm}
  upper: {type: space.box, center: [0, 0, 40 mm], size: [40 mm, 40 mm, 0], spacing: 20 mm}
  source: {type: sources.random, head: head, space: upper, jitter: 10 mm, amplitude: 50 nAm, samples: 200}
  clean: {type: data.simulate, head: head, sensors: helmet, sources: source}
  noisy: {type: noise.white, data: clean, std: 20 fT}
  fit: {type: estimator.dipole_fit, data: noisy}
  scan: {type: estimator.scan, data: noisy, space: grid}
  errors: {type: evaluate.localization, estimates: [fit, scan]}
";
const ON_THE_GRID: (&str, &str) = ("jitter: 10 mm, ", "");

/// The kind and the stage of each caveat in the manifest.
pub fn caveats(project: &Project) -> Vec<String> {
    let manifest = project.manifest();
    let all = manifest["caveats"].as_array().unwrap().iter();
    all.map(|caveat| format!("{} {}", caveat["kind"].as_str().unwrap(), caveat["stage"].as_str().unwrap()))
        .collect()
}

/// The caveats that need no run, and those after one.
#[track_caller]
fn before_and_after(changes: &[(&str, &str)]) -> (usize, Vec<String>) {
    let project = Project::ran(&edit(SOUND, changes));
    (Study::load(project.path("study.yaml")).unwrap().caveats().len(), caveats(&project))
}

#[test]
fn a_sound_study_has_no_caveat_and_passes_strict() {
    let project = Project::new(SOUND);
    assert!(!project.run(&["--strict"]).stdout.contains("Caveats") && caveats(&project).is_empty());
    assert!(!project.read("out/report.html").contains("<h2>Caveats"));
}

#[test]
fn a_caveat_is_in_the_terminal_the_report_and_the_manifest_and_fails_strict() {
    let project = Project::new(&edit(SOUND, &[ON_THE_GRID]));
    assert!(project.check().expect(0).stdout.contains("`inverse_crime` in `scan`"));
    let shown = project.try_run(&["--strict"]).expect(1).says(&["1 caveat"]).stdout;
    assert!(
        shown.find("has the smallest mean error").unwrap() < shown.find("`inverse_crime` in `scan`").unwrap()
    );
    let page = project.read("out/report.html");
    assert!(page.find("inverse_crime").unwrap() < page.find("Findings").unwrap());
    let results = Results::open(project.path("out")).unwrap();
    assert!(results.caveats().len() == 1 && results.caveats()[0].message.contains("`jitter`"));
    project.try_run(&["--strict", "--dry-run"]).expect(1);
    assert!(project.call(&["show", "out"]).stdout.contains("inverse_crime"));
}

#[test]
fn sources_on_the_points_searched_are_an_inverse_crime_unless_the_estimator_can_leave_them() {
    let with_scan = |estimator: &str| before_and_after(&[ON_THE_GRID, ("estimator.scan", estimator)]).1;
    for estimator in ["estimator.music", "estimator.minimum_norm, polish: grid", "estimator.p_norm"] {
        assert_eq!(with_scan(estimator), ["inverse_crime scan"]);
    }
    for estimator in ["estimator.scan, refine: true", "estimator.minimum_norm, polish: free"] {
        assert!(with_scan(estimator).is_empty());
    }
    assert_eq!(before_and_after(&[("10 mm, amp", "0.01 mm, amp")]).1, ["inverse_crime scan"]);
}

#[test]
fn a_caveat_names_the_sweep_points_at_which_it_holds() {
    let swept = edit(
        SOUND,
        &[("stages:", "sweep: {noise: [20 fT, 20 nT, 30 nT]}\nstages:"), ("std: 20 fT", "std: $noise")],
    );
    let manifest = Project::ran(&swept).manifest();
    let message = manifest["caveats"][0]["message"].as_str().unwrap();
    assert!(message.contains("(at noise = ") && message.ends_with("1 more sweep point)"), "{message}");
}

#[test]
fn a_size_that_nothing_real_has_is_implausible() {
    for (change, stage) in [
        (("std: 20 fT", "std: 20 pT"), "noisy"),
        (("std: 20 fT", "std: 0.002 fT"), "noisy"),
        (("std: 20 fT", "snr: 200 dB"), "noisy"),
        (("50 nAm", "50000 nAm"), "source"),
        (("50 nAm", "0.005 nAm"), "source"),
    ] {
        assert_eq!(before_and_after(&[change]), (1, vec![format!("implausible {stage}")]));
    }
}

#[test]
fn a_sphere_that_is_fitted_to_a_patch_of_the_head_is_implausible() {
    for (reach, expected) in [(0.5, 1), (1.6, 0)] {
        let point = |step: i32| {
            let (down, around) = (reach * (f64::from(step) / 50.0).sqrt(), 2.4 * f64::from(step));
            format!(
                "{},{},{}\n",
                90.0 * down.sin() * around.cos(),
                90.0 * down.sin() * around.sin(),
                90.0 * down.cos()
            )
        };
        let project =
            Project::new("version: 1\nstages:\n  head: {type: head.sphere, fit: {path: shape.csv}}\n");
        project.write("shape.csv", "x_mm,y_mm,z_mm\n".to_owned() + &(0..50).map(point).collect::<String>());
        project.run(&[]);
        assert_eq!(caveats(&project), vec!["implausible head"; expected]);
    }
}

#[test]
fn a_baseline_is_judged_by_its_effective_number_of_samples() {
    let with_baseline = |transform: &str| {
        let stage = format!(
            "  before: {{data: noisy, type: transform.{transform}}}\n  fit: {{covariance: {{baseline: before}}, "
        );
        before_and_after(&[("  fit: {", &stage), ("50 nAm", "1 nAm")])
    };
    assert_eq!(with_baseline("window, start: 1"), (0, vec![]));
    assert_eq!(with_baseline("window, end: 40"), (1, vec!["short_noise fit".into()]));
    assert_eq!(with_baseline("filter, low_pass: 50 Hz"), (0, vec!["short_noise fit".into()]));
}

#[test]
fn surplus_dipoles_get_a_caveat_and_lose_the_verdict() {
    let cut = "  cut: {type: transform.partition, data: noisy, windows: [{end: 150}, {start: 25, end: 175}, {start: 50}]}\n  scan: {type: estimator.dipole_fit, data: cut}\n  #";
    let project = Project::new(&edit(SOUND, &[("  scan: {", cut)]));
    assert!(project.check().stdout.contains("`surplus_dipoles` in `scan`"));
    assert!(project.run(&[]).stdout.contains("`fit` has the smallest GOSPA error."));
    assert_eq!(caveats(&project), ["surplus_dipoles scan"]);
    let summary = project.table("errors.summary");
    let of = |estimator, column| select(&summary, estimator, "all", column)[0].unwrap();
    // The nearest of three dipoles is better than the one, and the two others cost 40 mm each.
    assert!(of("scan", "mean_mm") < of("fit", "mean_mm"));
    assert_near(of("fit", "gospa_mm"), of("fit", "mean_mm"), 1e-9);
    assert_near(of("scan", "gospa_mm"), of("scan", "mean_mm") + 80.0, 1e-9);

    // Between the points of a grid, a strong source takes several of them.
    let fewest = before_and_after(&[("estimator.scan", "estimator.minimum_source, misfit: 0.01")]);
    assert_eq!(fewest, (0, vec!["surplus_dipoles scan".into()]));
}

#[test]
fn an_estimator_that_gives_up_on_hard_trials_never_wins_by_it() {
    let choosy = "  scan: {type: estimator.dipole_fit, data: noisy, dipoles: auto, max_dipoles: 1}\n  #";
    let weak = [
        ("  scan: {", choosy),
        ("50 nAm, samples: 200", "10 nAm"),
        ("realizations: 40", "realizations: 400"),
    ];
    let project = Project::new(&edit(SOUND, &weak));
    assert!(project.run(&[]).stdout.contains("`fit` has the smallest GOSPA error."));
    let summary = project.table("errors.summary");
    let of = |estimator, column| select(&summary, estimator, "all", column)[0].unwrap();
    assert!(of("scan", "n_missed") > 0.0 && of("scan", "rmse_mm") < of("fit", "rmse_mm"));

    // The same holds between two runs.
    for (out, count) in [("all", "1"), ("choosy", "auto, max_dipoles: 1")] {
        project.write(
            "study.yaml",
            edit(&edit(SOUND, &weak), &[("auto, max_dipoles: 1", count), ("[fit, scan]", "scan")]),
        );
        project.call(&["run", "study.yaml", "--out", out]).expect(0);
    }
    assert!(project.call(&["compare", "all", "choosy"]).stdout.contains("A is better, by GOSPA"));
}

#[test]
fn a_column_that_was_added_to_a_released_table_gives_way_to_an_axis() {
    let swept =
        [("stages:", "sweep: {rmse_note: [20 fT, 30 fT]}\nstages:"), ("std: 20 fT", "std: $rmse_note")];
    let summary = Project::ran(&edit(SOUND, &swept)).table("errors.summary");
    assert_eq!(summary.column_names().filter(|name| *name == "rmse_note").count(), 1);
    assert_eq!(numbers(&summary, "rmse_note")[0], 20.0);
}
