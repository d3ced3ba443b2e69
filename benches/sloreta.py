"""sLORETA's peak against a loop over mne.minimum_norm.apply_inverse, and against one product in NumPy."""

import time
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from harness import (
    NOISE,
    ROUNDS,
    Array,
    forward_solution,
    lattice,
    positions,
    read_signals,
    run_megstudy,
    show_ratio,
    vectorview_info,
)
from scans import SAMPLES, SPACING, STUDY

LAMBDA2, OURS, SHARED = 1 / 9, 1024, 20
TEXT = STUDY.replace("count: 2", "count: 1") + (
    "  scan: {type: estimator.minimum_norm, data: noisy, space: grid, method: sloreta, depth: 0}\n"
    "  errors: {type: evaluate.localization, estimates: scan}\n"
)


def block_filters(field: Array) -> Array:
    """Two rows for each point, from a whitened lead field. Each is standardized by its whole block, as in ours."""
    _, strengths, bases = np.linalg.svd(field.T.reshape(-1, 3, len(field)), full_matrices=False)
    lead = strengths[:, :2, None] * bases[:, :2]
    gram = field @ field.T
    filters = lead @ np.linalg.inv(gram + LAMBDA2 * np.trace(gram) / len(gram) * np.eye(len(gram)))
    return np.asarray(np.linalg.solve(np.linalg.cholesky(filters @ lead.mT), filters)).reshape(-1, len(field))


def measure(folder: Path) -> None:
    info, points, study, out = vectorview_info(), lattice(SPACING, 0.080), folder / "study.yaml", folder / "out"
    forward, noise = forward_solution(points, info), mne.make_ad_hoc_cov(info, std=NOISE)
    operator = mne.minimum_norm.make_inverse_operator(info, forward, noise, loose=1, depth=None)
    operator = mne.minimum_norm.prepare_inverse_operator(operator, 1, LAMBDA2, "sLORETA")
    weights = np.array([1 / NOISE[kind] for kind in info.get_channel_types()])[:, None]
    filters = block_filters(weights * forward["sol"]["data"]).astype(np.float32)

    ours, looped, batched, errors, same = [], [], [], [], 0
    for seed in range(ROUNDS):
        study.write_text(TEXT)
        ours.append(run_megstudy(study, out, OURS, seed) / OURS)
        study.write_text(TEXT + "  signals: {type: export.data, data: noisy}\n")
        run_megstudy(study, out, SHARED, seed)
        signals, trials = read_signals(out, len(weights), SAMPLES), pd.read_parquet(out / "errors.trials.parquet")

        recordings = [mne.EvokedArray(data, info) for data in signals]
        started = time.perf_counter()
        maps = (mne.minimum_norm.apply_inverse(one, operator, LAMBDA2, "sLORETA", prepared=True) for one in recordings)
        peaks = [np.linalg.norm(estimate.data, axis=1).argmax() for estimate in maps]
        looped.append((time.perf_counter() - started) / SHARED)
        errors.append([trials["error_mm"], np.linalg.norm(points[peaks] * 1e3 - positions(trials, "true_"), axis=1)])

        whitened = np.hstack(list(weights * signals)).astype(np.float32)
        started = time.perf_counter()
        moments = (filters @ whitened).reshape(len(points), 2, SHARED, SAMPLES)
        best = np.einsum("pdrs,pdrs->pr", moments, moments).argmax(axis=0)
        batched.append((time.perf_counter() - started) / SHARED)
        same += np.isclose(points[best] * 1e3, positions(trials)).all(axis=1).sum()
    own, peer = np.concatenate(errors, axis=1).mean(axis=1)
    show_ratio("sLORETA peak", ours, looped, f"Mean error {own:.1f} mm, and MNE's {peer:.1f} mm")
    show_ratio("The same, against batched NumPy", ours, batched, f"The same point in {same} of {ROUNDS * SHARED}")
