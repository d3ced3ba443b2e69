//! Pairs, groups, precision, the map of the bound, and runs side by side.

use std::collections::HashMap;

use crate::project::*;

const RANDOM: &str = "\
version: 1
stages:
  head: {type: head.sphere, radius: 88 mm}
  array: {type: sensors.rings, radius: 105 mm, rings: 3, spacing: 12 deg}
  places: {type: space.box, center: [0, 0, 60 mm], size: [0, 0, 30 mm], spacing: 10 mm}
  source: {type: sources.random, head: head, space: places, amplitude: 40 nAm}
  clean: {type: data.simulate, head: head, sensors: array, sources: source}
  noisy: {type: noise.white, data: clean, std: 20 fT}
  noisier: {type: noise.white, data: noisy, std: 15 fT}
  good: {type: estimator.dipole_fit, data: noisy}
  worse: {type: estimator.dipole_fit, data: noisier}
  errors: {type: evaluate.localization, estimates: [good, worse], group_by: depth_mm}
";

fn errors(project: &Project, estimator: &str, source: &str) -> Vec<Option<f64>> {
    select(&project.table("errors.trials"), estimator, source, "error_mm")
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

#[test]
fn a_pair_is_students_test_on_the_trials_that_both_located() {
    let project = Project::new(&edit(STUDY, &[("[joint, split]", "[joint, split], match_within: 0.6 mm")]));
    let shown = project.run(&[]).stdout;
    let (both, pairs): (Vec<_>, _) = (
        errors(&project, "joint", "early").into_iter().zip(errors(&project, "split", "early")).collect(),
        project.table("errors.pairs"),
    );
    let differences: Vec<f64> = both.iter().filter_map(|(a, b)| Some((*a)? - (*b)?)).collect();
    let (count, centre, first) =
        (differences.len() as f64, mean(&differences), |column| numbers(&pairs, column)[0]);
    assert_eq!(
        (texts(&pairs, "source"), first("comparisons"), first("n")),
        (vec!["early", "late", "all"], 3.0, count)
    );
    assert_eq!(first("n_only_b"), both.iter().filter(|(a, b)| a.is_none() && b.is_some()).count() as f64);
    assert!(first("n_only_b") > 0.0 && count > 40.0);
    assert_near(first("difference_mm"), centre, 1e-12);
    // Student's quantile is 2.02 for 40 degrees of freedom, and 1.98 for 100.
    assert_near(
        first("difference_high_mm") - centre,
        2.0 * rms(differences.iter().map(|one| one - centre)) / (count - 1.0).sqrt(),
        0.011,
    );
    assert_near(first("p_value"), (3.0 * first("p_uncorrected")).min(1.0), 1e-12);
    assert!(
        first("corrected_high_mm") > first("difference_high_mm") && shown.contains("smallest mean error")
    );
}

#[test]
fn the_terminal_names_the_winner_or_says_that_the_realizations_are_too_few() {
    let project = Project::new(RANDOM);
    assert!(project.run(&[]).stdout.contains("`good` has the smallest mean error."));
    assert!(project.run(&["--realizations", "2"]).stdout.contains("No estimator is significantly better"));
    let twins = Project::new(&edit(RANDOM, &[("fit, data: noisier", "fit, data: noisy")]));
    assert!(twins.run(&[]).stdout.contains("`good` and `worse` share the smallest mean error."));
}

/// Each repeat is a group of 200 realizations, and the truth is the value over all 200,000.
#[test]
#[ignore = "slow"]
fn at_200_realizations_the_intervals_cover_the_truth_in_93_to_97_percent_of_1000_repeats() {
    let project = Project::new(&edit(RANDOM, &[("depth_mm", "{column: realization, width: 200}")]));
    project.run(&["--realizations", "200000", "--no-cache"]);
    for (whole, repeats, name) in [("summary", "groups", "rmse"), ("pairs", "group_pairs", "difference")] {
        let column = |table: &str, end: &str| {
            numbers(&project.table(&format!("errors.{table}")), &format!("{name}{end}_mm"))
        };
        let (truth, intervals) =
            (column(whole, "")[0], column(repeats, "_low").into_iter().zip(column(repeats, "_high")));
        let covered = intervals.take(1000).filter(|&(low, high)| (low..high).contains(&truth)).count();
        println!("covered: {covered}");
        assert!((930..=970).contains(&covered), "{name}: {covered}");
    }
}

#[test]
fn a_group_has_the_statistics_of_the_trials_in_its_bin() {
    for (group_by, labels) in [
        ("depth_mm", &["10 to 20", "20 to 30", "30 to 40", "40 to 50"][..]),
        ("{column: depth_mm, width: 2 cm}", &["0 to 20", "20 to 40", "40 to 60"]),
        ("{column: depth_mm, edges: [23 mm, 40 mm]}", &["under 23", "23 to 40", "40 and more"]),
    ] {
        let project = Project::ran(&edit(RANDOM, &[("depth_mm", group_by)]));
        let (groups, trials) = (project.table("errors.groups"), project.table("errors.trials"));
        assert_eq!(texts(&groups, "group"), [labels, labels].concat());
        assert_eq!(numbers(&project.table("errors.group_pairs"), "n"), numbers(&groups, "n")[..labels.len()]);
        for row in 0..labels.len() {
            let [low, high] = ["group_low", "group_high"].map(|column| groups.numbers(column).unwrap()[row]);
            let depths = select(&trials, "good", "source1", "depth_mm")
                .into_iter()
                .map(|depth| depth.unwrap().round());
            let inside = depths
                .zip(errors(&project, "good", "source1"))
                .filter(|(depth, _)| (low.unwrap_or(0.0)..high.unwrap_or(99.0)).contains(depth));
            assert_near(
                numbers(&groups, "rmse_mm")[row],
                rms(inside.map(|(_, error)| error.unwrap())),
                1e-12,
            );
        }
    }
    assert_eq!(
        texts(&Project::ran(&edit(RANDOM, &[("depth_mm", "status")])).table("errors.groups"), "group"),
        ["ok", "ok"]
    );
    for (group_by, message) in [
        ("depth", "did you mean `depth_mm`?"),
        ("{column: depth_mm, width: 5}", "such as `5 mm`"),
        ("{column: gof, edges: [1, 0.5]}", "not in increasing order"),
        ("{column: status, width: 1}", "cannot be divided into bins"),
    ] {
        assert_refused(&edit(RANDOM, &[("depth_mm", group_by)]), message);
    }
}

#[test]
fn a_precision_is_reached_with_the_same_tables_for_any_threads_and_cache() {
    let project = Project::new(&format!("precision: 3%\n{RANDOM}"));
    assert!(project.run(&["--threads", "1", "--no-cache"]).stdout.contains("within 3% of it"));
    let (tables, summary, count) =
        (project.tables(), project.table("errors.summary"), project.manifest()["realizations"].to_string());
    let widest = numbers(&summary, "rmse_high_mm")
        .iter()
        .zip(numbers(&summary, "rmse_mm"))
        .map(|(high, rmse)| high / rmse - 1.0)
        .fold(0.0, f64::max);
    assert!((0.022..=0.03).contains(&widest), "{widest}");
    for arguments in [&["--threads", "3"][..], &[], &["--realizations", &count]] {
        project.run(arguments);
        assert!(project.tables() == tables);
    }
    let capped = Project::new(&format!("precision: 1%\nmax_realizations: 300\n{RANDOM}"));
    assert!(capped.run(&[]).stdout.contains("not reached in 300 realizations"));
    assert_refused(&format!("precision: 2\n{RANDOM}"), "write `2 %`");
    assert_refused(&format!("max_realizations: 900\n{RANDOM}"), "needs a `precision`");
}

#[test]
fn the_mapped_bound_is_the_spread_of_fits_to_sources_of_any_orientation() {
    let bounds = "  from_parts: {type: analysis.error_bound, head: head, sensors: array, std: 20 fT, space: places, amplitude: 40 nAm}
  from_data: {type: analysis.error_bound, data: noisy, space: places, amplitude: 40 nAm}\n";
    let project = Project::ran(&format!("realizations: 8000\n{RANDOM}{bounds}"));
    let (map, groups) = (project.table("from_parts.bound"), project.table("errors.groups"));
    assert_eq!(map, project.table("from_data.bound"));
    let by_depth: HashMap<i64, f64> = numbers(&groups, "group_low")
        .iter()
        .map(|low| *low as i64 / 10)
        .zip(numbers(&groups, "std_mm"))
        .take(4)
        .collect();
    for (row, bound) in numbers(&map, "crlb_mm").into_iter().enumerate() {
        assert_near(by_depth[&(numbers(&map, "depth_mm")[row] as i64 / 10)], bound, 0.05);
        assert!(
            (numbers(&map, "best_mm")[row] * 0.999_999..=numbers(&map, "worst_mm")[row] * 1.000_001)
                .contains(&bound)
        );
    }
}

#[test]
fn compare_says_what_differs_and_pairs_the_trials_only_if_the_draws_are_the_same() {
    let project = Project::ran(RANDOM);
    let other = |out: &str, changes: &[(&str, &str)], seed: &str| {
        project.write("other.yaml", edit(RANDOM, changes));
        project.call(&["run", "other.yaml", "--out", out, "--seed", seed]).expect(0);
        project
            .call(&["compare", "out", out])
            .expect(0)
            .stdout
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ")
    };
    let louder = other("louder", &[("20 fT", "21 fT"), ("88 mm", "8.8 cm")], "0");
    assert!(louder.contains("stages.noisy.std 20 fT 21 fT") && !louder.contains("radius"), "{louder}");
    assert!(
        louder.contains("tests are paired") && louder.contains("outcomes = 200, conclusion = A is better"),
        "{louder}"
    );
    let after = megstudy::Results::open(project.path("louder")).unwrap().table("errors", "summary").unwrap();
    let rise = numbers(&after, "mean_mm")[0] - numbers(&project.table("errors.summary"), "mean_mm")[0];
    assert!(louder.contains(&format!(" {rise:.4} ")), "{rise} {louder}");

    let reseeded = other("reseeded", &[("20 fT", "21 fT")], "1");
    assert!(
        reseeded.contains("tests are not paired")
            && reseeded.contains("200 and 200")
            && reseeded.contains("no significant difference"),
        "{reseeded}"
    );
    assert_eq!(other("same", &[], "0").matches("<0.0001").count(), 0);
    project.call(&["compare", "out", "absent"]).expect(2).says(&["contains no results"]);
}
