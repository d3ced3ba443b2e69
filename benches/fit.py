"""Single-dipole fits against mne.fit_dipole."""

import time
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from harness import NOISE, PIPELINES, ROUNDS, Array, positions, rms, run_megstudy, show_ratio, sphere, vectorview_info

PIPELINE = PIPELINES / "helmet-depth.yaml"
SWEEP_POINTS, OURS, SHARED = 6, 5000, 15


def fit_with_mne(data: Array, info: mne.Info) -> tuple[Array, float]:
    """Fit each column of `data`; return the positions in mm and the seconds taken."""
    covariance = mne.make_ad_hoc_cov(info, std=NOISE)
    started = time.perf_counter()
    dipoles, _ = mne.fit_dipole(mne.EvokedArray(data, info), covariance, sphere(), accuracy="accurate")
    return np.asarray(dipoles.pos) * 1e3, time.perf_counter() - started


def measure(folder: Path) -> None:
    info, with_data = vectorview_info(), folder / "with-data.yaml"
    with_data.write_text(PIPELINE.read_text() + "  signals: {type: export.data, data: noisy}\n")
    ours, theirs, errors = [], [], []
    for seed in range(ROUNDS):
        ours.append(run_megstudy(PIPELINE, folder / "timed", OURS, seed) / (SWEEP_POINTS * OURS))
        run_megstudy(with_data, folder / "shared", SHARED, seed)
        values = pd.read_parquet(folder / "shared" / "signals.data.parquet")["value"].to_numpy()
        data = values.reshape(-1, len(info.ch_names)).T
        if seed == 0:
            # Numba compiles on the first call.
            fit_with_mne(data[:, :1], info)
        # MNE's set-up is taken out of its time.
        _, set_up = fit_with_mne(data[:, :1], info)
        found, seconds = fit_with_mne(data, info)
        theirs.append((seconds - set_up) / (data.shape[1] - 1))
        trials = pd.read_parquet(folder / "shared" / "errors.trials.parquet")
        errors.append([trials["error_mm"], np.linalg.norm(found - positions(trials, "true_"), axis=1)])
    own, peer = np.concatenate(errors, axis=1)
    show_ratio("Single-dipole fit", ours, theirs, f"RMSE {rms(own):.3f} mm, and MNE's {rms(peer):.3f} mm")
