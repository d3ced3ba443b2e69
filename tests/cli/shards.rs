//! Work that is split among processes. Real Slurm is tested from Python.

use crate::project::*;

fn study() -> String {
    let scan = "  grid: {type: space.grid, head: head, spacing: 20 mm}\n  scan: {type: estimator.scan, data: halves, space: grid}\n";
    edit(STUDY, &[("20 fT", "$noise"), ("[joint, split]", "[joint, split, scan]")])
        + scan
        + "sweep: {noise: [9 fT, 20 fT, 40 fT]}\n"
}

#[test]
fn shards_in_any_order_and_from_0_or_1_leave_nothing_to_compute_and_the_same_tables() {
    let whole = Project::ran(&study());
    for shards in [&["setup", "4/4", "2/4", "1/4", "3/4"][..], &["1/2", "0/2"]] {
        let project = Project::new(&study());
        shards.iter().for_each(|shard| {
            assert!(
                !project.run(&["--shard", shard]).stderr.contains("Computed 0")
                    && !project.path("out").exists()
            )
        });
        project.run(&["--shard", shards[1]]).says(&["Computed 0 work units"]);
        project.run(&[]);
        assert!(project.computed().is_empty() && project.tables() == whole.tables());
    }
}

#[test]
fn a_shard_that_cannot_keep_its_work_fails() {
    let project = Project::new(&study());
    project.write("file", "");
    project
        .try_run(&["--shard", "1/2", "--cache", "file/cache"])
        .expect(1)
        .says(&["cannot write to the cache"]);
}

#[test]
fn options_that_cannot_work_together_are_refused() {
    let project = Project::new(&study());
    for (arguments, message) in [
        (&["--shard", "3/2"][..], "I from 1 to N"),
        (&["--shard", "1/2", "--no-cache"], "cannot be used with"),
        (&["--partition", "long"], "add --executor slurm"),
        (&["--executor", "slurm", "--no-cache"], "remove --no-cache"),
        (&["--executor", "slurm", "--sbatch=--test-only"], "--test-only would submit no job"),
        (&["--expect", "0"], "has changed since this job was submitted"),
    ] {
        project.try_run(arguments).expect(2).says(&[message]);
    }
    finish(project.command(&["run", "study.yaml", "--executor", "slurm"]).env("PATH", project.path("")))
        .expect(1)
        .says(&["`scontrol` was not found"]);
}

/// Runs the study on stand-ins for Slurm's commands, each a line of the shell. A private Slurm has one cluster only,
/// and keeps no accounts. Gives the calls, each with its arguments and any of Slurm's variables that it saw.
#[cfg(unix)]
fn on_stand_ins(programs: [(&str, &str); 2], option: &str, variable: (&str, &str)) -> (Outcome, Vec<String>) {
    use std::os::unix::fs::PermissionsExt;

    let project = Project::new(&study());
    let sbatch = "echo \"$(grep -c ^sbatch calls);far\"";
    let usual = [("scontrol", "echo MaxArraySize = 4"), ("sbatch", sbatch), ("scancel", "")];
    for (name, line) in usual.into_iter().chain(programs) {
        let seen = "$(env | grep -E '^S(LURM|BATCH|CANCEL|QUEUE|ACCT)_' | tr '\\n' ' ')";
        project.write(
            &format!("bin/{name}"),
            format!("#!/bin/sh\necho \"{name} $* {seen}\" >> calls\n{line}\n"),
        );
        std::fs::set_permissions(project.path(&format!("bin/{name}")), PermissionsExt::from_mode(0o755))
            .unwrap();
    }
    let mut command = project.command(&["run", "study.yaml", "--executor", "slurm", option]);
    command
        .env_clear()
        .env("PATH", format!("{}:/usr/bin:/bin", project.path("bin").display()))
        .envs([variable]);
    (finish(&mut command), project.read("calls").lines().map(String::from).collect())
}

#[test]
#[cfg(unix)]
fn the_cluster_that_sbatch_chose_reaches_every_later_call() {
    let interrupt = [("squeue", "echo 'CLUSTER: far'; echo '1 RUNNING 0'; kill -INT $PPID"), ("sacct", "")];
    let forgotten =
        [("squeue", "echo 'CLUSTER: far'"), ("sacct", "echo '1|COMPLETED|0:0'; echo '2_1|TIMEOUT|0:0'")];
    for (option, variable) in
        [("--sbatch=-Mnear,far", ("SLURM_CLUSTERS", "other")), ("--quiet", ("SBATCH_CLUSTERS", "near,far"))]
    {
        for (programs, code, words, last) in [
            (interrupt, 130, "Interrupted", "scancel --clusters=far --quiet 3 2 1"),
            (
                forgotten,
                1,
                "The job 2_1, for a shard, ended as TIMEOUT; raise --time",
                "sacct --clusters=far",
            ),
        ] {
            let (outcome, calls) = on_stand_ins(programs, option, variable);
            outcome.expect(code).says(&[words]);
            assert!(
                calls[2].starts_with("sbatch --clusters=near,far ")
                    && calls.last().unwrap().starts_with(last)
            );
            assert!(calls[3..].iter().all(|call| call.contains(" --clusters=far ")), "{calls:?}");
            assert!(!calls.concat().contains("_CLUSTERS"), "{calls:?}");
        }
    }
}

#[test]
fn past_its_limit_the_cache_drops_what_was_used_longest_ago() {
    let project = Project::ran(STUDY);
    let size = || project.cache_entries().iter().map(|path| path.metadata().unwrap().len()).sum::<u64>();
    let limit = size() * 5 / 2;
    for seed in ["1", "0", "2", "0", "3", "0", "4"] {
        project.run(&["--seed", seed, "--cache-limit", &limit.to_string()]);
        assert!(size() <= limit && project.computed().is_empty() == (seed == "0"));
    }
    project.run(&["--seed", "1"]);
    assert!(!project.computed().is_empty());
    project.call(&["cache", "prune", "--cache-limit", "0"]).expect(0);
    assert_eq!(size(), 0);
}
