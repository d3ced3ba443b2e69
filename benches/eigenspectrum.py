"""The time-eigenspectrum of the 90-sample example against a loop over NumPy's SVD."""

import time
from pathlib import Path

import numpy as np
import pandas as pd
from harness import PIPELINES, ROUNDS, Array, read_signals, run_megstudy, show_ratio

CHANNELS, SAMPLES, RANKS = 37, 90, 2
REALIZATIONS = 20


def with_numpy(data: Array) -> Array:
    shares = []
    for end in range(1, SAMPLES + 1):
        for width in range(1, end + 1):
            energies = np.linalg.svd(data[:, end - width : end], compute_uv=False) ** 2
            shares.append([energies[:rank].sum() / energies.sum() for rank in range(1, RANKS + 1)])
    return np.array(shares).ravel()


def measure(folder: Path) -> None:
    simulation = (PIPELINES / "transient-events.yaml").read_text().split("  eigen:")[0]
    text = simulation + f"  eigen: {{type: analysis.time_eigenspectrum, data: noisy, realizations: {REALIZATIONS}}}\n"
    study, out = folder / "study.yaml", folder / "out"
    study.write_text(text.replace("  grid:", "  # grid:") + "  signals: {type: export.data, data: noisy}\n")
    ours, theirs, worst = [], [], 0.0
    for seed in range(ROUNDS):
        # Our time is the whole command's, with the tables of the spectrum and of the data written.
        ours.append(run_megstudy(study, out, REALIZATIONS, seed) / REALIZATIONS)
        data = read_signals(out, CHANNELS, SAMPLES)[0]
        started = time.perf_counter()
        expected = with_numpy(data)
        theirs.append(time.perf_counter() - started)
        found = pd.read_parquet(out / "eigen.spectrum.parquet")["energy_share"].to_numpy()[: len(expected)]
        worst = max(worst, np.abs(found - expected).max())
    show_ratio("Time-eigenspectrum", ours, theirs, f"Within {worst:.0e}")
