"""RAP-MUSIC and LCMV against MNE-Python's."""

import time
from collections.abc import Callable
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from harness import (
    NOISE,
    Array,
    forward_solution,
    lattice,
    positions,
    read_signals,
    run_megstudy,
    show_ratio,
    vectorview_info,
)

SAMPLES, ROUNDS, OURS, SHARED = 100, 3, 256, 4
SPACING = 0.0075
STUDY = f"""
version: 1
stages:
  head: {{type: head.sphere, radius: 85 mm}}
  helmet: {{type: sensors.preset, system: neuromag306}}
  grid: {{type: space.grid, head: head, spacing: {SPACING} m, center_margin: 1 mm}}
  pair: {{type: sources.random, head: head, count: 2, depth: {{min: 10 mm, max: 40 mm}}, separation: 30 mm,
         amplitude: 20 nAm, samples: {SAMPLES}}}
  clean: {{type: data.simulate, head: head, sensors: helmet, sources: pair}}
  noisy: {{type: noise.white, data: clean, std: {{mag: 20 fT, grad: 5 fT/cm}}}}
  found: {{type: export.estimates, estimates: scan}}
"""


def rap_music(data: Array, info: mne.Info, forward: mne.Forward, noise: mne.Covariance) -> Array:
    dipoles = mne.beamformer.rap_music(mne.EvokedArray(data, info), forward, noise, n_dipoles=2)
    return np.array([dipole.pos[0] for dipole in dipoles])


def lcmv(data: Array, info: mne.Info, forward: mne.Forward, noise: mne.Covariance) -> Array:
    covariance = mne.Covariance(data @ data.T / SAMPLES, info.ch_names, [], [], SAMPLES)
    options = {"reg": 0.05, "pick_ori": "max-power", "weight_norm": "unit-noise-gain", "reduce_rank": True}
    filters = mne.beamformer.make_lcmv(info, forward, covariance, noise_cov=noise, rank="full", **options)
    return np.array([forward["source_rr"][mne.beamformer.apply_lcmv_cov(covariance, filters).data.argmax()]])


Peer = Callable[[Array, mne.Info, mne.Forward, mne.Covariance], Array]
METHODS: dict[str, tuple[int, Peer]] = {"RAP-MUSIC": (2, rap_music), "LCMV": (1, lcmv)}


def as_set(positions_mm: Array) -> set[tuple[float, ...]]:
    return {tuple(position) for position in positions_mm.round(3).tolist()}


def measure(folder: Path) -> None:
    info, study, out = vectorview_info(), folder / "study.yaml", folder / "out"
    forward, noise = forward_solution(lattice(SPACING, 0.080), info), mne.make_ad_hoc_cov(info, std=NOISE)
    for name, (dipoles, peer) in METHODS.items():
        text = STUDY + f"  scan: {{type: estimator.{peer.__name__}, data: noisy, space: grid, dipoles: {dipoles}}}\n"
        ours, theirs, same = [], [], 0
        for seed in range(ROUNDS):
            study.write_text(text)
            ours.append(run_megstudy(study, out, OURS, seed) / OURS)
            study.write_text(text + "  signals: {type: export.data, data: noisy}\n")
            run_megstudy(study, out, SHARED, seed)
            signals = read_signals(out, len(info.ch_names), SAMPLES)
            started = time.perf_counter()
            picks = [peer(data, info, forward, noise) for data in signals]
            theirs.append((time.perf_counter() - started) / SHARED)
            found = pd.read_parquet(out / "found.dipoles.parquet").groupby("realization")
            for picked, (_, rows) in zip(picks, found, strict=True):
                same += as_set(picked * 1e3) == as_set(positions(rows))
        show_ratio(name, ours, theirs, f"The same points in {same} of {ROUNDS * SHARED}")
