"""Running, checking and opening studies from Python."""

import os
import pty
import signal
import subprocess
import sys
import time
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
import yaml
from harness import MEGSTUDY, forward_solution, lattice
from lab import CENTRE, field_by_mne, helmet, noise
from studies import computed, places, study

import megstudy

pytestmark = [pytest.mark.usefixtures("lab"), pytest.mark.filterwarnings("ignore::megstudy.StudyWarning")]


def write(pipeline):
    Path("study.yaml").write_text(yaml.safe_dump(pipeline, sort_keys=False))
    return "study.yaml"


def test_python_and_the_command_give_equal_tables_and_share_their_cache():
    subprocess.run([MEGSTUDY, "run", write(study()), "--out", "command", "--seed", "3"], check=True)
    command = megstudy.open("command")
    assert "found" in computed(command)
    for pipeline in ["study.yaml", Path("study.yaml"), study()]:
        results = megstudy.run(pipeline, seed=3)
        assert computed(results) == []
    fresh = megstudy.run(study(), seed=3, cache=False, out="fresh")
    assert "found" in computed(fresh) and list(fresh) == list(command)
    for name in command:
        pd.testing.assert_frame_equal(fresh[name], command[name], check_exact=True)


def test_numpy_values_mean_what_plain_ones_do():
    plain = megstudy.run(study(), out="plain")["errors.trials"]
    pipeline = study(np.int64(8))
    pipeline["stages"]["source"]["dipoles"][0]["orientation"] = np.array([1, -2, 0], np.float32)
    pipeline["stages"]["source"]["samples"] = np.uint8(5)
    pd.testing.assert_frame_equal(megstudy.run(pipeline, realizations=np.int32(8))["errors.trials"], plain)


def test_set_takes_texts_numbers_and_lists():
    pipeline = study(noisy={"type": "noise.white", "data": "clean", "std": {"mag": "$level", "grad": "5 fT/cm"}})
    pipeline["stages"]["source"]["samples"] = "$samples"
    pipeline["stages"]["source"]["dipoles"][0]["orientation"] = "$along"
    pipeline["params"] = {"level": "1 fT", "samples": 1, "along": [0, 1, 0]}
    changed = megstudy.run(pipeline, set={"level": "20 fT", "samples": 5, "along": np.array([1, -2, 0])})
    assert np.array_equal(places(changed["errors.trials"]), places(megstudy.run(study())["errors.trials"]))


def test_results_stay_those_of_their_run():
    first = megstudy.run(study(3))
    second = megstudy.run(study(5))
    assert first.folder == second.folder == Path("results/study").absolute()
    assert (len(first["errors.trials"]), len(second["errors.trials"])) == (3, 5)
    with pytest.raises(KeyError, match="errors.summary"):
        first["errors.sumary"]


def test_a_notebook_is_shown_the_findings_and_the_figures():
    pipeline = study() | {"sweep": {"level": ["10 fT", "40 fT"]}}
    pipeline["stages"]["noisy"]["std"]["mag"] = "$level"
    page = megstudy.run(pipeline)._repr_html_()
    assert "rmse" in page and "<img" in page


def test_check_gives_every_fault_with_its_stage_and_key():
    assert megstudy.check(study()) == []
    pipeline = study(head={"type": "head.sphere", "radius": 80})
    pipeline["stages"]["noisy"]["std"]["mag"] = "20 mm"
    faults = megstudy.check(pipeline)
    assert [(fault.stage, fault.key) for fault in faults] == [("head", "radius"), ("noisy", "std.mag")]
    with pytest.raises(megstudy.PipelineError, match=r"stage `noisy`, key `std.mag`") as raised:
        megstudy.run(pipeline)
    assert raised.value.faults == faults and not Path("results").exists()
    in_file = megstudy.check(write(pipeline))[1]
    assert "20 mm" in Path("study.yaml").read_text().splitlines()[in_file.line - 1]


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (float("nan"), "nan"),
        (1j, "complex"),
        ({1, 2}, "set"),
        (len, "function"),
        (mne.create_info(1, 1.0), "only replace a file path"),
    ],
)
def test_a_value_that_no_pipeline_can_hold_is_a_fault_at_its_key(value, cause):
    (fault,) = megstudy.check(study(head={"type": "head.sphere", "radius": value}))
    assert (fault.stage, fault.key) == ("head", "radius") and cause in fault.message


def test_other_failures_are_errors_with_the_commands_words():
    for call, words in [
        (lambda: megstudy.run("absent.yaml"), "absent.yaml"),
        (lambda: megstudy.open("absent"), "absent"),
        (lambda: megstudy.run(study(), threads=-1), "--threads"),
        (lambda: megstudy.run(study(), set={"absent": 1}), "absent"),
    ]:
        with pytest.raises(megstudy.Error, match=words):
            call()


def test_a_caveat_is_a_warning_and_under_strict_an_error():
    pipeline = study(found={"type": "estimator.music", "data": "noisy", "space": "grid"})
    pipeline["stages"]["source"]["dipoles"][0]["position"] = ["20 mm", "20 mm", "40 mm"]
    with pytest.warns(megstudy.StudyWarning, match="inverse_crime"):
        assert "inverse_crime" in [caveat["kind"] for caveat in megstudy.run(pipeline).caveats]
    with pytest.raises(megstudy.Error, match="strict"):
        megstudy.run(pipeline, strict=True)


def test_a_plan_computes_nothing():
    assert "found" in megstudy.plan(study()) and not Path("results").exists()


def test_objects_of_mne_stand_for_their_files_and_keep_the_cache():
    info = helmet()
    epochs = mne.EpochsArray(noise(info, 800).reshape(306, 4, 200).swapaxes(0, 1), info)
    forward = forward_solution(lattice(0.02, 0.05) + CENTRE, info)
    objects = {"a-info.fif": info, "a-cov.fif": mne.compute_covariance(epochs), "a-src.fif": forward["src"]}
    mne.io.write_info("a-info.fif", info)
    objects["a-cov.fif"].save("a-cov.fif")
    forward["src"].save("a-src.fif")

    def run(given):
        stages = {
            "head": {"type": "head.sphere", "center": [0, 0, "40 mm"], "radius": "70 mm"},
            "helmet": {"type": "sensors.file", "path": given("a-info.fif")},
            "grid": {"type": "space.file", "path": given("a-src.fif")},
            "noisy": {"type": "noise.covariance", "data": "clean", "path": given("a-cov.fif")},
            "found": {"type": "estimator.music", "data": "noisy", "space": "grid"},
        }
        return megstudy.run(study(**stages))

    from_objects = run(objects.get)
    pd.testing.assert_frame_equal(from_objects["errors.trials"], run(Path)["errors.trials"])
    time.sleep(1.1)  # A FIF file can hold the second in which it was written.
    assert computed(run(objects.get)) == []


@pytest.mark.parametrize("form", ["evoked", "epochs"])
def test_a_recording_in_memory_is_fitted_where_its_source_is(form):
    info = helmet()
    values = field_by_mne(info)[:, None] * np.ones(3)
    recording = mne.EvokedArray(values, info) if form == "evoked" else mne.EpochsArray([values, values], info)
    stages = {
        "head": {"type": "head.sphere", "center": [0, 0, "40 mm"], "radius": "70 mm"},
        "file": {"type": "data.file", "head": "head", "path": recording, "covariance": mne.make_ad_hoc_cov(info)},
        "found": {"type": "estimator.dipole_fit", "data": "file"},
        "out": {"type": "export.estimates", "estimates": "found"},
    }
    found = megstudy.run({"version": 1, "stages": stages})["out.dipoles"]
    assert np.allclose(places(found), [-30, 10, 70], atol=0.05)


def test_a_forward_solution_in_memory_is_a_head():
    info = helmet()
    points = lattice(0.02, 0.05) + CENTRE + [0.001, 0, 0]
    stages = {
        "head": {"type": "head.sphere", "center": [0, 0, "40 mm"], "radius": "70 mm"},
        "given": {"type": "head.lead_field", "head": "head", "path": (forward := forward_solution(points, info))},
        "helmet": {"type": "sensors.file", "path": info},
        "grid": {"type": "space.file", "path": forward, "transform": forward},
        "source": {"type": "sources.random", "head": "given", "space": "grid", "amplitude": "10 uAm"},
        "clean": {"type": "data.simulate", "head": "given", "sensors": "helmet", "sources": "source"},
        "found": {"type": "estimator.music", "data": "noisy", "space": "grid"},
    }
    assert megstudy.run(study(**stages))["errors.trials"].error_mm.max() < 1e-3


def script(tmp_path, text):
    (tmp_path / "script.py").write_text(f"import sys\nsys.path.append({str(Path(__file__).parent)!r})\n{text}")
    return [sys.executable, "script.py"]


def test_a_terminal_is_shown_a_bar(tmp_path):
    ours, theirs = pty.openpty()
    command = script(tmp_path, "import megstudy, studies\nmegstudy.run(studies.study(3000))")
    subprocess.run(command, stderr=theirs, check=True, env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)})
    assert b"s elapsed" in os.read(ours, 10_000)


def is_alive(process):
    status = Path(f"/proc/{process}/stat")
    return status.exists() and status.read_text().rpartition(")")[2].split()[0] != "Z"


STALLING = """
import os, pathlib, subprocess, time, megstudy, studies

def prepare(model):
    seen = []
    def estimate(segment):
        seen.append(segment)
        if len(seen) > 64 and os.path.exists("stall"):
            grandchild = subprocess.Popen(["sleep", "600"])
            pathlib.Path("partial").write_text(f"{os.getppid()} {os.getpid()} {grandchild.pid}")
            os.rename("partial", "processes")
            time.sleep(600)
        return 0
    return estimate

megstudy.run(studies.study(128, found=studies.own(prepare)), threads=1, out="out")
"""


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupt_ends_every_process_and_loses_nothing(tmp_path, ending):
    megstudy.run(study(), out="out")
    Path("stall").touch()
    command = script(tmp_path, STALLING)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    python = subprocess.Popen(command, env=environment, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    while not Path("processes").exists():
        assert python.poll() is None
        time.sleep(0.05)
    python.send_signal(ending)
    assert python.wait() == -ending
    program, worker, grandchild = map(int, Path("processes").read_text().split())
    deadline = time.monotonic() + 60
    while any(map(is_alive, [program, worker, grandchild])):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    assert len(megstudy.open("out")["errors.trials"]) == 8
    Path("stall").unlink()
    subprocess.run(command, env=environment, check=True)
    work = megstudy.open("out").manifest["stages"]["found"]
    assert work["computed"] == 1
