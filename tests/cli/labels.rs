//! Labels name stages, axes and cases for people, and tables for a paper have them with units.

use crate::project::*;

const LABELLED: &str = "\
version: 1
realizations: 30
labels: {least: Dipole fit, lattice: 'Scan <&>', hiss: Sensor noise, setup.near: OPM, far: SQUID, setup: System}
sweep:
  hiss: [10 fT, 40 fT]
  setup: {cases: {far: {radius: 110 mm}, near: {radius: 90 mm}}}
stages:
  head: {type: head.sphere, radius: 80 mm}
  array: {type: sensors.helmet, count: 40, radius: $radius}
  grid: {type: space.grid, head: head, spacing: 20 mm}
  source: {type: sources.dipoles, dipoles: [{position: [9 mm, 9 mm, 50 mm], orientation: [1, 0, 0], amplitude: 90 nAm}]}
  clean: {type: data.simulate, head: head, sensors: array, sources: source}
  noisy: {type: noise.white, data: clean, std: $hiss}
  least: {type: estimator.dipole_fit, data: noisy}
  lattice: {type: estimator.scan, data: noisy, space: grid}
  errors: {type: evaluate.localization, estimates: '*'}
";
const NAMES: [&str; 4] = ["least", "lattice", "hiss", "setup"];

#[test]
fn the_terminal_leads_with_the_answer_and_neither_it_nor_a_figure_has_a_labelled_name() {
    let project = Project::new(LABELLED);
    let shown = project
        .run(&[])
        .prints(&["at Sensor noise = 10 fT, System = OPM", "Dipole fit has the smallest mean error"]);
    assert!(shown.stdout.starts_with("The RMSE of Dipole fit ranges from"), "{}", shown.stdout);
    let figures = project.names("out/figures").into_iter().filter(|name| name != "graph.svg");
    let figures: String = figures.map(|name| project.read(&format!("out/figures/{name}"))).collect();
    let lettering: String = figures.split('>').filter_map(|rest| rest.split('<').next()).collect();
    assert!(lettering.contains("Scan &lt;&amp;&gt;") && lettering.contains("SQUID"));
    assert!(
        NAMES.iter().all(|name| !shown.stdout.contains(name) && !lettering.contains(name)),
        "{}",
        shown.stdout
    );
}

#[test]
fn labels_change_no_table_and_nothing_is_computed_again() {
    let project = Project::ran(LABELLED);
    let tables = project.tables();
    project.write("study.yaml", edit(LABELLED, &[("labels:", "# labels:")]));
    project.run(&[]);
    assert!(project.tables() == tables && project.computed().is_empty());
}

#[test]
fn the_sentences_across_a_sweep_and_of_an_analysis_have_the_labels() {
    let more = "  best: {type: evaluate.sweep, errors: errors, compare: setup, pool: hiss}
  sparse: {type: estimator.minimum_norm, data: noisy, space: grid}
  plain: {type: estimator.minimum_norm, data: noisy, space: grid, depth: 0}
  blur: {type: analysis.resolution, estimates: [sparse, plain]}
";
    let project = Project::new(&(edit(LABELLED, &[("{least:", "{sparse: MxNE, least:")]) + more));
    project.run(&["--set", "hiss=10fT"]).prints(&[
        "OPM has the smallest mean error for Dipole fit,",
        "At System = SQUID: Dipole fit has",
        " mm for MxNE at System = OPM",
    ]);
}

#[test]
fn a_label_of_nothing_and_one_that_two_would_share_are_errors_but_a_fixed_axis_keeps_its_labels_valid() {
    assert_refused(&edit(LABELLED, &[("{least:", "{leest:")]), "`leest` is not a stage, an axis or a case");
    assert_refused(
        &edit(LABELLED, &[("'Scan <&>'", "Dipole fit")]),
        "`least` and `lattice` would both be labelled Dipole fit",
    );
    assert_refused(
        &edit(LABELLED, &[("far: SQUID", "far: OPM")]),
        "`far` and `near` would both be labelled OPM",
    );
    assert_refused(&edit(LABELLED, &[("setup: System", "setup: {far: x}")]), "must be text");
    let project = Project::new(LABELLED);
    project.run(&["--set", "setup=near"]);
    project.write("study.yaml", project.manifest()["pipeline"].to_string());
    project.check().expect(0);
}

#[test]
fn a_table_for_a_paper_has_units_three_digits_and_the_chosen_columns() {
    let project = Project::ran(LABELLED);
    let show = |more: &[&str]| project.call(&[&["show", "out", "--estimator", "Dipole fit"], more].concat());
    let chosen = show(&["--columns", "rmse,rmse_ci,p95_mm", "--format", "markdown"]).expect(0).stdout;
    let lines: Vec<&str> = chosen.lines().collect();
    assert_eq!(
        lines[0],
        "| Sensor noise (fT) | System | Source | RMSE (mm) | RMSE 95% CI (mm) | 95th percentile (mm) |"
    );
    let exact = select(&project.table("errors.summary"), "least", "source1", "rmse_mm");
    assert_eq!(lines.len(), 2 + exact.len());
    for (line, exact) in lines[2..].iter().zip(exact) {
        let cell = line.split(" | ").nth(3).unwrap();
        assert_eq!(cell.trim_start_matches(['0', '.']).replace('.', "").len(), 3, "{line}");
        assert_near(cell.parse().unwrap(), exact.unwrap(), 0.005);
    }
    show(&["--format", "latex"])
        .expect(0)
        .prints(&["RMSE (mm) & 95\\% CI (mm) & SD (mm) & CRLB (mm)", "10 & SQUID & Dipole fit"]);
    show(&["--columns", "rmse_ci", "--format", "csv"])
        .expect(0)
        .prints(&["hiss (fT),setup,source,rmse_low_mm,rmse_high_mm 10,far,"]);
    show(&["--columns", "rsme_mm"]).expect(2).says(&["no column `rsme_mm`; did you mean `rmse_mm`?"]);
}

#[test]
fn chosen_columns_do_not_hide_missed_sources_and_a_p_value_is_headed_as_corrected() {
    let project = Project::ran(&edit(
        LABELLED,
        &[("evaluate.localization,", "evaluate.localization, match_within: 1 mm,")],
    ));
    let show = |columns: &str| {
        project.call(&["show", "out", "--format", "markdown", "--columns", columns]).expect(0)
    };
    show("rmse").says(&["missed sources or failed estimates, which the errors leave out; add `n_failed`"]);
    assert!(!show("rmse,n_failed").stderr.contains("n_failed"));
    project
        .call(&["show", "out", "--table", "pairs", "--columns", "p_value", "--format", "markdown"])
        .expect(0)
        .prints(&["Corrected p"]);
}
