//! `evaluate.sweep`: comparing, pooling, tuning and crossings.

use crate::project::*;

const SWEPT: &str = "\
version: 1
sweep:
  noise: [10 fT, 20 fT, 40 fT]
  height: [50 mm, 65 mm]
stages:
  head: {type: head.sphere, radius: 88 mm}
  array: {type: sensors.rings, radius: 105 mm, rings: 3, spacing: 12 deg}
  source: {type: sources.dipoles, dipoles: [{position: [0, 0, $height], orientation: [0, 1, 0], amplitude: 100 nAm}]}
  clean: {type: data.simulate, head: head, sensors: array, sources: source}
  noisy: {type: noise.white, data: clean, std: $noise}
  fit: {type: estimator.dipole_fit, data: noisy}
  errors: {type: evaluate.localization, estimates: '*'}
  verdict: {type: evaluate.sweep, errors: errors, KEYS}
";

fn ran(keys: &str, more: &str) -> (Project, String) {
    let project = Project::new(&(edit(SWEPT, &[("KEYS", keys)]) + more));
    let said = project.run(&[]).stdout;
    assert!(said.lines().all(|line| line.chars().count() <= 100), "{said}");
    (project, said.split_whitespace().collect::<Vec<_>>().join(" "))
}

/// The 200 errors of each of the six sweep points.
fn errors(project: &Project) -> Vec<Vec<f64>> {
    numbers(&project.table("errors.trials"), "error_mm").chunks(200).map(<[f64]>::to_vec).collect()
}

#[test]
fn a_pooled_difference_is_students_test_on_each_realizations_mean() {
    let (project, said) = ran("compare: noise, pool: height", "");
    let (errors, summary, pairs) =
        (errors(&project), project.table("verdict.summary"), project.table("verdict.pairs"));
    assert_eq!(summary.numbers("height").unwrap(), [None; 3]);
    assert_near(numbers(&summary, "rmse_mm")[1], rms(errors[2..4].concat()), 1e-12);
    let means: Vec<f64> =
        (0..200).map(|at| (errors[0][at] + errors[1][at] - errors[2][at] - errors[3][at]) / 2.0).collect();
    let centre = means.iter().sum::<f64>() / 200.0;
    assert_near(numbers(&pairs, "difference_mm")[0], centre, 1e-12);
    // Student's quantile is 1.972 for 199 degrees of freedom.
    let reach = 1.972 * rms(means.iter().map(|own| own - centre)) / 199_f64.sqrt();
    assert_near(numbers(&pairs, "difference_high_mm")[0] - centre, reach, 1e-3);
    assert_eq!(
        (texts(&pairs, "value_b"), numbers(&pairs, "comparisons")[0]),
        (vec!["20 fT", "40 fT", "40 fT"], 3.0)
    );
    assert!(said.contains("`noise = 10 fT` has the smallest mean error for `fit`"), "{said}");
}

#[test]
fn a_tuned_value_is_judged_only_on_the_odd_realizations_and_an_end_of_its_range_is_named() {
    let (project, said) = ran("tune: noise", "");
    let chosen = project.table("verdict.chosen");
    assert_eq!((numbers(&chosen, "noise"), texts(&chosen, "at_end")), (vec![10.0; 2], vec!["noise"; 2]));
    let odd = errors(&project)[1].iter().copied().skip(1).step_by(2).collect::<Vec<_>>();
    assert_near(numbers(&project.table("verdict.summary"), "rmse_mm")[1], rms(odd), 1e-12);
    assert!(numbers(&chosen, "gain_low_mm")[0] > 0.0 && said.contains("at the end of its range"), "{said}");
}

/// Each value takes noise of the same size from another stream.
#[test]
fn among_equals_tuning_gains_nothing() {
    let streams: Vec<String> = (0..5).map(|stream| format!("noise{stream}")).collect();
    let noises =
        streams.iter().map(|name| format!("  {name}: {{type: noise.white, data: clean, std: 20 fT}}\n"));
    let study = edit(
        SWEPT,
        &[
            ("[10 fT, 20 fT, 40 fT]", &format!("[{}]", streams.join(", "))),
            ("  noisy: {type: noise.white, data: clean, std: $noise}\n", &String::from_iter(noises)),
            ("data: noisy", "data: $noise"),
            ("KEYS", "tune: noise, pool: height"),
        ],
    );
    let project = Project::new(&study);
    let gains = (0..20).map(|seed| {
        project.run(&["--seed", &seed.to_string(), "--realizations", "20", "--no-cache"]);
        numbers(&project.table("verdict.chosen"), "gain_mm")[0]
    });
    let gains: Vec<f64> = gains.collect();
    // Judged on the realizations that chose, the best of five would seem to gain 1.16 standard errors, in every study.
    let in_errors = gains.iter().sum::<f64>() / (rms(gains.clone()) * 20_f64.sqrt());
    assert!(in_errors.abs() < 2.5, "{gains:?}");
}

#[test]
fn estimators_can_be_the_same_to_within_a_margin_or_too_near_to_tell() {
    let twin = "  other: {type: noise.white, data: clean, std: $noise}\n  twin: {type: estimator.dipole_fit, data: other}\n";
    // 200 realizations can miss a difference of 40 mm in 1.5% of all, which is more than the margin.
    let (project, _) = ran("pool: [noise, height]", twin);
    assert_eq!(texts(&project.table("verdict.pairs"), "verdict"), ["too few to tell"]);
    let twin = &format!("{twin}realizations: 400\n");
    let (project, said) = ran("pool: [noise, height]", twin);
    assert_eq!(texts(&project.table("verdict.pairs"), "verdict"), ["the same to within 0.5 mm"]);
    assert!(said.contains("are equivalent to within 0.5 mm"), "{said}");
    assert!(
        ran("pool: [noise, height], margin: 0.001 mm", twin)
            .1
            .contains("with no significant difference from")
    );
}

#[test]
fn the_noise_at_which_the_error_crosses_a_target_is_the_one_that_the_bound_gives() {
    let (project, said) = ran("crossing: {axis: noise, rmse: 0.5 mm}", "");
    let (crossings, bounds) =
        (project.table("verdict.crossings"), numbers(&project.table("verdict.summary"), "crlb_mm"));
    // The bound grows in proportion to the noise.
    let expected = bounds[..2].iter().map(|bound| 10.0 * 0.5 / bound);
    let mut found = 0;
    for (row, expected) in expected.enumerate() {
        let [place, low, high] =
            ["crossing", "crossing_low", "crossing_high"].map(|name| crossings.numbers(name).unwrap()[row]);
        assert_eq!(place.is_some(), (10.0..40.0).contains(&expected), "{expected}");
        found += usize::from(low.zip(high).is_some_and(|(low, high)| (low..high).contains(&expected)));
    }
    assert!(found > 0 && said.contains("rises to 0.5 mm at noise ="), "{said}");
}

#[test]
fn two_sources_are_told_apart_from_some_distance_on() {
    let pair = "{position: [0, 0, 60 mm], orientation: [0, 1, 0], amplitude: 50 nAm}, {position: [$apart, 0, 60 mm], orientation: [1, 1, 0],";
    let study = edit(
        SWEPT,
        &[
            (
                "  noise: [10 fT, 20 fT, 40 fT]\n  height: [50 mm, 65 mm]",
                "  apart: [2 mm, 10 mm, 20 mm, 40 mm]",
            ),
            ("{position: [0, 0, $height], orientation: [0, 1, 0],", pair),
            ("$noise", "20 fT"),
            ("data: noisy}", "data: noisy, dipoles: 2}"),
            ("KEYS", "crossing: {axis: apart, resolved: 0.5}"),
        ],
    );
    let project = Project::ran(&study);
    let errors = project.table("errors.trials").numbers("error_mm").unwrap().to_vec();
    let shares: Vec<f64> = (errors.chunks(400).zip([2.0, 10.0, 20.0, 40.0]))
        .map(|(own, apart)| {
            own.chunks(2).filter(|two| two.iter().all(|mm| mm.is_some_and(|mm| mm < apart / 2.0))).count()
                as f64
                / 200.0
        })
        .collect();
    let before = shares.iter().position(|&share| share > 0.5).unwrap() - 1;
    let [from, to] = [before, before + 1].map(|index| [2.0, 10.0, 20.0, 40.0][index]);
    let expected = from + (to - from) * (0.5 - shares[before]) / (shares[before + 1] - shares[before]);
    assert_near(numbers(&project.table("verdict.crossings"), "crossing")[0], expected, 1e-9);
}

#[test]
fn a_wrong_axis_is_refused() {
    for (keys, text) in [
        ("pool: hieght", "the nearest names are `height`"),
        ("pool: height, tune: height", "already pooled or tuned"),
        ("margin: $height", "cannot depend on a sweep axis"),
        ("crossing: {axis: noise}", "exactly one target"),
        ("crossing: {axis: noise, resolved: 90}", "below 1"),
    ] {
        assert_refused(&edit(SWEPT, &[("KEYS", keys)]), text);
    }
}
