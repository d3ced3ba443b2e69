//! Results are replaced whole or not at all, and a user's files are never touched.

use std::fs;

use crate::project::*;

#[test]
fn a_run_removes_its_own_old_tables_and_nothing_else() {
    let project = Project::ran(STUDY);
    project.write("out/notes.txt", "mine");
    fs::copy(project.path("out/errors.summary.parquet"), project.path("out/copy.summary.parquet")).unwrap();
    project.write("out/errors.trials.parquet", "edited by me");
    project.write("study.yaml", edit(STUDY, &[("  errors:", "  scores:")]));
    project.run(&[]);
    let kept = [
        "copy.summary.parquet",
        "errors.trials.parquet",
        "figures",
        "manifest.json",
        "notes.txt",
        "report.html",
        "scene.json",
    ];
    assert_eq!(
        project.names("out")[1..],
        [&kept[..], &["scores.pairs.parquet", "scores.summary.parquet", "scores.trials.parquet"]].concat()
    );
}

#[test]
fn a_users_file_in_the_way_stops_the_run_before_it_computes() {
    for name in ["out/manifest.json", "out/errors.summary.parquet", "out/report.html", "out/figures", "out"] {
        let project = Project::new(STUDY);
        project.write(name, "{\"mine\": true}");
        project.try_run(&[]).expect(2).says(&[name, "--out"]);
        assert_eq!((project.read(name).as_str(), project.cache_entries().len()), ("{\"mine\": true}", 0));
    }
}

#[test]
fn a_run_that_fails_leaves_the_earlier_results_whole() {
    let project = Project::ran(STUDY);
    let before = (project.tables(), project.manifest(), project.names("out"));
    let failing = edit(STUDY, &[("std: 20 fT", "snr: 9"), ("40 nAm", "$strength"), ("50 nAm", "$strength")]);
    project.write("study.yaml", failing + "sweep: {strength: [9 nAm, 0]}\n");
    project.try_run(&[]).expect(1).says(&["failed at strength = 0"]);
    assert!((project.tables(), project.manifest(), project.names("out")) == before);
}

#[test]
fn a_replacement_that_was_cut_off_is_finished_by_the_next_command() {
    let new = Project::new(STUDY);
    new.run(&["--seed", "5"]);
    let moves = [
        ("out/manifest.json", "out/.megstudy-committed/replaced.json"),
        ("out/errors.summary.parquet", "removed"),
        ("out/errors.trials.parquet", "removed"),
        ("out/.megstudy-committed/replaced.json", "removed"),
        ("out/.megstudy-committed/errors.summary.parquet", "out/errors.summary.parquet"),
        ("out/.megstudy-committed/errors.trials.parquet", "out/errors.trials.parquet"),
    ];
    for done in 0..=moves.len() {
        let project = Project::ran(STUDY);
        let figures = new.names("out/figures").into_iter().map(|name| format!("figures/{name}"));
        for name in new.names("out").into_iter().filter(|name| name != "figures").chain(figures) {
            project.write(
                &format!("out/.megstudy-committed/{name}"),
                fs::read(new.path("out").join(&name)).unwrap(),
            );
        }
        moves[..done].iter().for_each(|(from, to)| fs::rename(project.path(from), project.path(to)).unwrap());
        assert!(project.call(&["show", "out"]).expect(0).stdout.contains("seed 5"));
        assert!(project.tables() == new.tables() && project.names("out") == new.names("out"));
    }
}

#[test]
fn runs_at_once_on_one_folder_and_cache_leave_one_whole_result() {
    let project = Project::new(STUDY);
    project.write("out/.megstudy-draft-killed/errors.trials.parquet", "half");
    std::thread::scope(|scope| {
        for seed in ["1", "2", "1", "3"] {
            scope.spawn(|| project.call(&["run", "study.yaml", "--out", "out", "--seed", seed]).expect(0));
        }
    });
    let (found, seed) = (project.tables(), project.manifest()["seed"].to_string());
    assert_eq!(project.names("out").len(), 8);
    project.run(&["--seed", &seed, "--no-cache"]);
    assert!(project.tables() == found);
}

#[test]
fn the_manifests_pipeline_gives_the_same_tables_with_no_overrides() {
    let header = "params: {level: 9 fT, count: 2}\nsweep:\n  height: {from: 60 mm, to: 70 mm, count: 2}\n  fit: {cases: {one: {count: 1}, two: {}}}\n";
    let project = Project::new(
        &(edit(STUDY, &[("20 fT", "$level"), ("70 mm", "$height"), ("dipoles: 2", "dipoles: $count")])
            + header),
    );
    project.run(&["--seed", "18446744073709551615", "--realizations", "3", "--set", "level=30 fT"]);
    let manifest = project.manifest();
    assert_eq!(
        (&manifest["seed"], &manifest["pipeline"]["stages"]["noisy"]["std"]),
        (&u64::MAX.into(), &"30 fT".into())
    );
    assert_eq!(manifest["pipeline_text"], project.read("study.yaml"));
    assert!(Project::ran(&manifest["pipeline"].to_string()).tables() == project.tables());
}

#[test]
fn show_refuses_a_table_that_has_changed_and_results_from_the_future() {
    let project = Project::ran(STUDY);
    project.write("out/errors.summary.parquet", "PAR1");
    project.call(&["show", "out"]).expect(2).says(&["errors.summary.parquet has changed"]);
    project.write(
        "out/manifest.json",
        edit(&project.read("out/manifest.json"), &[("\"format_version\": 1", "\"format_version\": 99")]),
    );
    project.call(&["show", "out"]).expect(2).says(&["needs a newer megstudy"]);
    project.call(&["show", "."]).expect(2).says(&["contains no results"]);
}
