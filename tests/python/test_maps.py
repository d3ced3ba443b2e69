"""Minimum norm maps against MNE-Python's, and against the normal equations, on megstudy's own lead field."""

import mne
import numpy as np
import pandas as pd
import pytest
from harness import NOISE, lattice, read_signals, run_megstudy, sphere, vectorview_info

mne.set_log_level("ERROR")

SAMPLES = 4
ORIENTATION = np.array([7, 11, 3]) / np.sqrt(179)
POINTS = lattice(0.02, 0.080)
UNIT_DIPOLES = ", ".join(
    f"{{position: [{x} m, {y} m, {z} m], orientation: [7, 11, 3], amplitude: 1 Am}}" for x, y, z in POINTS
)
STUDY = f"""
version: 1
stages:
  head: {{type: head.sphere, radius: 85 mm}}
  helmet: {{type: sensors.preset, system: neuromag306}}
  grid: {{type: space.grid, head: head, spacing: 20 mm, center_margin: 1 mm, orientation: [7, 11, 3]}}
  units: {{type: sources.dipoles, dipoles: [{UNIT_DIPOLES}]}}
  lead: {{type: export.fields, head: head, sensors: helmet, sources: units}}
  pair: {{type: sources.random, head: head, count: 2, depth: {{max: 40 mm}}, amplitude: 50 nAm, samples: {SAMPLES}}}
  clean: {{type: data.simulate, head: head, sensors: helmet, sources: pair}}
  noisy: {{type: noise.white, data: clean, std: {{mag: 20 fT, grad: 5 fT/cm}}}}
  signals: {{type: export.data, data: noisy}}
  maps: {{type: export.map, estimates: image}}
"""


def run(folder, keys):
    """Our map, the lead field and the data."""
    study, out = folder / "study.yaml", folder / "out"
    study.write_text(STUDY + f"  image: {{type: estimator.minimum_norm, data: noisy, space: grid, {keys}}}\n")
    run_megstudy(study, out, 1)
    lead = pd.read_parquet(out / "lead.fields.parquet")["value"].to_numpy().reshape(len(POINTS), -1).T
    return pd.read_parquet(out / "maps.map.parquet")["value"].to_numpy(), lead, read_signals(out, 306, SAMPLES)[0]


def rms(values):
    return np.sqrt(np.mean(values**2, axis=1))


def whitener():
    return np.array([1 / NOISE[kind] for kind in vectorview_info().get_channel_types()])[:, None]


@pytest.mark.parametrize(
    ("method", "depth"),
    [("MNE", 0), ("dSPM", 0), ("sLORETA", 0), ("eLORETA", 0), ("MNE", 0.8), ("dSPM", 0.8), ("sLORETA", 0.8)],
)
def test_the_map_is_mnes(method, depth, tmp_path):
    ours, lead, data = run(tmp_path, f"method: {method.lower()}, depth: {depth}, depth_limit: 1e6")
    info = vectorview_info()
    space = mne.setup_volume_source_space(pos={"rr": POINTS, "nn": np.tile(ORIENTATION, (len(POINTS), 1))})
    forward = mne.make_forward_solution(info, None, space, sphere())
    # Only the part along the fixed orientation counts, and that is ours.
    forward["_orig_sol"] = forward["sol"]["data"] = (lead[:, :, None] * ORIENTATION).reshape(306, -1)
    forward = mne.convert_forward_solution(forward, surf_ori=True)
    weighting = {"exp": depth, "limit": None, "limit_depth_chs": "whiten", "combine_xyz": "fro"} if depth else None
    noise = mne.make_ad_hoc_cov(info, std=NOISE)
    operator = mne.minimum_norm.make_inverse_operator(info, forward, noise, loose=0, fixed=True, depth=weighting)
    options = {"max_iter": 200, "eps": 1e-8} if method == "eLORETA" else None
    theirs = mne.minimum_norm.apply_inverse(mne.EvokedArray(data, info), operator, 1 / 9, method, method_params=options)
    np.testing.assert_allclose(ours, rms(theirs.data), rtol=1e-4)


def test_a_prior_with_a_mean_and_a_map_solves_the_normal_equations(tmp_path):
    mean = "[{position: [20 mm, 0, 61 mm], orientation: [7, 11, 3], amplitude: 30 nAm}]"
    prior = "{blobs: [{center: [0, 0, 60 mm], sigma: 25 mm}], floor: 0.2}"
    ours, lead, data = run(tmp_path, f"depth: 0, prior_std: 4 nAm, prior_mean: {mean}, prior: {prior}")
    expected = 30e-9 * np.isclose(POINTS, [0.02, 0, 0.06]).all(axis=1)[:, None]
    variances = 4e-9**2 * (0.2 + 0.8 * np.exp(-0.5 * ((POINTS - [0, 0, 0.06]) ** 2).sum(axis=1) / 0.025**2))
    lead, data = whitener() * lead, whitener() * data
    currents = np.linalg.solve(lead.T @ lead + np.diag(1 / variances), lead.T @ data + expected / variances[:, None])
    np.testing.assert_allclose(ours, rms(currents), rtol=1e-8)


def test_the_recorded_choice_of_cross_validation_is_the_least_and_gives_the_same_map_when_stated(tmp_path):
    ours, lead, data = run(tmp_path, "depth: 0, regularization: gcv")
    (chosen,) = pd.read_parquet(tmp_path / "out/image.regularization.parquet")["lambda2"]
    gram = (whitener() * lead) @ (whitener() * lead).T
    gram /= np.trace(gram) / 306

    def score(lambda2):
        residual = lambda2 * np.linalg.inv(gram + lambda2 * np.eye(306))
        return np.sum((residual @ (whitener() * data)) ** 2) / np.trace(residual) ** 2

    assert all(score(chosen) < score(chosen * factor) for factor in (1e-3, 0.1, 0.99, 1.01, 10, 1e3))
    np.testing.assert_allclose(ours, run(tmp_path, f"depth: 0, regularization: {{value: {chosen!r}}}")[0], rtol=1e-9)
