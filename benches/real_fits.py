"""Single-dipole fits under a recorded covariance and in boundary elements, against mne.fit_dipole."""

import time
from functools import partial
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from harness import NOISE, ROUNDS, Array, further_realization, positions, read_signals, rms, run_megstudy, show_ratio
from real_head import ANATOMY, COVARIANCE, TRANSFORM, boundary_elements, recorded_info

OURS, CENTER = 12_800, (0, 0, 0.04)
SPHERE = "{type: head.sphere, center: [0, 0, 40 mm], radius: 80 mm}"
SOURCES = {
    "at one place": """  source: {type: sources.dipoles,
           dipoles: [{position: [10 mm, 0, 95 mm], orientation: [0, 1, 0], amplitude: 50 nAm}]}
""",
    "at random places": """  upper: {type: space.box, head: head, center: [0, 10 mm, 80 mm],
          size: [120 mm, 140 mm, 60 mm], spacing: 10 mm}
  source: {type: sources.random, head: head, space: upper, jitter: 5 mm, depth: {min: 10 mm, max: 40 mm},
           orientation: tangential, amplitude: 100 nAm}
""",
}
FIT = """  clean: {type: data.simulate, head: head, sensors: helmet, sources: source}
  fit: {type: estimator.dipole_fit, data: noisy}
  errors: {type: evaluate.localization, estimates: fit}
"""
WHITE = "  noisy: {type: noise.white, data: clean, std: {mag: 20 fT, grad: 5 fT/cm}}\n"
RECORDED = f"  noisy: {{type: noise.covariance, data: clean, path: {COVARIANCE}, scale: 0.2}}\n"


def compare(folder: Path, work: str, text: str, shared: int, info: mne.Info, *model: object) -> None:
    """MNE-Python fits `shared` realizations in a round. `model` is what `fit_dipole` takes after the data."""
    study, with_data, out = folder / "study.yaml", folder / "with-data.yaml", folder / "out"
    study.write_text(text)
    with_data.write_text(text + "  signals: {type: export.data, data: noisy}\n")

    def fit(data: Array) -> tuple[Array, float]:
        started = time.perf_counter()
        dipoles, _ = mne.fit_dipole(mne.EvokedArray(data, info), *model, accuracy="accurate")
        return np.asarray(dipoles.pos) * 1e3, time.perf_counter() - started

    ours, theirs, errors = [], [], []
    for seed in range(ROUNDS):
        ours.append(further_realization(partial(run_megstudy, study, out, seed=seed), OURS))
        run_megstudy(with_data, out, shared, seed)
        data = read_signals(out, len(info.ch_names), 1)[:, :, 0].T
        if seed == 0:
            # Numba compiles on the first call.
            fit(data[:, :1])
        (_, set_up), (found, seconds) = fit(data[:, :1]), fit(data)
        theirs.append((seconds - set_up) / (shared - 1))
        trials = pd.read_parquet(out / "errors.trials.parquet")
        errors.append([trials["error_mm"], np.linalg.norm(found - positions(trials, "true_"), axis=1)])
    own, peer = np.concatenate(errors, axis=1)
    show_ratio(work, ours, theirs, f"RMSE {rms(own):.3f} mm, and MNE's {rms(peer):.3f} mm")


def measure(folder: Path) -> None:
    info = recorded_info()
    plain = mne.EvokedArray(np.zeros((len(info.ch_names), 1)), info).del_proj().info
    in_sphere = ANATOMY.replace("{type: head.bem, anatomy: subject}", SPHERE)
    sphere = mne.read_cov(COVARIANCE), mne.make_sphere_model(r0=CENTER, head_radius=None)
    elements = mne.make_ad_hoc_cov(plain, std=NOISE), boundary_elements(), TRANSFORM
    for where, source in SOURCES.items():
        text = in_sphere + source + FIT + RECORDED
        compare(folder, f"One dipole {where}, under a recorded covariance", text, 16, info, *sphere)
        text = ANATOMY + source + FIT + WHITE
        compare(folder, f"One dipole {where}, in boundary elements", text, 24, plain, *elements)
