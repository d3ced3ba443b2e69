"""Boundary elements near their surface, against MNE-Python's on the same mesh."""

import os
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from harness import run_megstudy, vectorview_info

mne.set_log_level("ERROR")


def differences(folder, vertices, triangles, points, normals):
    """For each dipole, how far our field is from MNE's, on the channel type where that is farther."""
    mne.write_surface(folder / "skull.obj", vertices * 1e3, triangles)
    dipoles = [
        f"{{position: [{x} m, {y} m, {z} m], orientation: {normal.tolist()}, amplitude: 10 nAm}}"
        for (x, y, z), normal in zip(points, normals, strict=True)
    ]
    (folder / "study.yaml").write_text(f"""
version: 1
stages:
  head: {{type: head.bem, path: skull.obj}}
  helmet: {{type: sensors.preset, system: neuromag306}}
  sources: {{type: sources.dipoles, dipoles: [{", ".join(dipoles)}]}}
  lead: {{type: export.fields, head: head, sensors: helmet, sources: sources}}
""")
    run_megstudy(folder / "study.yaml", folder / "out", 1)
    ours = pd.read_parquet(folder / "out/lead.fields.parquet")["value"].to_numpy().reshape(len(points), -1).T

    surface = {"id": 1, "sigma": 0.3, "coord_frame": 5, "rr": vertices, "tris": triangles}
    solution = mne.make_bem_solution([mne.surface.complete_surface_info(surface)])
    space = mne.setup_volume_source_space(pos={"rr": points, "nn": normals})
    forward = mne.make_forward_solution(vectorview_info(), None, space, solution)
    theirs = 10e-9 * (forward["sol"]["data"].reshape(306, -1, 3) * normals).sum(axis=2)
    types = np.array(vectorview_info().get_channel_types())
    shares = [
        np.linalg.norm((ours - theirs)[types == kind], axis=0) / np.linalg.norm(theirs[types == kind], axis=0)
        for kind in ("mag", "grad")
    ]
    return np.max(shares, axis=0)


def test_the_field_is_mnes_from_one_edge_below_the_surface(tmp_path):
    ball = mne.surface._get_ico_surface(3)
    half_axes = np.array([0.068, 0.082, 0.066])
    random = np.random.default_rng(0)
    directions = random.normal(size=(300, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    # The edges are up to 13 mm long.
    points = directions * (half_axes - random.uniform(0.013, 0.04, size=(300, 1)))
    tangents = np.cross(directions, [1, 2, 3])
    tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)
    assert differences(tmp_path, ball["rr"] * half_axes, ball["tris"], points, tangents).max() < 0.003


@pytest.mark.shared
def test_the_fields_of_a_real_cortex_in_its_skull_are_mnes(tmp_path):
    subjects = Path(os.environ["MEGSTUDY_SHARED"]) / "data" / "subjects"
    vertices, triangles = mne.read_surface(subjects / "fsaverage5/bem/inner_skull.surf")
    halves = mne.setup_source_space("fsaverage5", "all", subjects_dir=subjects, add_dist=False)
    points, normals = (np.vstack([half[key][:2562] for half in halves]) for key in ("rr", "nn"))
    # This puts the brain in the middle of the helmet.
    shift = np.array([0, 0.02, -0.005])
    shares = differences(tmp_path, vertices / 1e3 + shift, triangles, points + shift, normals)
    # Within an edge of the surface MNE's own error passes 1%, and we do not follow it there.
    assert np.median(shares) < 0.001
    assert np.sum(shares > 0.01) <= 10
