"""Tests of an installed package, for every operating system. They need pytest, and nothing else from the clone."""

import socket
import subprocess
import sys
from importlib import metadata

import pytest

import megstudy
from megstudy._program import environment, find_program

# This worker starts a child. Each holds a connection to the test for as long as it lives.
LINGERING = """
import socket, subprocess, sys, time

def linger(port):
    with socket.create_connection(("127.0.0.1", port)):
        time.sleep(600)

def prepare(model):
    subprocess.Popen([sys.executable, __file__, str(model.options["port"])])
    linger(model.options["port"])

if __name__ == "__main__":
    linger(int(sys.argv[1]))
"""

PIPELINE = """
version: 1
realizations: 400
stages:
  head: {type: head.sphere, radius: 85 mm}
  helmet: {type: sensors.preset, system: neuromag306}
  source:
    type: sources.dipoles
    dipoles: [{name: probe, position: [0, 0, 55 mm], orientation: [1, 0, 0], amplitude: 30 nAm}]
  clean: {type: data.simulate, head: head, sensors: helmet, sources: source}
  noisy: {type: noise.white, data: clean, std: {mag: 20 fT, grad: 5 fT/cm}}
  errors: {type: evaluate.localization, estimates: fit}
"""
GRID = "  grid: {type: space.grid, head: head, spacing: 20 mm}\n"


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Writes the pipeline with more stages, in a folder whose name has a space and an accent."""
    folder = tmp_path / "étude 1"
    folder.mkdir()
    monkeypatch.chdir(folder)

    def write(stages):
        (folder / "study.yaml").write_text(PIPELINE + stages, encoding="utf-8")
        return folder / "study.yaml"

    return write


def command(*words):
    subprocess.run([sys.executable, "-m", "megstudy", *words], check=True)


def test_a_dipole_fit_reaches_its_bound_and_its_bundle_gives_the_same_table(study):
    folder = study("  fit: {type: estimator.dipole_fit, data: noisy}\n").parent
    command("run", "study.yaml", "--out", "first")
    (row,) = megstudy.open("first")["errors.summary"].query("source == 'probe'").itertuples()
    # The RMSE of 400 realizations has a standard error of about 2.5%.
    assert row.rmse_mm == pytest.approx(row.crlb_mm, rel=0.1)
    command("bundle", "first", "--out", "kept")
    command("run", "kept/pipeline.yaml", "--out", "second", "--no-cache")
    first, second = ((folder / name / "errors.trials.parquet").read_bytes() for name in ["first", "second"])
    assert first == second


def test_a_python_estimator_is_served(study):
    pipeline = study(GRID + "  fit: {type: estimator.python, data: noisy, space: grid, function: 'mine:prepare'}\n")
    (pipeline.parent / "mine.py").write_text("def prepare(model):\n    return lambda segment: [[0.0, 0.0, 0.05]]\n")
    trials = megstudy.run(pipeline, allow_external=True)["errors.trials"]
    assert list(trials.error_mm) == pytest.approx([5] * 400)


def test_workers_and_their_children_end_when_the_program_is_killed(study):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(300)
        options = f"function: 'mine:prepare', options: {{port: {server.getsockname()[1]}}}"
        pipeline = study(GRID + f"  fit: {{type: estimator.python, data: noisy, space: grid, {options}}}\n")
        (pipeline.parent / "mine.py").write_text(LINGERING)
        words = [find_program(), "run", pipeline, "--allow-external", "--threads", "1"]
        with subprocess.Popen(words, env=environment()) as program:
            try:
                connections = [server.accept()[0] for _ in range(2)]
            finally:
                program.kill()
    for connection in connections:
        with connection:
            connection.settimeout(120)
            try:
                assert connection.recv(1) == b""
            except ConnectionResetError:
                pass  # This is how Windows closes the connection of a process that was ended.


def test_the_package_carries_the_licences_of_its_data():
    texts = {file.name: file.read_text("utf-8") for file in metadata.files("megstudy") if "licenses" in file.parts}
    assert "FreeSurfer Software License Agreement" in texts["LICENSE.txt"]
    assert all(maker in texts["NOTICE.md"] for maker in ["MNE-Python", "FieldTrip", "EGI", "FreeSurfer"])
