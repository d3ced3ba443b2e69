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
from harness import NOISE, PIPELINES, Array, lead_field, run_megstudy, sphere, vectorview_info
from threadpoolctl import threadpool_limits

PIPELINE = PIPELINES / "helmet-depth.yaml"
SWEEP_POINTS = 6


def fit_with_mne(data: Array, info: mne.Info) -> tuple[Array, float]:
    """Fit each column of `data`; return the positions in mm and the seconds taken."""
    covariance = mne.make_ad_hoc_cov(info, std=NOISE)
    started = time.perf_counter()
    dipoles, _ = mne.fit_dipole(mne.EvokedArray(data, info), covariance, sphere(), accuracy="accurate")
    return np.asarray(dipoles.pos) * 1e3, time.perf_counter() - started


def residuals(positions: Array, data: Array, info: mne.Info) -> Array:
    """The whitened residual of each column of `data` at its position in mm, with MNE's lead field."""
    weights = np.array([1 / NOISE[kind] for kind in info.get_channel_types()])[:, None]
    fields = (weights * lead_field(positions / 1e3, info)).reshape(len(weights), -1, 3).transpose(1, 0, 2)
    bases = np.linalg.svd(fields, full_matrices=False).U[:, :, :2]
    explained = np.einsum("pck,cp->pk", bases, weights * data)
    return np.asarray(((weights * data) ** 2).sum(axis=0) - (explained**2).sum(axis=1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--shared", type=int, default=50, help="realizations per round and sweep point for MNE")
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
            found = table[["x_mm", "y_mm", "z_mm"]].to_numpy()
            table["fits_better"] = residuals(found, data, info) <= residuals(positions, data, info)
            trials.append(table)

    pooled = pd.concat(trials)
    columns = ["error_mm", "mne_error_mm", "apart_mm"]
    print(f"Root mean squares over the same {len(pooled)} data sets:")
    print((pooled[columns].pow(2).groupby([pooled["height"], pooled["strength"]]).mean() ** 0.5).round(4))
    print("all:", (pooled[columns].pow(2).mean() ** 0.5).round(4).to_dict())
    difference = pooled["error_mm"] - pooled["mne_error_mm"]
    print(f"our error less MNE's, paired: {difference.mean():+.4f} mm, 95% interval ±{1.96 * difference.sem():.4f}")
    print(f"by MNE's own lead field, our residual is the smaller in {pooled['fits_better'].mean():.1%} of the fits")
    ratios = [peer / own for peer, own in zip(theirs, ours, strict=True)]
    print(f"megstudy        {statistics.median(ours) * 1e6:8.1f} us per fit")
    print(f"mne.fit_dipole  {statistics.median(theirs) * 1e6:8.1f} us per fit (MNE-Python {mne.__version__})")
    print(f"ratio           {statistics.median(ratios):8.0f} ({min(ratios):.0f} to {max(ratios):.0f} over the rounds)")


if __name__ == "__main__":
    mne.set_log_level("ERROR")
    with threadpool_limits(1):
        main()
