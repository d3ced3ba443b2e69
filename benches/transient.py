"""The joint and the split fits of transient-partition.yaml against SciPy's least_squares, started at the truth."""

import time
from pathlib import Path

import numpy as np
import pandas as pd
from harness import PIPELINES, ROUNDS, Array, positions, read_signals, rms, run_megstudy, show_ratio
from scipy.optimize import least_squares

PIPELINE = PIPELINES / "transient-partition.yaml"
SAMPLES, HALF, OURS, SHARED = 90, 45, 2000, 60


def ring_normals() -> Array:
    angles = [(np.radians(12 * ring), 2 * np.pi * step / (6 * ring)) for ring in (1, 2, 3) for step in range(6 * ring)]
    tilt, turn = np.array([(0, 0), *angles]).T
    return np.stack([np.sin(tilt) * np.cos(turn), np.sin(tilt) * np.sin(turn), np.cos(tilt)], axis=1)


NORMALS = ring_normals()


def residual(places_mm: Array, data: Array) -> Array:
    """After the best moments. Radial sensors see only the primary field, of two directions at each place."""
    fields = []
    for place in places_mm.reshape(-1, 3):
        offsets = 105 * NORMALS - place
        fields.append(np.cross(offsets, NORMALS)[:, :2] / np.linalg.norm(offsets, axis=1, keepdims=True) ** 3)
    basis = np.linalg.qr(np.hstack(fields)).Q
    return np.asarray(data - basis @ (basis.T @ data)).ravel()


def fit(truth_mm: Array, data: Array) -> Array:
    return np.asarray(least_squares(residual, truth_mm.ravel(), args=(data,), method="lm").x).reshape(-1, 3)


def measure(folder: Path) -> None:
    with_data = folder / "with-data.yaml"
    with_data.write_text(PIPELINE.read_text() + "  signals: {type: export.data, data: noisy}\n")
    ours, theirs, errors = [], [], []
    for seed in range(ROUNDS):
        ours.append(run_megstudy(PIPELINE, folder / "timed", OURS, seed) / OURS)
        run_megstudy(with_data, folder / "shared", SHARED, seed)
        trials = pd.read_parquet(folder / "shared" / "errors.trials.parquet")
        truths, signals = positions(trials, "true_"), read_signals(folder / "shared", len(NORMALS), SAMPLES) * 1e15
        started = time.perf_counter()
        found = [
            places
            for data in signals
            for places in (fit(truths[:2], data), fit(truths[0], data[:, :HALF]), fit(truths[1], data[:, HALF:]))
        ]
        theirs.append((time.perf_counter() - started) / SHARED)
        errors.append([trials["error_mm"], np.linalg.norm(np.vstack(found) - truths, axis=1)])
    own, peer = np.concatenate(errors, axis=1)
    show_ratio("Transient study", ours, theirs, f"RMSE {rms(own):.3f} mm, and SciPy's {rms(peer):.3f} mm")
