"""The pipelines of `faults/files` in the shared folder, as written, against what their headers call right."""

import os
import subprocess
from pathlib import Path

import mne
import numpy as np
import pytest
from harness import MEGSTUDY, positions
from lab import distance

pytestmark = pytest.mark.shared


def shared(name):
    return Path(os.environ["MEGSTUDY_SHARED"]) / name


def run(lab, name, status=0):
    command = [MEGSTUDY, "run", shared(f"faults/files/{name}.yaml"), "--out", "out", "--no-cache"]
    outcome = subprocess.run(command, cwd=lab.folder, capture_output=True, text=True)
    assert outcome.returncode == status, outcome.stderr
    return " ".join(outcome.stderr.replace("│", " ").split())


def miss(lab, place):
    return np.linalg.norm(positions(lab.table("found.dipoles")) - place)


def test_every_pipeline_has_a_test():
    for path in shared("faults/files").glob("*.yaml"):
        assert f"test_{path.stem.replace('-', '_')}" in globals()


def test_backward_links(lab):
    run(lab, "backward-links")
    found = lab.table("forward.fields")
    text = shared("faults/files/backward-links.yaml").read_text().replace("../..", str(shared("")))
    stages = text.replace("bem-sol.fif", "bem.fif").replace("trans.txt", "trans.fif").split("stages:\n")[1]
    expected = lab.run(*map(str.strip, stages.splitlines()), table="forward.fields")
    for _, part in found.groupby("channel_type"):
        assert distance(part["value"], expected["value"][part.index]) < 0.01


def test_cortex_in_cm(lab):
    assert "add `unit" in run(lab, "cortex-in-cm", 2)


def test_ctf_grades(lab):
    said = run(lab, "ctf-grades", 2)
    assert "grade 1" in said and "grade 3" in said


def test_epochs(lab):
    run(lab, "epochs")
    assert miss(lab, [-54, 16, 77]) < 1


def test_older_helmet(lab):
    run(lab, "older-helmet")
    expected = mne.io.read_raw_fif(shared("data/neuromag122-raw.fif")).get_data("meg", stop=5)
    assert distance(lab.table("signals.data")["value"], expected.ravel()) < 1e-6


def test_rounded_maxfilter(lab):
    run(lab, "rounded-maxfilter")
    assert miss(lab, [40, 10, 70]) < 1.5


def test_template_skull(lab):
    assert run(lab, "template-skull").count("were repaired") >= 2
    folder = shared("data/subjects/fsaverage5/bem")
    transform = mne.read_trans(folder / "fsaverage5-trans.fif")
    vertices, triangles = mne.read_surface(folder / "inner_skull.surf")
    surface = {"id": 1, "sigma": 0.3, "coord_frame": 5, "rr": vertices / 1e3, "tris": triangles}
    head = mne.make_bem_solution([mne.surface.complete_surface_info(surface | {"np": len(vertices)})])
    place = mne.transforms.apply_trans(mne.transforms._ensure_trans(transform, "head", "mri"), [[-0.045, 0.01, 0.06]])
    space = mne.setup_volume_source_space(pos={"rr": place, "nn": np.eye(3)[:1]})
    info = mne.io.read_info(shared("data/sample-ave.fif.gz"))
    gain = mne.make_forward_solution(info, transform, space, head, eeg=False)["sol"]
    expected = dict(zip(gain["row_names"], gain["data"] @ [0, 1, 1] * 10e-9 / np.sqrt(2), strict=True))
    parts = lab.table("forward.fields").groupby(["skull", "channel_type"])
    assert len(parts) == 4
    for _, part in parts:
        assert distance(part["value"], part["channel"].map(expected)) < 0.01


def test_two_projectors(lab):
    run(lab, "two-projectors")
    assert np.linalg.norm(lab.table("left.data")["value"]) < 1e-6 * 1e-12


def test_unplaced_bad_channel(lab):
    run(lab, "unplaced-bad-channel")
    assert miss(lab, [-54, 16, 77]) < 0.05


def test_vendor_average(lab):
    run(lab, "vendor-average")
    expected = mne.read_evokeds(shared("data/vendor-ave.fif"), "Test event 3").get_data("meg")
    assert distance(lab.table("signals.data")["value"], expected.ravel()) < 1e-6


def test_volume_grid(lab):
    run(lab, "volume-grid")
    assert lab.table("errors.summary")["rmse_mm"][0] < 1e-3
