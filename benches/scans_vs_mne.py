"""Time RAP-MUSIC and LCMV in megstudy and in MNE-Python, on one thread each, and compare the points that they pick."""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from harness import NOISE, Array, forward_solution, lattice, read_signals, run_megstudy, vectorview_info
from threadpoolctl import threadpool_limits

SAMPLES = 100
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
METHODS: dict[str, tuple[int, Peer]] = {"rap_music": (2, rap_music), "lcmv": (1, lcmv)}


def as_set(positions_mm: Array) -> set[tuple[float, ...]]:
    return {tuple(position) for position in positions_mm.round(3).tolist()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--shared", type=int, default=10, help="realizations per round for MNE")
    parser.add_argument("--realizations", type=int, default=256, help="per round for megstudy")
    arguments = parser.parse_args()
    info, points = vectorview_info(), lattice(SPACING, 0.080)
    forward, noise = forward_solution(points, info), mne.make_ad_hoc_cov(info, std=NOISE)
    print(f"{len(info.ch_names)} channels, {len(points)} locations, {SAMPLES} samples")

    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        study = folder / "study.yaml"
        for name, (dipoles, peer) in METHODS.items():
            text = STUDY + f"  scan: {{type: estimator.{name}, data: noisy, space: grid, dipoles: {dipoles}}}\n"
            ours, theirs, same = [], [], 0
            for seed in range(arguments.rounds):
                # Our time is the whole command's, lead field and noise included. MNE is handed both.
                study.write_text(text)
                ours.append(run_megstudy(study, folder / "out", arguments.realizations, seed) / arguments.realizations)
                study.write_text(text + "  signals: {type: export.data, data: noisy}\n")
                run_megstudy(study, folder / "out", arguments.shared, seed)
                found = pd.read_parquet(folder / "out" / "found.dipoles.parquet").groupby("realization")
                started = time.perf_counter()
                picks = [peer(data, info, forward, noise) for data in read_signals(folder / "out", 306, SAMPLES)]
                theirs.append((time.perf_counter() - started) / arguments.shared)
                for positions, (_, rows) in zip(picks, found, strict=True):
                    same += as_set(positions * 1e3) == as_set(rows[["x_mm", "y_mm", "z_mm"]].to_numpy())
            ratios = [other / own for other, own in zip(theirs, ours, strict=True)]
            print(
                f"{name}: megstudy {statistics.median(ours) * 1e3:.2f} ms,"
                f" MNE {statistics.median(theirs) * 1e3:.0f} ms,"
                f" ratio {statistics.median(ratios):.0f} ({min(ratios):.0f} to {max(ratios):.0f});"
                f" the same points in {same} of {arguments.rounds * arguments.shared}"
            )


if __name__ == "__main__":
    mne.set_log_level("ERROR")
    with threadpool_limits(1):
        main()
