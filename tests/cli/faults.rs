//! Killed runs, a cache that changes under a run, and files that cannot be written.
#![cfg(unix)]

use std::fs;
use std::process::Stdio;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use crate::project::*;

const LONG: [&str; 4] = ["--seed", "1", "--realizations", "200"];

fn undisturbed() -> Project {
    let project = Project::new(STUDY);
    project.run(&LONG);
    project
}

#[test]
fn after_a_kill_at_any_moment_the_results_are_the_old_or_the_new_and_a_rerun_ends_the_work() {
    let (started, new) = (Instant::now(), undisturbed());
    let (duration, mut random, mut outcomes) = (started.elapsed(), ChaCha8Rng::seed_from_u64(0), [0; 2]);
    let project = Project::new(STUDY);
    for moment in 0..50 {
        project.call(&["cache", "clear"]).expect(0);
        project.run(&["--realizations", "3"]);
        let old = project.tables();
        let mut child = project
            .command(&[&["run", "study.yaml", "--out", "out", "--quiet"], &LONG[..]].concat())
            .stdout(Stdio::null())
            .spawn()
            .unwrap();
        let share = f64::from(random.next_u32()) / f64::from(u32::MAX);
        if moment % 2 == 0 {
            std::thread::sleep(duration.mul_f64(share));
        } else {
            // The swap is short, and chance would seldom hit it.
            while !project.path("out/.megstudy-committed").exists() && child.try_wait().unwrap().is_none() {}
            let end = Instant::now() + std::time::Duration::from_secs_f64(1e-3 * share);
            while Instant::now() < end {}
        }
        child.kill().and_then(|()| child.wait()).unwrap();

        let left = project.tables();
        assert!(
            [&old, &new.tables()].iter().any(|whole| left.iter().all(|(name, bytes)| whole[name] == *bytes)),
            "old and new tables lie side by side"
        );
        project.call(&["show", "out"]).expect(0);
        assert!([&old, &new.tables()].contains(&&project.tables()));
        outcomes[usize::from(project.tables() != old)] += 1;
        project.run(&LONG);
        assert!(project.tables() == new.tables() && project.names("out") == new.names("out"));
    }
    println!("{} kills left the old results, and {} the new", outcomes[0], outcomes[1]);
}

#[test]
fn entries_that_are_deleted_cut_or_changed_during_a_run_change_no_table() {
    let (project, is_done) = (undisturbed(), AtomicBool::new(false));
    let (expected, entries) = (project.tables(), project.cache_entries());
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for (turn, entry) in
                entries.iter().cycle().enumerate().take_while(|_| !is_done.load(Ordering::Relaxed))
            {
                let mut bytes = fs::read(entry).unwrap_or_default();
                let middle = bytes.len() / 2;
                bytes.get_mut(middle).into_iter().for_each(|byte| *byte ^= 4);
                drop(match turn % 7 {
                    0 | 1 => fs::remove_file(entry),
                    2 => fs::write(entry, &bytes[..middle]),
                    3 if turn % 50 == 3 => fs::remove_dir_all(project.path(".megstudy-cache")),
                    _ => fs::write(entry, bytes),
                });
                std::thread::sleep(std::time::Duration::from_millis(1));
            }
        });
        let outcomes: Vec<_> = (0..10).map(|_| (project.try_run(&LONG), project.tables())).collect();
        is_done.store(true, Ordering::Relaxed);
        for (outcome, tables) in outcomes {
            outcome.expect(0);
            assert!(tables == expected);
        }
    });
}

#[test]
fn a_file_that_cannot_be_written_whole_is_named_and_the_earlier_results_stay() {
    let (project, expected) = (Project::ran(STUDY), undisturbed().tables());
    let before = (project.tables(), project.names("out"), project.manifest());
    for blocks in [0, 1, 20, 60] {
        let limit = format!("trap '' XFSZ; ulimit -f {blocks}");
        project
            .call_after(&limit, &[&["run", "study.yaml", "--out", "out"], &LONG[..]].concat())
            .expect(1)
            .says(&["error: cannot write", "File too large"]);
        assert!((project.tables(), project.names("out"), project.manifest()) == before);
    }
    project.run(&LONG);
    assert!(project.tables() == expected);
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_or_closed_output_loses_no_results() {
    let expected = Project::ran(STUDY).tables();
    for (redirect, status) in [("exec > /dev/full", 1), ("exec 2> /dev/full", 0), ("exec >&- 2>&-", 0)] {
        let project = Project::new(STUDY);
        project.call_after(redirect, &["run", "study.yaml", "--out", "out"]).expect(status);
        assert!(project.tables() == expected);
    }
}

#[test]
fn no_name_and_no_link_leads_a_write_out_of_the_result_folder() {
    let project = Project::new(
        &(edit(STUDY, &[("20 fT", "$level")])
            + "sweep: {case: {cases: {../../x: {level: 9 fT}, /y: {level: 20 fT}}}}\n"),
    );
    project.write("mine/notes.txt", "mine");
    fs::create_dir(project.path("out")).unwrap();
    for (name, target) in [("out/figures", "mine"), ("out/errors.trials.parquet", "mine/notes.txt")] {
        std::os::unix::fs::symlink(project.path(target), project.path(name)).unwrap();
        project.try_run(&[]).expect(2).says(&[name]);
        fs::remove_file(project.path(name)).unwrap();
    }
    project.run(&["--no-cache"]);
    project.write(
        "out/manifest.json",
        edit(&project.read("out/manifest.json"), &[("\"report.html", "\"../mine/notes.txt")]),
    );
    project.try_run(&[]).expect(2).says(&["not a file in its folder"]);
    assert_eq!(
        (project.names(""), project.names("mine"), project.read("mine/notes.txt")),
        (["mine", "out", "study.yaml"].map(String::from).into(), vec!["notes.txt".into()], "mine".into())
    );
}
