//! The subcommands, as a new user meets them.

use crate::project::*;

#[test]
fn a_new_pipeline_runs_and_show_prints_its_table_again() {
    let project = Project::new("");
    project.call(&["new", "demo"]).expect(0);
    assert!(project.read("demo.yaml").starts_with("# yaml-language-server: $schema=megstudy.schema.json\n"));
    assert_eq!(project.read("megstudy.schema.json"), project.call(&["schema"]).stdout);
    let ran = project.call(&["run", "demo.yaml", "--realizations", "5", "--quiet"]).expect(0);
    assert_eq!(ran.stderr, "");
    assert!(
        ran.stdout.contains("In every row: estimator = fit")
            && ran.stdout.contains("results/demo/errors.summary.parquet")
    );
    assert_eq!(project.call(&["show", "results/demo"]).expect(0).stdout, ran.stdout);

    project.write("demo.yaml", "mine");
    project.call(&["new", "demo"]).expect(2).says(&["already exists"]);
    assert_eq!(project.read("demo.yaml"), "mine");
}

#[test]
fn the_terminal_shows_the_summarys_numbers() {
    let project = Project::new(STUDY);
    let shown = project.run(&[]).stdout;
    let (summary, cells) = (
        project.table("errors.summary"),
        shown.lines().find(|line| line.starts_with("joint ")).unwrap().split_whitespace().collect::<Vec<_>>(),
    );
    assert_eq!(cells[..4], ["joint", "early", "100", "0"]);
    let columns = ["rmse", "rmse_low", "rmse_high", "std", "crlb", "bias", "mean", "median", "p95"];
    for (cell, column) in cells[4..].iter().filter(|cell| **cell != "to").zip(columns) {
        assert!(
            (cell.parse::<f64>().unwrap() - numbers(&summary, &format!("{column}_mm"))[0]).abs() <= 5e-4,
            "{column}"
        );
    }
}

#[test]
fn a_dry_run_writes_nothing() {
    let project = Project::new(STUDY);
    assert!(project.run(&["--dry-run"]).stdout.contains("not in the cache"));
    assert_eq!(project.names(""), ["study.yaml"]);
}

#[test]
fn the_graph_has_every_stage_and_edge_in_both_languages() {
    let project = Project::new(STUDY);
    let mermaid = project.call(&["graph", "study.yaml"]).expect(0).stdout;
    assert!(
        mermaid.starts_with("flowchart TD\n  n0[\"head<br>head.sphere\"]\n")
            && mermaid.contains("  n3 -->|data| n4\n")
    );
    let dot = project.call(&["graph", "study.yaml", "--format", "dot"]).expect(0).stdout;
    assert!(dot.starts_with("digraph {") && dot.contains("  n6 -> n8 [label=\"estimates\"];\n"));
    assert_eq!((mermaid.matches("-->").count(), dot.matches("->").count()), (9, 9));
}

#[test]
fn stages_describes_a_type_or_suggests_one() {
    let project = Project::new("");
    assert!(
        project
            .call(&["stages", "sensors.rings"])
            .expect(0)
            .stdout
            .contains("radius  (a length, above 0; required)")
    );
    project.call(&["stages", "noise.wite"]).expect(2).says(&["did you mean `noise.white`?"]);
}

#[test]
fn completions_know_the_flags() {
    for shell in ["bash", "zsh", "fish"] {
        assert!(Project::new("").call(&["completions", shell]).expect(0).stdout.contains("no-cache"));
    }
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let project = Project::new(STUDY);
    let status = project
        .command(&["run", "study.yaml"])
        .stdout(writer.try_clone().unwrap())
        .stderr(writer)
        .status()
        .unwrap();
    assert!(status.success() && project.path("results/study/manifest.json").exists());
}
