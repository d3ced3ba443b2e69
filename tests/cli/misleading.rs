//! The shared pipelines on which the first release misled, as written, against what their headers call right.

use std::collections::HashSet;

use crate::acceptance::shared;
use crate::caveats::caveats;
use crate::project::*;

fn run(name: &str) -> (Project, Outcome) {
    let (project, file) = (Project::new(""), shared(&format!("faults/results/{name}.yaml")));
    let outcome = project.call(&["run", file.to_str().unwrap(), "--out", "out", "--no-cache"]).expect(0);
    (project, outcome)
}

fn of_all(project: &Project, estimator: &str, column: &str) -> Vec<f64> {
    select(&project.table("errors.summary"), estimator, "all", column)
        .into_iter()
        .map(Option::unwrap)
        .collect()
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn beamformer_at_low_rank() {
    let found = run("beamformer-at-low-rank").0.table("found.dipoles");
    for (column, mm) in [("x_mm", -54.0), ("y_mm", 16.0), ("z_mm", 77.0)] {
        assert_eq!(numbers(&found, column).iter().map(|found| found.round()).collect::<Vec<_>>(), [mm; 4]);
    }
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn bounds_of_phasors_and_segments() {
    let project = run("bound-of-phasor").0;
    for (spread, bound) in
        of_all(&project, "fit", "std_mm").into_iter().zip(of_all(&project, "fit", "crlb_mm"))
    {
        assert_near(spread, bound, 0.05);
    }
    let summary = run("bound-of-segments").0.table("errors.summary");
    for (source, bound) in [("early", 0.47), ("late", 1.70)] {
        assert!((select(&summary, "fit", source, "crlb_mm")[0].unwrap() - bound).abs() <= 0.005 + 1e-3);
        assert_near(select(&summary, "fit", source, "std_mm")[0].unwrap(), bound, 0.05);
    }
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn champagne_map() {
    assert!(numbers(&run("champagne-map").0.table("maps.summary"), "dispersion_mm")[0] < 10.0);
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn estimated_covariance() {
    let project = run("estimated-covariance").0;
    for estimator in ["known", "estimated"] {
        assert!(of_all(&project, estimator, "n_false_alarms").iter().all(|&count| count <= 6.0));
        assert_eq!(of_all(&project, estimator, "n_failed"), [0.0; 2]);
    }
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn idle_keys() {
    run("idle-keys").1.says(&["`knee` has no effect", "`depth_limit` has no effect"]);
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn interference_and_gain() {
    assert_near(rms(numbers(&run("interference-and-gain").0.table("left.data"), "value")), 1.94e-12, 0.05);
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn pure_noise() {
    let found = run("pure-noise").0.table("found.dipoles");
    let (lengths, realizations) = (numbers(&found, "samples"), numbers(&found, "realization"));
    let estimators = texts(&found, "estimator");
    for row in 0..found.row_count() {
        let alike = (0..found.row_count())
            .filter(|&other| (lengths[other], estimators[other]) == (lengths[row], estimators[row]));
        assert!(alike.map(|other| realizations[other] as usize).collect::<HashSet<_>>().len() <= 5);
    }
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn caveats_of_short_noise_a_grid_and_a_face() {
    let short = ["short_noise short_noise", "short_noise matrix_noise", "short_noise smooth_noise"];
    assert_eq!(caveats(&run("short-noise").0), short);
    assert_eq!(caveats(&run("sources-on-the-grid").0), ["inverse_crime scan"]);
    assert_eq!(caveats(&run("sphere-from-a-face").0), ["implausible head"]);
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn surplus_dipoles() {
    let (project, outcome) = run("surplus-dipoles");
    assert!(outcome.stdout.contains("`whole` has the smallest"));
    assert_eq!(caveats(&project), ["surplus_dipoles parts"]);
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn weak_and_long() {
    let project = run("weak-and-long").0;
    for estimator in ["fit", "champagne"] {
        assert!(
            of_all(&project, estimator, "n_failed")[0] <= 2.0
                && of_all(&project, estimator, "n_false_alarms")[0] <= 3.0
        );
    }
}
