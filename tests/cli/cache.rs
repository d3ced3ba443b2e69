//! What is computed again and what is not, and that the tables never show the difference.

use std::fs;

use crate::project::*;

#[test]
fn threads_and_the_state_of_the_cache_do_not_change_a_byte() {
    let project = Project::new(&(edit(STUDY, &[("20 fT", "$level")]) + "sweep: {level: [20 fT, 60 fT]}\n"));
    project.run(&["--threads", "1", "--no-cache"]);
    assert!(!project.path(".megstudy-cache").exists());
    let expected = project.tables();
    for arguments in
        [&["--threads", "2", "--no-cache"][..], &["--threads", "5"], &["--threads", "1"], &["--threads", "2"]]
    {
        project.run(arguments);
        assert!(project.tables() == expected, "{arguments:?}");
    }
}

#[test]
fn a_second_run_computes_nothing() {
    let project = Project::ran(STUDY);
    assert_eq!(
        (project.work("joint"), project.computed()),
        ((2, 0), vec!["errors".into(), "joint".into(), "split".into()])
    );
    project.run(&[]);
    assert_eq!((project.work("joint"), project.computed()), ((0, 2), vec![]));
}

#[test]
fn a_long_study_keeps_all_errors_but_only_its_first_quick_estimates() {
    let study = edit(STUDY, &[("[joint, split]", "split"), ("realizations: 100", "realizations: 10240")]);
    let project = Project::ran(&study);
    project.run(&[]);
    assert_eq!(project.computed(), [""; 0]);
    project
        .write("study.yaml", edit(&study, &[("estimates: split", "estimates: split, match_within: 9 mm")]));
    project.run(&[]);
    // Of the 160 blocks, 157 begin within the first 10,000 realizations.
    assert_eq!(project.work("split"), (3, 157));
    let tables = project.tables();
    project.run(&["--no-cache"]);
    assert!(project.tables() == tables);
}

#[test]
fn changing_one_estimator_recomputes_only_it_and_what_follows() {
    let project = Project::ran(STUDY);
    project.write("study.yaml", edit(STUDY, &[("dipoles: 1", "dipoles: 1, orientation: fixed")]));
    let planned = project.run(&["--dry-run"]).stdout;
    let lines: Vec<String> =
        planned.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    assert_eq!(
        lines[3..6],
        [
            "joint 0 2",
            "split 2 0 the parameters of `split` changed",
            "errors 3 3 the parameters of `split` changed"
        ]
    );
    project.run(&[]);
    assert_eq!(project.computed(), ["errors", "split"]);
    assert_eq!((project.work("split"), project.work("errors")), ((2, 0), (3, 3)));
}

#[test]
fn comments_order_spelling_defaults_and_names_do_not_count() {
    let project = Project::ran(STUDY);
    let changes = [
        (
            "head: {type: head.sphere, radius: 88 mm}",
            "skull: {radius: 8.8cm, center: [0, -0 mm, 0], type: head.sphere}  # renamed",
        ),
        ("head: head", "head: skull"),
        ("orientation: [0, 1, 0]", "orientation: [0, 5.0, 0]"),
        ("20 fT", "$level"),
        ("stages:", "params: {level: 0.02 pT}\nstages:"),
    ];
    project.write("study.yaml", edit(STUDY, &changes));
    project.run(&[]);
    assert_eq!(project.computed(), [""; 0]);
}

#[test]
fn more_realizations_compute_the_new_blocks_and_one_again() {
    let project = Project::new(STUDY);
    project.run(&["--realizations", "200"]);
    let first = numbers(&project.table("errors.trials"), "x_mm");
    project.run(&["--realizations", "1000"]);
    assert_eq!(project.work("joint"), (13, 3));
    assert_eq!(numbers(&project.table("errors.trials"), "x_mm")[..first.len()], first);
}

#[test]
fn sweep_points_share_the_nodes_that_they_have_in_common() {
    let project = Project::ran(
        &(edit(STUDY, &[("dipoles: 1", "dipoles: 1, orientation: $how")]) + "sweep: {how: [free, fixed]}\n"),
    );
    assert_eq!((project.work("joint"), project.work("split")), ((2, 0), (4, 0)));
}

#[test]
fn damaged_entries_are_computed_again() {
    let project = Project::ran(STUDY);
    let (expected, entries) = (project.tables(), project.cache_entries());
    let damages: [fn(&mut Vec<u8>); 4] = [
        |bytes| bytes.truncate(bytes.len() / 2),
        |bytes| bytes.clear(),
        |bytes| *bytes.last_mut().unwrap() ^= 1,
        |bytes| bytes.fill(0),
    ];
    for damage in damages {
        for entry in &entries {
            let mut bytes = fs::read(entry).unwrap();
            damage(&mut bytes);
            fs::write(entry, bytes).unwrap();
        }
        project.run(&[]);
        assert!(project.tables() == expected);
        assert_eq!(project.work("joint"), (2, 0));
    }
    project.run(&[]);
    assert_eq!(project.computed(), [""; 0]);
}

#[test]
fn a_cache_that_cannot_be_written_costs_only_a_warning() {
    let project = Project::ran(STUDY);
    let expected = project.tables();
    project.write("in-the-way", "");
    project.run(&["--cache", "in-the-way"]).says(&["warning: cannot write to the cache in-the-way"]);
    assert!(project.tables() == expected);
}

#[test]
fn clearing_and_pruning_remove_entries_and_nothing_else() {
    let project = Project::ran(STUDY);
    let own = [
        ".megstudy-cache/notes.txt",
        ".megstudy-cache/build-mine/ab/data",
        &format!(".megstudy-cache/ab/{}", "0".repeat(64)),
    ];
    own.iter().for_each(|name| project.write(name, "mine"));
    project.write(".megstudy-cache/build-0123456789abcdef/CACHEDIR.TAG", "");
    project.write(&format!(".megstudy-cache/build-0123456789abcdef/ab/{}", "ab".repeat(32)), "old");
    let info = project.call(&["cache", "info"]).expect(0).stdout;
    assert!(info.contains("Usable  11 entries") && info.contains("Stale   1 entry (3 B)"), "{info}");
    assert!(project.call(&["cache", "prune"]).expect(0).stdout.contains("Removed 1 entry"));
    assert!(project.call(&["cache", "clear", "--cache", "."]).expect(0).stdout.contains("Removed 0 entries"));
    assert!(project.call(&["cache", "clear"]).expect(0).stdout.contains("Removed 11 entries"));
    assert_eq!(project.names(".megstudy-cache"), ["ab", "build-mine", "notes.txt"]);
    own.iter().for_each(|name| assert_eq!(project.read(name), "mine"));
}

#[cfg(unix)]
#[test]
fn ctrl_c_keeps_finished_blocks_and_earlier_results_and_the_next_run_goes_on() {
    let project = Project::ran(STUDY);
    let (earlier, entries, names) = (project.tables(), project.cache_entries().len(), project.names("out"));
    // Far more than can finish, so that the signal always finds the run at work.
    let long =
        ["run", "study.yaml", "--out", "out", "--seed", "1", "--threads", "1", "--realizations", "2000000"];
    let child = project.command(&long).stderr(std::process::Stdio::piped()).spawn().unwrap();
    while project.cache_entries().len() < entries + 10 {
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    assert!(
        std::process::Command::new("kill")
            .args(["-INT", &child.id().to_string()])
            .status()
            .unwrap()
            .success()
    );
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(130));
    assert!(String::from_utf8(output.stderr).unwrap().contains("Finished blocks are in the cache"));
    assert!(project.tables() == earlier);
    assert_eq!(project.names("out"), names);

    project.run(&["--seed", "1", "--realizations", "640"]);
    assert!(project.work("joint").1 >= 2);
    let resumed = project.tables();
    project.run(&["--seed", "1", "--realizations", "640", "--no-cache"]);
    assert!(project.tables() == resumed);
}
