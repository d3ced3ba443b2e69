"""`--executor slurm` against a real Slurm: scripts/with-slurm target/venv/bin/pytest tests/python -m slurm"""

import json
import os
import re
import signal
import subprocess
import time

import pytest
from harness import MEGSTUDY, PIPELINES

pytestmark = pytest.mark.slurm

# A shell, or sbatch's patterns for file names, would act on each of these.
FOLDER = """it's a "$(study)" %j `é` \\;"""
STUDY = ["--realizations", "12800", "--set", "noise=60 fT"]
SLURM = ["--executor", "slurm", "--partition", "main", "--time", "5", "--mem", "500M", "--sbatch=--comment=a b"]


@pytest.fixture
def folder(tmp_path):
    # Without it, Slurm's commands would look for a cluster.
    assert "SLURM_CONF" in os.environ, "run these through scripts/with-slurm"
    folder = tmp_path / FOLDER
    folder.mkdir()
    scan = "  grid: {type: space.grid, head: head, spacing: 20 mm}\n"
    scan += "  scan: {type: estimator.scan, data: halves, space: grid}\n"
    text = (PIPELINES / "transient-partition.yaml").read_text().replace("[joint, split]", "[joint, split, scan]")
    (folder / "-a study.yaml").write_text(text + scan)
    yield folder
    subprocess.run(["scancel", "--partition=main"], check=True)
    wait_until(lambda: not queue())


def start(folder, *options, **variables):
    command = [MEGSTUDY, "run", *options, "--", "-a study.yaml"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, cwd=folder, env=os.environ | variables, text=True, **pipes)


def finish(process, status):
    printed, said = process.communicate(timeout=300)
    assert process.returncode == status, said
    return printed + said


def queue(*options):
    command = ["squeue", "--noheader", "--array", "--format=%i", *options]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()


def wait_until(holds):
    deadline = time.monotonic() + 120
    while not (found := holds()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def entries(folder):
    return {path: path.stat().st_ino for path in folder.glob(".megstudy-cache/build-*/*/*") if len(path.name) == 64}


def a_task_at_work(folder):
    wait_until(lambda: len(entries(folder)) > 10)
    return next(job for job in queue("--states=RUNNING") if "_" in job)


def tables(out):
    found = {path.name: path.read_bytes() for path in out.glob("*.parquet")}
    assert len(found) == 3
    return found


def test_a_killed_task_is_submitted_again_alone_and_the_tables_are_a_local_runs(folder):
    finish(start(folder, *STUDY, "--out", "local", "--no-cache"), 0)
    command = [*STUDY, *SLURM, "--jobs", "4", "--out", "o ut"]
    first = start(folder, *command)
    task = a_task_at_work(folder)
    subprocess.run(["scancel", "--signal=KILL", "--full", task], check=True)
    said = finish(first, 1)
    assert re.search(f"The job {task}, for a shard, ended as (FAILED|CANCELLED), by the signal", said)
    assert "the set-up, 4 of 4 shards" in said and "submits only what is missing" in said
    assert not queue() and not list((folder / "o ut").glob("*.parquet"))

    kept = entries(folder)
    said = finish(start(folder, *command), 0)
    assert "Submitted 1 of 4 shards" in said and "rmse" in said
    assert kept.items() < entries(folder).items()
    assert tables(folder / "o ut") == tables(folder / "local")
    stages = json.loads((folder / "o ut" / "manifest.json").read_text())["stages"]
    assert not any(stage["computed"] for stage in stages.values())


def test_a_requeued_task_goes_on_from_its_blocks(folder):
    process = start(folder, *STUDY, *SLURM, "--jobs", "2")
    task = a_task_at_work(folder)
    subprocess.run(["scontrol", "requeue", task], check=True)
    wait_until(lambda: task in queue("--states=PENDING"))
    kept = entries(folder)
    finish(process, 0)
    assert kept.items() < entries(folder).items()


def test_ctrl_c_cancels_the_jobs_whatever_the_users_variables_select(folder):
    hiding = {"SCANCEL_PARTITION": "none", "SCANCEL_NAME": "none", "SQUEUE_PARTITION": "none", "SQUEUE_NAMES": "none"}
    process = start(folder, "--realizations", "1000000", *SLURM, **hiding)
    a_task_at_work(folder)
    process.send_signal(signal.SIGINT)
    assert "Interrupted" in finish(process, 130)
    assert not queue("--states=PENDING,RUNNING")


def test_a_detached_run_keeps_to_the_largest_array_and_writes_its_results(folder):
    said = finish(start(folder, "--realizations", "1000", *SLURM, "--threads", "2", "--detach", "--out", "out"), 0)
    assert "6 of 6 shards" in said and set(queue("--format=%C")) == {"2"}
    assert set(re.findall(r"\d+", said.split("jobs")[1].split(".")[0])) >= {job.split("_")[0] for job in queue()}
    wait_until(lambda: not queue())
    finish(start(folder, "--realizations", "1000", "--out", "local", "--no-cache"), 0)
    assert tables(folder / "out") == tables(folder / "local")


def test_a_pipeline_that_is_edited_while_its_jobs_wait_is_not_run(folder):
    process = start(folder, *SLURM, "--sbatch=--hold")
    jobs = wait_until(lambda: len(found := {job.split("_")[0] for job in queue()}) == 3 and found)
    study = folder / "-a study.yaml"
    study.write_text(study.read_text().replace("70 fT", "80 fT"))
    subprocess.run(["scontrol", "release", ",".join(jobs)], check=True)
    said = finish(process, 1)
    assert "for the set-up, ended as FAILED, with the exit code 2" in said
    assert "has changed since this job was submitted" in said


def test_what_sbatch_refuses_is_said_and_nothing_stays_queued(folder):
    assert "invalid partition" in finish(start(folder, "--executor", "slurm", "--partition", "none"), 1).lower()
    assert not queue()


def test_a_sites_options_work(folder):
    site = [
        "--sbatch=--quiet",
        "--sbatch=-J",
        "--sbatch=mine",
        f"--sbatch=-o{folder.parent}/own-%j.log",
        "--sbatch=--hold",
    ]
    process = start(folder, "--realizations", "200", *SLURM, *site, SBATCH_ARRAY_INX="0-99%1", SBATCH_WAIT="1")
    jobs = wait_until(lambda: len(found := {job.split("_")[0] for job in queue("--name=mine")}) == 3 and found)
    shown = subprocess.run(["scontrol", "show", "job", sorted(jobs, key=int)[1]], capture_output=True, text=True)
    assert "ArrayTaskId=0-3%1" in shown.stdout
    subprocess.run(["scontrol", "release", ",".join(jobs)], check=True)
    assert "rmse" in finish(process, 0)
    assert any("Done in" in path.read_text() for path in folder.parent.glob("own-*.log"))


def test_a_failure_is_told_from_the_state_and_not_from_the_logs(folder):
    """The logs of the jobs that succeed have the word "error", in a warning."""
    study = folder / "-a study.yaml"
    study.write_text(study.read_text() + "  error: {type: transform.average, data: clean}\n")
    process = start(folder, "--realizations", "64", *SLURM, "--sbatch=--hold")
    jobs = wait_until(lambda: len(found := {job.split("_")[0] for job in queue()}) == 3 and sorted(found, key=int))
    subprocess.run(["scancel", jobs[2]], check=True)
    subprocess.run(["scontrol", "release", ",".join(jobs[:2])], check=True)
    said = finish(process, 1)
    assert "error" in next(folder.glob(".megstudy-cache/slurm/*/setup.log")).read_text()
    assert f"The job {jobs[2]}, for the results, ended as CANCELLED" in said and "setup.log" not in said


@pytest.mark.parametrize("detach", [[], ["--detach"]])
def test_a_precision_takes_the_rounds_of_a_local_run(folder, detach):
    study = folder / "-a study.yaml"
    study.write_text(re.sub("(?m)^realizations:.*", "realizations: 70\nprecision: 10%", study.read_text()))
    finish(start(folder, "--out", "local", "--no-cache"), 0)
    finish(start(folder, *SLURM, "--jobs", "2", "--out", "out", *detach), 0)
    wait_until(lambda: not queue())
    local, found = (json.loads((folder / out / "manifest.json").read_text()) for out in ("local", "out"))
    assert found["realizations"] == local["realizations"] > 70 and found["precision"] == local["precision"]
    assert tables(folder / "out") == tables(folder / "local")
    assert not any(stage["computed"] for stage in found["stages"].values())
