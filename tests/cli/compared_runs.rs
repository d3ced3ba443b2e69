//! `megstudy compare` on bounds, source estimates and tuned results.

use serde_json::Value;

use crate::project::*;

const STUDY: &str = "\
version: 1
realizations: 60
params: {noise: 10 fT}
sweep: {snr: [0.1, 3, 300]}
stages:
  head: {type: head.sphere, radius: 80 mm}
  array: {type: sensors.helmet, count: 40, radius: 105 mm}
  grid: {type: space.grid, head: head, spacing: 15 mm, center_margin: 30 mm}
  source: {type: sources.random, head: head, depth: {min: 10 mm, max: 30 mm}, amplitude: 30 nAm}
  clean: {type: data.simulate, head: head, sensors: array, sources: source}
  noisy: {type: noise.white, data: clean, std: $noise}
  map: {type: estimator.minimum_norm, method: sloreta, data: noisy, space: grid, regularization: {snr: $snr}}
  errors: {type: evaluate.localization, estimates: map}
  tuned: {type: evaluate.sweep, errors: errors, tune: snr}
  images: {type: evaluate.image, estimates: map}
  maps: {type: export.map, estimates: map, realizations: 1}
  bound: {type: analysis.error_bound, data: noisy, space: grid, amplitude: 30 nAm}
";

/// The study in `out`, and with eight times the noise in `loud`.
fn runs() -> Project {
    let project = Project::ran(STUDY);
    project.call(&["run", "study.yaml", "--out", "loud", "--set", "noise=80fT"]).expect(0);
    project
}

fn compared(project: &Project, other: &str, stage: &str) -> Vec<Value> {
    serde_json::from_str(
        &project.call(&["compare", "out", other, "--stage", stage, "--format", "json"]).expect(0).stdout,
    )
    .unwrap()
}

fn number(row: &Value, key: &str) -> f64 {
    row[key].as_f64().unwrap()
}

#[test]
fn the_summary_comes_first_and_has_each_kind_of_result() {
    let said = runs().call(&["compare", "out", "loud"]).expect(0).printed();
    let summary = said.split("What differs").next().unwrap();
    assert!(
        summary.starts_with("loud (B) against out (A) `tuned`: After tuning, A is significantly better."),
        "{said}"
    );
    for words in [
        "`images`: By `dispersion_mm`",
        "`maps`: In the first",
        "`bound`: The median ",
        "differ in stages.noisy.std.",
    ] {
        assert!(summary.contains(words), "no `{words}` in {summary}");
    }
}

#[test]
fn eight_times_the_noise_gives_eight_times_the_bound() {
    let rows = compared(&runs(), "loud", "bound");
    assert_eq!(rows.len(), 3);
    rows.iter().for_each(|row| assert_near(number(row, "value_b"), 8.0 * number(row, "value_a"), 1e-6));
}

#[test]
fn tuned_errors_are_those_of_each_runs_own_summary() {
    let project = runs();
    let [row] = &compared(&project, "loud", "tuned")[..] else { panic!("one estimator has one row") };
    let [quiet, loud] = ["out", "loud"]
        .map(|run| megstudy::Results::open(project.path(run)).unwrap().table("tuned", "summary").unwrap());
    assert_near(number(row, "rmse_a_mm"), numbers(&quiet, "rmse_mm")[0], 1e-12);
    assert_near(number(row, "rmse_b_mm"), numbers(&loud, "rmse_mm")[0], 1e-12);
    assert_near(
        number(row, "difference_mm"),
        numbers(&loud, "mean_mm")[0] - numbers(&quiet, "mean_mm")[0],
        1e-9,
    );
    assert_eq!(row["trials"], "30");
    // Programs that read the errors of each sweep point still get just those.
    let plain: Vec<Value> =
        serde_json::from_str(&project.call(&["compare", "out", "loud", "--format", "json"]).expect(0).stdout)
            .unwrap();
    assert!(plain.len() == 3 && plain.iter().all(|row| row["stage"] == "errors"));
}

#[test]
fn less_noise_is_better_both_by_a_distance_and_by_an_area_under_the_roc_curve() {
    let project = runs();
    let rows = compared(&project, "loud", "images");
    let of = |score: &str| rows.iter().find(|row| row["score"] == score && row["snr"] == "300").unwrap();
    assert!(number(of("emd_mm"), "difference") > 0.0 && number(of("auc"), "difference") < 0.0);
    assert_eq!([&of("emd_mm")["verdict"], &of("auc")["verdict"]], ["A is better"; 2]);
    assert_near(number(of("auc"), "mean_a"), numbers(&project.table("images.summary"), "auc")[2], 1e-12);
}

#[test]
fn a_source_estimate_has_the_correlation_1_only_with_itself() {
    let project = runs();
    for (same, other) in compared(&project, "out", "maps").iter().zip(compared(&project, "loud", "maps")) {
        assert_near(number(same, "correlation"), 1.0, 1e-12);
        assert!(number(same, "peak_distance_mm") == 0.0 && number(&other, "correlation") < 0.999);
    }
    project
        .call(&["compare", "out", "loud", "--stage", "clean"])
        .expect(2)
        .says(&["no results of a stage `clean`"]);
}

#[test]
fn a_different_gospa_cutoff_makes_no_winner_of_the_same_estimates() {
    let changes = [("dipoles: 1", "dipoles: 2"), ("errors: errors, tune: snr", "errors: errors")];
    let study = edit(STUDY, &[("method: sloreta,", "method: sloreta, dipoles: 1,")]);
    let project = Project::ran(&edit(&study, &changes));
    let other = edit(&edit(&study, &changes), &[("localization,", "localization, gospa_cutoff: 5 mm,")]);
    std::fs::write(project.path("other.yaml"), other).unwrap();
    project.call(&["run", "other.yaml", "--out", "other"]).expect(0);
    let said = project.call(&["compare", "out", "other", "--stage", "errors"]).expect(0).printed();
    assert!(said.contains("give both runs the same") && !said.contains("is better"), "{said}");
}

#[test]
fn runs_of_unequal_length_are_said_to_be_compared_on_their_common_realizations() {
    let project = Project::ran(STUDY);
    project.call(&["run", "study.yaml", "--out", "short", "--realizations", "20"]).expect(0);
    project
        .call(&["compare", "out", "short"])
        .expect(0)
        .prints(&["A has 60 realizations and B has 20.", "the differences only on those that both have"]);
}

#[test]
fn a_file_counts_by_its_content_and_not_by_its_place() {
    let study = "\
version: 1
realizations: 2
params: {file: first.csv}
stages:
  head: {type: head.sphere, radius: 80 mm}
  array: {type: sensors.helmet, count: 40, radius: 105 mm}
  points: {type: space.file, path: $file, unit: mm}
  bound: {type: analysis.error_bound, head: head, sensors: array, space: points, std: 10 fT, amplitude: 30 nAm}
";
    let project = Project::new(study);
    for (name, height) in [("first", 50), ("moved", 50), ("other", 60)] {
        let file = format!("{name}.csv");
        project.write(&file, format!("x,y,z\n0,10,{height}\n"));
        project.call(&["run", "study.yaml", "--out", name, "--set", &format!("file={file}")]).expect(0);
    }
    project.call(&["compare", "first", "moved"]).expect(0).prints(&["The runs were made alike."]);
    project.call(&["compare", "first", "other"]).expect(0).prints(&["differ in stages.points.path"]);
}
