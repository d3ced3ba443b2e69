//! Commands that misbehave as estimators. Those that work need Python, and are tested there.
#![cfg(unix)]

use crate::project::*;

fn study(keys: &str) -> String {
    let stages = format!(
        "  grid: {{type: space.grid, head: head, spacing: 30 mm}}\n  mine: {{type: estimator.external, data: noisy, space: grid, {keys}}}\n"
    );
    edit(STUDY, &[("[joint, split]", "[joint, split, mine]")]) + &stages
}

#[test]
fn a_command_runs_only_when_allowed_and_never_through_a_shell() {
    let project = Project::new(&study("command: [touch, 'started; touch injected']"));
    project.check().expect(0);
    project.run(&["--dry-run"]);
    for arguments in [&[][..], &["--shard", "1/1"], &["--executor", "slurm"]] {
        project.try_run(arguments).expect(2).says(&["mine: touch started", "--allow-external"]);
    }
    assert_eq!(project.names(""), ["study.yaml"]);
    project.try_run(&["--allow-external"]).expect(1);
    assert!(project.path("started; touch injected").exists() && !project.path("injected").exists());
}

#[test]
fn a_crash_a_hang_and_a_malformed_reply_are_told_with_the_commands_own_words() {
    for (script, message) in [
        ("exit 3", "exited without sending a complete reply (exit status: 3)"),
        ("exec sleep 60", "gave no reply in 2s"),
        ("echo Loading the model; exec sleep 60", "wrote \"Loading \" where a reply should begin"),
        (r"printf '\4\0\0\0\0\0\0\0junk'; exec sleep 60", "sent a malformed reply"),
        (r"printf '\77\0\0\0\0\0\0\0cut'", "exited without sending a complete reply"),
    ] {
        let project = Project::new(&study("command: [sh, mine.sh], timeout: 2 s"));
        project.write("mine.sh", format!("echo my last words >&2\n{script}"));
        project.try_run(&["--allow-external"]).expect(1).says(&[
            "the stage `mine`",
            "`sh mine.sh`",
            message,
            "my last words",
        ]);
    }
    Project::new(&study("command: [no-such-program --flag]"))
        .try_run(&["--allow-external"])
        .expect(1)
        .says(&["cannot start", "items of a list"]);
    assert_refused(&study("command: [sh], files: [absent.py]"), "cannot read absent.py");
}

#[test]
fn what_a_command_is_sent_does_not_depend_on_the_truth_beyond_the_data() {
    // A source of no strength has a true orientation, but leaves no trace of it.
    let sent = ["[0, 1, 0], amplitude: 0", "[1, 0, 1], amplitude: 0"].map(|moment| {
        let project = Project::new(&edit(
            &study("command: [sh, -c, 'exec cat > sent'], timeout: 1 s"),
            &[("[0, 1, 0], amplitude: 40 nAm", moment), ("late", "secret")],
        ));
        project.try_run(&["--allow-external", "--threads", "1"]).expect(1);
        std::fs::read(project.path("sent")).unwrap()
    });
    assert!(
        sent[0].len() > 100_000
            && sent[0] == sent[1]
            && !String::from_utf8_lossy(&sent[0]).contains("secret")
    );
}
