"""Estimators in Python, through the module that ships with the example."""

import json
import subprocess

import numpy as np
import pandas as pd
import pytest
from harness import MEGSTUDY

RUN = [MEGSTUDY, "run", "study.yaml", "--out", "out", "--allow-external", "--realizations", "70", "--threads", "2"]


@pytest.fixture
def folder(tmp_path):
    subprocess.run([MEGSTUDY, "new", "study", "--from", "own-estimator"], cwd=tmp_path, check=True)
    return tmp_path


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def reply_with(folder, expression):
    edit(folder / "least_squares.py", "[Dipole(point=int(explained.argmax()))]", expression)


def run(folder):
    subprocess.run(RUN, cwd=folder, check=True)
    trials = pd.read_parquet(folder / "out/errors.trials.parquet")
    return [trials[trials.estimator == name].reset_index(drop=True) for name in ("mine", "scan")]


def computed(folder):
    stages = json.loads((folder / "out/manifest.json").read_text())["stages"]
    return [name for name, stage in stages.items() if stage["computed"]]


def test_the_python_scan_is_the_built_in_scan_and_an_edit_reruns_it_alone(folder):
    mine, scan = run(folder)
    assert mine[["x_mm", "y_mm", "z_mm"]].equals(scan[["x_mm", "y_mm", "z_mm"]])
    run(folder)
    assert computed(folder) == []
    edit(folder / "least_squares.py", "1e-7", "1e-8")
    run(folder)
    assert computed(folder) == ["errors", "mine"]


def test_an_edit_of_a_script_with_an_absolute_path_reruns_it_too(folder):
    edit(folder / "study.yaml", "least_squares.py]", f"{json.dumps(str(folder / 'least_squares.py'))}]")
    run(folder)
    edit(folder / "least_squares.py", "1e-7", "1e-8")
    run(folder)
    assert computed(folder) == ["errors", "mine"]


def test_each_worker_starts_one_process_and_prints_do_no_harm(folder):
    edit(
        folder / "least_squares.py",
        "    serve(",
        "    print('hello', file=open('starts', 'a'), flush=True)\n    serve(",
    )
    reply_with(folder, "print(data) or [Dipole(point=0)]")
    run(folder)
    assert 1 <= len((folder / "starts").read_text().split()) <= 2


def test_a_position_and_moments_of_its_own_are_judged_as_they_are(folder):
    least_squares = "model.directions[best].T @ np.linalg.lstsq(model.lead_field[best].T, data)[0]"
    reply_with(folder, f"[Dipole(position=model.positions[best := explained.argmax()], moments=2 * {least_squares})]")
    mine, _ = run(folder)
    edit(folder / "least_squares.py", f", moments=2 * {least_squares}", "")
    fitted, _ = run(folder)
    assert np.allclose(mine.amplitude_error + 1, 2 * (fitted.amplitude_error + 1))
    # Twice the least-squares moments leave all of the data's energy.
    assert np.allclose(mine.gof, 0) and (fitted.gof > 0).all()


@pytest.mark.parametrize(("expression", "status"), [("None", "gave_up"), ("[]", "missed")])
def test_no_dipole_is_a_failed_trial(folder, expression, status):
    reply_with(folder, expression)
    assert set(run(folder)[0].status) == {status}


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("[Dipole(point=10**6)]", "names the point 1000000"),
        ("[Dipole(position=np.array([0, 0, 60.0]))]", "give positions in metres"),
        ("Dipole(position=np.full(3, np.nan))", "return None"),
        ("[Dipole(point=0, moments=np.zeros((10, 3)))]", "must have the shape (3, 10)"),
        ("[Dipole(point=3.7)]", "as an integer"),
    ],
)
def test_a_fault_is_named(folder, expression, message):
    reply_with(folder, expression)
    outcome = subprocess.run(RUN, cwd=folder, capture_output=True, text=True)
    assert outcome.returncode == 1 and message in outcome.stderr and "the stage `mine`" in outcome.stderr


@pytest.mark.parametrize(
    ("expression", "message"),
    [("Dipole(position=np.full(3, np.nan))", "NaN"), ("Dipole(point=0, moments=np.zeros(2))", "3 × 10 values")],
)
def test_a_fault_that_the_module_lets_through_is_named_too(folder, expression, message):
    edit(folder / "megstudy_estimator.py", "for name, value, shape in [", "for name, value, shape in [] and [")
    test_a_fault_is_named(folder, expression, message)


@pytest.mark.parametrize("place", ["point=best", "position=model.positions[best]"])
def test_a_reply_in_32_bits_is_the_same_reply(folder, place):
    moments = "model.directions[best].T @ np.linalg.lstsq(model.lead_field[best].T, data)[0]"
    reply_with(folder, f"[Dipole({place}, moments={moments}) for best in [int(explained.argmax())]]")
    wide, _ = run(folder)
    edit(folder / "megstudy_estimator.py", "pa.int64()", "pa.int32()")
    edit(folder / "megstudy_estimator.py", "pa.float64()", "pa.float32()")
    narrow, _ = run(folder)
    columns = ["x_mm", "y_mm", "z_mm", "amplitude_error"]
    assert np.allclose(narrow[columns], wide[columns], atol=1e-4) and not narrow[columns].equals(wide[columns])
