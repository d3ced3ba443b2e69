//! Params, axes and overrides.

use megstudy::Table;

use crate::project::*;

/// One row for each sweep point, whose value is in proportion to the amplitude.
const FIELD: &str = "\
version: 1
stages:
  head: {type: head.sphere, radius: 85 mm}
  array: {type: sensors.rings, radius: 100 mm, rings: 0, spacing: 1 deg}
  probe: {type: sources.dipoles, dipoles: [{position: [20 mm, 0, 60 mm], orientation: [0, 1, 0], amplitude: $strength}]}
  forward: {type: export.fields, head: head, sensors: array, sources: probe}
";

fn run(header: &str, arguments: &[&str]) -> Table {
    let project = Project::new(&format!("{FIELD}{header}\n"));
    project.run(arguments);
    project.table("forward.fields")
}

/// In nAm, from Biot and Savart's field.
fn strengths(table: &Table) -> Vec<f64> {
    let unit = 1e-7 * 1e-9 * 0.02 / 0.002_f64.powf(1.5);
    numbers(table, "value").iter().map(|value| (value / unit * 1e9).round() / 1e9).collect()
}

#[test]
fn an_axis_is_a_column_in_the_unit_of_its_first_value() {
    for (axis, expected) in [
        ("[0, 10 nAm, 500 pAm, 2e-8 Am]", vec![0.0, 10.0, 0.5, 20.0]),
        ("{from: 0.1 nAm, to: 400 pAm, count: 4}", vec![0.1, 0.2, 0.3, 0.4]),
        ("{from: 0, to: -3 nAm, count: 3, scale: linear}", vec![0.0, -1.5, -3.0]),
        ("{from: 1 nAm, to: 1 uAm, count: 4, scale: log}", vec![1.0, 10.0, 100.0, 1000.0]),
    ] {
        let table = run(&format!("sweep: {{strength: {axis}}}"), &[]);
        assert_eq!((numbers(&table, "strength"), table.unit("strength")), (expected.clone(), Some("nAm")));
        assert_eq!(strengths(&table), expected);
    }
}

#[test]
fn axes_multiply_and_cases_vary_together() {
    let header = "params: {strength: 7 nAm}\nsweep:\n  kind: {cases: {weak: {strength: 1 nAm}, usual: {}}}\n  other: [[1, 2 mm], text, 3]";
    let table = run(header, &[]);
    assert_eq!(table.column_names().take(3).collect::<Vec<_>>(), ["kind", "other", "source"]);
    assert_eq!(texts(&table, "kind"), ["weak", "weak", "weak", "usual", "usual", "usual"]);
    assert_eq!(texts(&table, "other")[..4], ["[1, 2 mm]", "text", "3", "[1, 2 mm]"]);
    assert_eq!(strengths(&table), [1.0, 1.0, 1.0, 7.0, 7.0, 7.0]);
    assert_eq!(strengths(&run(header, &["--set", "kind=usual", "--set", "other=x"])), [7.0]);
}

#[test]
fn set_overrides_a_param_or_pins_an_axis() {
    assert_eq!(strengths(&run("params: {strength: $base, base: 1 nAm}", &["--set", "base=3nAm"])), [3.0]);
    let pinned = run("sweep: {strength: [1 nAm, 2 nAm]}", &["--set", "strength=500 pAm"]);
    assert_eq!((numbers(&pinned, "strength"), strengths(&pinned)), (vec![0.5], vec![0.5]));
    let ranged = run(
        "params: {top: 2 nAm}\nsweep: {strength: {from: 1 nAm, to: $top, count: 2}}",
        &["--set", "top=9 nAm"],
    );
    assert_eq!(strengths(&ranged), [1.0, 9.0]);
}

#[test]
fn a_value_may_be_a_list_or_name_a_stage() {
    let study = edit(FIELD, &[("[20 mm, 0, 60 mm]", "$place"), ("sensors: array", "sensors: $helmet")])
        + "  big: {type: sensors.preset, system: ctf151}\nparams: {place: [20 mm, 0, 60 mm], strength: 4 nAm}\nsweep: {helmet: [array, big]}\n";
    let project = Project::new(&study);
    assert!(!project.run(&[]).stderr.contains("warning"));
    let table = project.table("forward.fields");
    assert_eq!(
        (table.row_count(), &texts(&table, "helmet")[..2], strengths(&table)[0]),
        (152, &["array", "big"][..], 4.0)
    );
}

#[test]
fn faulty_sweeps_and_overrides_are_refused() {
    for (header, set, words) in [
        ("sweep: {strength: []}", None, "has no values"),
        ("sweep: {strength: 1 nAm}", None, "a single value belongs in `params`"),
        ("sweep: {strength: [1 nAm, 1000 pAm]}", None, "has the value `1000 pAm` twice"),
        ("sweep: {strength: {from: 1 nAm, to: 2 mm, count: 2}}", None, "have incompatible units"),
        ("sweep: {strength: {from: 0, to: 2 nAm, count: 2, scale: log}}", None, "reaches or crosses 0"),
        ("sweep: {strength: {from: 1 nAm, to: 2 nAm, cuont: 2}}", None, "did you mean `count`?"),
        ("sweep: {strength: [1 nAm]}\nparams: {strength: 1 nAm}", None, "both a param and an axis"),
        (
            "sweep: {kind: {cases: {a: {strength: 1 nAm}, b: {}}}}",
            None,
            "the case `b` does not set `strength`",
        ),
        (
            "sweep: {strength: [1 nAm], source: [1], source_axis: [1]}",
            None,
            "the axis `source` has the name of a column",
        ),
        (
            "sweep: {strength: {from: 1 nAm, to: 2 nAm, count: 999}, b: {from: 1, to: 2, count: 999}}",
            None,
            "998001 points",
        ),
        ("params: {strength: $other, other: $strength}", None, "refers to itself"),
        ("params: {strength: 1 nAm}", Some("strenght=2 nAm"), "did you mean `strength`?"),
        ("params: {strength: 1 nAm}", Some("strength=2"), "on the command line"),
        ("sweep: {kind: {cases: {a: {strength: 1 nAm}}}}", Some("kind=z"), "has no case `z`"),
        ("sweep: {kind: {cases: {a: {strength: 1 nAm}}}}", Some("strength=1 nAm"), "`--set kind=LABEL`"),
    ] {
        let arguments: Vec<&str> = set.into_iter().flat_map(|set| ["--set", set]).collect();
        Project::new(&format!("{FIELD}{header}\n"))
            .try_run(&arguments)
            .expect(2)
            .says(&[words, "has 1 error."]);
    }
}

#[test]
fn an_axis_that_is_named_like_a_column_gets_a_column_of_its_own() {
    let project = Project::new(&(edit(STUDY, &[("20 fT", "$source")]) + "sweep: {source: [5 fT, 9 fT]}\n"));
    let outcome = project.run(&["--realizations", "3"]).says(&["column is named `source_axis`"]);
    assert!(outcome.stdout.contains("source_axis (fT)"));
    let summary = project.table("errors.summary");
    assert_eq!((numbers(&summary, "source_axis")[6], texts(&summary, "source")[6]), (9.0, "early"));
}
