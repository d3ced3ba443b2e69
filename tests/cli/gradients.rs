//! The field gradient transform and its analysis.

use proptest::prelude::*;

use crate::project::*;

fn paper(arguments: &[&str]) -> Project {
    let project =
        Project::new(&std::fs::read_to_string(repository("pipelines/field-gradient.yaml")).unwrap());
    project.run(arguments);
    project
}

#[test]
fn the_shipped_study_gives_the_independent_figures() {
    let summary = paper(&[]).table("errors.summary");
    for (estimator, means) in
        [("full", [1.15, 2.35, 3.8]), ("weighted", [1.46, 2.6, 4.0]), ("unit", [4.4, 8.9, 15.4])]
    {
        select(&summary, estimator, "all", "mean_mm")
            .into_iter()
            .zip(means)
            .for_each(|(found, mean)| assert_near(found.unwrap(), mean, 0.1));
    }
    assert_eq!(select(&summary, "unit", "all", "crlb_mm"), [None; 3]);
}

#[test]
fn the_optimum_basis_gathers_the_signal_and_spreads_the_noise() {
    let project = paper(&["--set", "share=0.2"]);
    let (optimum, practical) = (project.table("optimum.power"), project.table("practical.power"));
    // From NumPy, with the 11 channels on the field's zero line kept together. Rounding error can part them, and
    // then gives anything from 0.956 up.
    assert_near(numbers(&optimum, "cumulative_signal")[3], 0.9668, 0.0001);
    // Each of 91 channels has its share of noise that is a quarter of the signal; 1,000 draws scatter by 4.5%.
    numbers(&optimum, "noise_power").into_iter().for_each(|power| assert_near(power, 0.25 / 91.0, 0.2));
    for table in [&optimum, &practical] {
        assert_near(numbers(table, "noise_left")[90], 0.2, 0.02);
        assert_near(numbers(table, "cumulative_signal")[90], 1.0, 1e-12);
    }
    assert!(numbers(&practical, "noise_left")[3] > numbers(&optimum, "noise_left")[3]);

    // At the source the product is the whole field, or the part of it that is kept. Far off, `unit` falls least.
    let [full, weighted, unit] =
        ["full", "weighted", "unit"].map(|name| numbers(&project.table("optimum.resolution"), name));
    assert_near(full[20], 1.0, 1e-9);
    assert_near(unit[20], 1.0, 1e-9);
    assert_near(weighted[20], 0.9668_f64.sqrt(), 0.001);
    assert!(unit[0] > full[0] + 0.05 && (weighted[0] / weighted[20] - full[0]).abs() < 0.05);
}

fn with_gradients(keys: &str) -> String {
    let stages = format!("  gradients: {{type: transform.field_gradient, data: noisy, {keys}}}\n  halves:");
    edit(
        STUDY,
        &[
            ("  halves:", &stages),
            ("partition, data: noisy", "partition, data: gradients"),
            ("fit, data: noisy", "fit, data: gradients"),
        ],
    )
}

#[test]
fn an_oracle_is_labelled_and_its_bound_is_no_lower_than_that_of_all_channels() {
    // A basis for a mirror-symmetric field would be blind to a move across the mirror.
    let lopsided = [("[20 mm, 0,", "[20 mm, 13 mm,")];
    let project = Project::new(&edit(&with_gradients("keep: 12, oracle: true"), &lopsided));
    assert!(project.run(&[]).stdout.contains("oracle"));
    let (summary, whole) =
        (project.table("errors.summary"), Project::ran(&edit(STUDY, &lopsided)).table("errors.summary"));
    assert_eq!((texts(&summary, "oracle"), texts(&whole, "oracle")), (vec!["oracle"; 6], vec![""; 6]));
    assert!(
        numbers(&summary, "crlb_mm").iter().zip(numbers(&whole, "crlb_mm")).all(|(kept, all)| *kept > all)
    );
}

#[test]
fn truncating_by_power_keeps_the_fewest_channels_that_hold_it() {
    let exports = "  kept: {type: export.data, data: gradients, realizations: 1}\n  all: {type: export.data, data: noisy, realizations: 1}\n";
    let project = Project::ran(&(with_gradients("power: 0.6") + exports));
    let (kept, all) =
        (numbers(&project.table("kept.data"), "value"), numbers(&project.table("all.data"), "value"));
    let energy = |values: &[f64]| values.iter().map(|value| value * value).sum::<f64>();
    assert!(energy(&kept) >= 0.6 * energy(&all) && energy(&kept[..kept.len() - 8]) < 0.6 * energy(&all));
    assert!(texts(&project.table("errors.summary"), "failures")[0].starts_with("too_few_channels"));
}

#[test]
fn what_gradients_cannot_do_is_refused() {
    for (keys, more, words) in [
        ("keep: 38", "", "only 37 channels"),
        ("keep: 20, power: 0.5", "", "both `keep` and `power`"),
        ("keep: 9", "", "10 unknowns, but the data has 9 channels"),
        ("keep: 20", "  late: {type: noise.white, data: gradients, std: 1 fT}\n", "needs sensor channels"),
    ] {
        Project::new(&(with_gradients(keys) + more)).check().expect(2).says(&[words]);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 12, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn with_all_channels_kept_a_dipole_fit_is_unchanged(seed: u32, by_power: bool, oracle: bool, mixed_types: bool) {
        let helmet = [("sensors.rings, radius: 105 mm, rings: 3, spacing: 12 deg", "sensors.preset, system: neuromag306"), ("20 fT", "{mag: 20 fT, grad: 5 fT/cm}")];
        let keys = format!("split: {}, oracle: {oracle}", if by_power { "power" } else { "mean" });
        let [plain, transformed] = [STUDY.to_owned(), with_gradients(&keys)].map(|study| {
            let project = Project::new(&edit(&study, if mixed_types { &helmet } else { &[] }));
            project.run(&["--seed", &seed.to_string(), "--realizations", "2"]);
            let trials = project.table("errors.trials");
            [["x_mm", "y_mm", "z_mm", "gof"].map(|name| numbers(&trials, name)).concat(), numbers(&project.table("errors.summary"), "crlb_mm")].concat()
        });
        prop_assert!(plain.iter().zip(transformed).all(|(plain, transformed)| (plain - transformed).abs() < 1e-3));
    }
}
