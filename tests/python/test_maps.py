"""Minimum norm maps against MNE-Python's, and against the normal equations, on megstudy's own lead field."""

import mne
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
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


def run(folder, keys, estimator="minimum_norm"):
    """Our map, the lead field and the data."""
    study, out = folder / "study.yaml", folder / "out"
    study.write_text(STUDY + f"  image: {{type: estimator.{estimator}, data: noisy, space: grid, {keys}}}\n")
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
    ours, lead, data = run(
        tmp_path, f"method: {method.lower()}, depth: {depth}, depth_limit: 1e6, depth_from: oriented_field"
    )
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


@pytest.mark.parametrize("orientation", ["fixed", "free"])
@pytest.mark.parametrize("method", ["MNE", "dSPM"])
@pytest.mark.parametrize(
    ("keys", "depth"),
    [
        ("depth_from: mne_default", 0.8),
        ("depth_limit: 1e6", {"exp": 0.8, "limit": None, "limit_depth_chs": "whiten", "combine_xyz": "fro"}),
    ],
)
def test_the_depth_weights_are_those_of_mnes_usual_calls(keys, depth, method, orientation, tmp_path):
    ours, _, data = run(tmp_path, f"method: {method.lower()}, orientation: {orientation}, {keys}")
    info = vectorview_info()
    space = mne.setup_volume_source_space(pos={"rr": POINTS, "nn": np.tile(ORIENTATION, (len(POINTS), 1))})
    forward = mne.make_forward_solution(info, None, space, sphere())
    noise = mne.make_ad_hoc_cov(info, std=NOISE)
    operator = mne.minimum_norm.make_inverse_operator(info, forward, noise, fixed=orientation == "fixed", depth=depth)
    theirs = rms(mne.minimum_norm.apply_inverse(mne.EvokedArray(data, info), operator, 1 / 9, method).data)
    # The two lead fields are 0.01% apart.
    assert np.linalg.norm(ours - theirs) < 1e-3 * np.linalg.norm(theirs)


def free_lead_field(folder):
    """The whitened fields of unit moments along x, y and z at each point in turn."""
    study, out = folder / "axes.yaml", folder / "axes"
    fields = []
    for axis in np.eye(3, dtype=int).tolist():
        study.write_text(STUDY.split("  pair:")[0].replace("[7, 11, 3]", str(axis)))
        run_megstudy(study, out, 1)
        fields.append(pd.read_parquet(out / "lead.fields.parquet")["value"].to_numpy().reshape(len(POINTS), -1).T)
    return whitener() * np.stack(fields, axis=2).reshape(306, -1)


@pytest.mark.parametrize("orientation", ["fixed", "free"])
@pytest.mark.parametrize("source", ["exponential", "gaussian", "points.npy", "points.txt", "components.npy"])
def test_a_full_prior_covariance_gives_the_estimate_of_lewis(source, orientation, tmp_path):
    distances = np.linalg.norm(POINTS[:, None] - POINTS, axis=2) / 0.025
    if source.startswith(("points", "components")):
        size = len(POINTS) * (3 if source == "components.npy" else 1)
        factor = np.random.default_rng(0).normal(size=(size, 50))
        matrix = factor @ factor.T
        (np.save if source.endswith("npy") else np.savetxt)(tmp_path / source, matrix)
        keys = f"prior_covariance: {source}"
    else:
        matrix = np.exp(-distances if source == "exponential" else -(distances**2) / 2)
        keys = f"depth: 0, prior_correlation: {{length: 25 mm, shape: {source}}}"
    ours, _, data = run(tmp_path, f"orientation: {orientation}, prior_std: 4 nAm, {keys}")

    prior = 4e-9**2 * matrix / matrix.diagonal().max()
    if len(prior) == len(POINTS):
        prior = np.kron(prior, np.eye(3))
    radial = POINTS / np.linalg.norm(POINTS, axis=1, keepdims=True)
    shown = np.eye(3) - radial[:, :, None] * radial[:, None, :]
    if orientation == "fixed":
        shown = np.tile(np.outer(ORIENTATION, ORIENTATION), (len(POINTS), 1, 1))
    projector = scipy.linalg.block_diag(*shown)
    prior = projector @ prior @ projector
    lead = free_lead_field(tmp_path)
    currents = prior @ lead.T @ np.linalg.solve(lead @ prior @ lead.T + np.eye(306), whitener() * data)
    np.testing.assert_allclose(ours, np.sqrt(3) * rms(currents.reshape(len(POINTS), -1)), rtol=1e-6)


@pytest.mark.parametrize("weights", ["product", "last_step"])
def test_focuss_takes_the_steps_of_li_and_gandhi(weights, tmp_path):
    keys = f"weights: {weights}, per_component: true, per_sample: true, normalize: false, tolerance: 0.5 nAm"
    ours, _, data = run(tmp_path, f"orientation: free, regularization: {{value: 0.01}}, {keys}", "focuss")
    lead = free_lead_field(tmp_path)

    def solve(field):
        scaling, before = np.ones(lead.shape[1]), np.inf
        while True:
            gram = (lead * scaling) @ (lead * scaling).T
            currents = scaling**2 * (lead.T @ np.linalg.solve(gram + 0.01 * np.trace(gram) / 306 * np.eye(306), field))
            if np.linalg.norm(currents - before) < 0.5e-9:
                return currents
            before = currents
            scaling = currents * (scaling if weights == "product" else 1)
            scaling /= np.abs(scaling).max()

    currents = np.stack([solve(field) for field in (whitener() * data).T], axis=1).reshape(len(POINTS), 3, -1)
    radial = POINTS / np.linalg.norm(POINTS, axis=1, keepdims=True)
    visible = np.cross(radial[:, :, None], currents, axis=1)
    theirs = np.sqrt(3) * rms(visible.reshape(len(POINTS), -1))
    np.testing.assert_allclose(ours, theirs, atol=1e-3 * theirs.max())
