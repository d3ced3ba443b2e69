"""Time single-dipole fits in megstudy and in mne.fit_dipole, on one thread each, and compare their errors.

Run it through benches/run, which builds the program and installs the peer.
"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from harness import PIPELINES, Array, run_megstudy, vectorview_info
from threadpoolctl import threadpool_limits

PIPELINE = PIPELINES / "helmet-depth.yaml"
SWEEP_POINTS = 6


def fit_with_mne(data: Array, info: mne.Info) -> tuple[Array, float]:
    """Fit each column of `data`; return the positions in mm and the seconds taken."""
    covariance = mne.make_ad_hoc_cov(info, std={"mag": 20e-15, "grad": 5e-13})
    sphere = mne.make_sphere_model(r0=(0, 0, 0), head_radius=None)
    started = time.perf_counter()
    dipoles, _ = mne.fit_dipole(mne.EvokedArray(data, info), covariance, sphere, accuracy="accurate")
    return np.asarray(dipoles.pos) * 1e3, time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--shared", type=int, default=20, help="realizations per round and sweep point for MNE")
    parser.add_argument("--realizations", type=int, default=2000, help="per round and sweep point for megstudy")
    arguments = parser.parse_args()
    info = vectorview_info()

    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        with_data = folder / "with-data.yaml"
        with_data.write_text(PIPELINE.read_text() + "  signals: {type: export.data, data: noisy}\n")
        ours, theirs, trials = [], [], []
        for seed in range(arguments.rounds):
            # Our time is the whole command's: start, set-up, noise, fits, evaluation and files.
            seconds = run_megstudy(PIPELINE, folder / "timed", arguments.realizations, seed)
            ours.append(seconds / (SWEEP_POINTS * arguments.realizations))

            run_megstudy(with_data, folder / "shared", arguments.shared, seed)
            values = pd.read_parquet(folder / "shared" / "signals.data.parquet")["value"].to_numpy()
            data = values.reshape(-1, len(info.ch_names)).T
            # MNE's set-up is taken out of its time.
            _, set_up = fit_with_mne(data[:, :1], info)
            positions, seconds = fit_with_mne(data, info)
            theirs.append((seconds - set_up) / (data.shape[1] - 1))

            table = pd.read_parquet(folder / "shared" / "errors.trials.parquet")
            truth = table[["true_x_mm", "true_y_mm", "true_z_mm"]].to_numpy()
            table["mne_error_mm"] = np.linalg.norm(positions - truth, axis=1)
            table["apart_mm"] = np.linalg.norm(positions - table[["x_mm", "y_mm", "z_mm"]].to_numpy(), axis=1)
            trials.append(table)

    pooled = pd.concat(trials)
    columns = ["error_mm", "mne_error_mm", "apart_mm"]
    print(f"Root mean squares over the same {len(pooled)} data sets:")
    print((pooled[columns].pow(2).groupby([pooled["height"], pooled["strength"]]).mean() ** 0.5).round(4))
    print("all:", (pooled[columns].pow(2).mean() ** 0.5).round(4).to_dict())
    ratios = [peer / own for peer, own in zip(theirs, ours, strict=True)]
    print(f"megstudy        {statistics.median(ours) * 1e6:8.1f} us per fit")
    print(f"mne.fit_dipole  {statistics.median(theirs) * 1e6:8.1f} us per fit (MNE-Python {mne.__version__})")
    print(f"ratio           {statistics.median(ratios):8.0f} ({min(ratios):.0f} to {max(ratios):.0f} over the rounds)")


if __name__ == "__main__":
    mne.set_log_level("ERROR")
    with threadpool_limits(1):
        main()
