"""Each pipeline in the shared `faults/readers` gives what its header calls right."""

import json
import os
import subprocess
import sys
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from harness import MEGSTUDY, positions
from lab import distance

pytestmark = [pytest.mark.shared, pytest.mark.usefixtures("lab")]


def shared(name):
    return Path(os.environ["MEGSTUDY_SHARED"]) / name


def run(name, status=0):
    """What the run has said."""
    command = [MEGSTUDY, "run", shared(f"faults/readers/{name}.yaml"), "--out", "out", "--no-cache"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return done.stderr


def table(name, of):
    run(name)
    return pd.read_parquet(f"out/{of}.parquet")


def test_every_pipeline_has_a_test():
    text = Path(__file__).read_text()
    assert [file.stem for file in shared("faults/readers").glob("*.yaml") if f'"{file.stem}"' not in text] == []


def test_a_backup_is_not_taken_for_the_surface():
    run("backup-surface")
    read = [file["path"] for file in json.loads(Path("out/manifest.json").read_text())["input_files"]]
    assert [path for path in read if path.endswith(".surf")] == ["inputs/backups/bem/inner_skull.surf"]


@pytest.mark.parametrize(("name", "place"), [("bids-axes", [30, 10, 75]), ("forward-row-order", [30, 30, 90])])
def test_the_dipole_is_where_it_was_put(name, place):
    found = table(name, "found.dipoles")
    assert np.abs(found[["x_mm", "y_mm", "z_mm"]].to_numpy() - place).max() < 0.5 and found.gof[0] > 0.999


def test_an_exported_forward_solution_has_its_names_its_transform_and_its_subject():
    points = table("exported-forward", "gain.points")
    forward = mne.read_forward_solution("out/gain-fwd.fif")
    assert forward.ch_names == forward["sol"]["row_names"] == ["Kanal-ü", "左"]
    transform = mne.transforms._ensure_trans(mne.read_trans(shared("data/sample-trans.fif")), "mri", "head")
    assert np.allclose(forward["mri_head_t"]["trans"], transform["trans"], atol=1e-6)
    assert forward["src"]._subject == mne.read_source_spaces(shared("data/small-src.fif.gz"))._subject is not None
    assert np.allclose(forward["source_rr"], positions(points) / 1e3, atol=1e-6)


def test_failed_fits_of_the_heads_position_are_left_out_and_named():
    assert "zeros in 2 lines: 4, 5" in run("failed-head-fits")


def test_a_forward_solution_gives_its_sensors():
    assert len(table("forward-as-sensors", "places.sensors")) == 306


def test_a_forward_solution_of_another_grade_is_refused():
    assert "grade 0, but the sensors have grade 3" in run("forward-grade", 2)


def test_a_digitizers_list_is_in_the_frame_of_its_landmarks():
    cap = table("hpts", "places.sensors").set_index("channel")
    montage = mne.channels.read_dig_hpts(shared("faults/readers/inputs/cap.hpts"))
    places = mne.channels.transform_to_head(montage).get_positions()["ch_pos"]
    assert list(cap.index) == list(places) and len(cap) == 32
    assert np.abs(positions(cap) / 1e3 - list(places.values())).max() < 2e-4


def test_current_source_densities_are_refused():
    assert "`Fp1` is a current source density" in run("laplacian", 2)


def test_the_medial_wall_is_unknown():
    assert len(table("medial-wall", "gain.points")) == 18_742


def test_a_restricted_forward_solution_has_its_points():
    assert len(table("restricted-forward", "gain.points")) == 20


def test_a_surface_in_scanner_coordinates_lies_where_its_twin_does():
    points = table("scanner-coordinates", "gain.points")
    # A grid has a point at the head's centre.
    assert np.abs(positions(points) - [-4.4, 18.7, 65.7]).max(axis=1).min() < 0.06


def test_a_stored_conductivity_is_used():
    run("stored-conductivity")
    apart = pd.read_parquet(next(Path("out").glob("apart.*.parquet")))
    assert list(apart.relative_error) == [0]


def test_maxwell_filtering_drops_projectors_that_were_never_applied():
    found = table("unapplied-projectors", "filtered.data")["value"].to_numpy().reshape(-1, 2)
    raw = mne.io.read_raw_fif(shared("faults/readers/inputs/projectors-raw.fif"))
    expected = mne.preprocessing.maxwell_filter(raw, origin=(0, 0, 0.04))
    for kind in ["mag", "grad"]:
        rows = mne.pick_types(expected.info, meg=kind)
        assert distance(found[rows], expected.get_data(rows)) < 0.01


def test_no_estimator_in_python_is_stale():
    script = [sys.executable, shared("faults/python_estimators.py")]
    paths = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    printed = subprocess.run(script, env=paths, capture_output=True, text=True, check=True).stdout
    assert [line.split()[1] for line in printed.splitlines()] == ["True"] * 5, printed
