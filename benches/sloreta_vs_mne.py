"""Time sLORETA's peak in megstudy and in a loop over mne.minimum_norm.apply_inverse, on one thread each."""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from harness import NOISE, forward_solution, lattice, read_signals, run_megstudy, vectorview_info
from scans_vs_mne import SAMPLES, SPACING, STUDY
from threadpoolctl import threadpool_limits

LAMBDA2 = 1 / 9
TEXT = STUDY.replace("count: 2", "count: 1") + (
    "  scan: {type: estimator.minimum_norm, data: noisy, space: grid, method: sloreta, depth: 0}\n"
    "  errors: {type: evaluate.localization, estimates: scan}\n"
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--shared", type=int, default=20, help="realizations per round for MNE")
    parser.add_argument("--realizations", type=int, default=512, help="per round for megstudy")
    arguments = parser.parse_args()
    info, points = vectorview_info(), lattice(SPACING, 0.080)
    noise = mne.make_ad_hoc_cov(info, std=NOISE)
    operator = mne.minimum_norm.make_inverse_operator(info, forward_solution(points, info), noise, loose=1, depth=None)
    operator = mne.minimum_norm.prepare_inverse_operator(operator, 1, LAMBDA2, "sLORETA")
    print(f"{len(info.ch_names)} channels, {len(points)} locations, {SAMPLES} samples")

    with tempfile.TemporaryDirectory() as scratch:
        study, out = Path(scratch) / "study.yaml", Path(scratch) / "out"
        ours, theirs, our_errors, their_errors = [], [], [], []
        for seed in range(arguments.rounds):
            # Our time is the whole command's, lead field, operator and noise included. MNE is handed all three.
            study.write_text(TEXT)
            ours.append(run_megstudy(study, out, arguments.realizations, seed) / arguments.realizations)
            study.write_text(TEXT + "  signals: {type: export.data, data: noisy}\n")
            run_megstudy(study, out, arguments.shared, seed)
            recordings = [mne.EvokedArray(data, info) for data in read_signals(out, len(info.ch_names), SAMPLES)]
            started = time.perf_counter()
            maps = (
                mne.minimum_norm.apply_inverse(one, operator, LAMBDA2, "sLORETA", prepared=True) for one in recordings
            )
            peaks = [np.linalg.norm(estimate.data, axis=1).argmax() for estimate in maps]
            theirs.append((time.perf_counter() - started) / arguments.shared)
            trials = pd.read_parquet(out / "errors.trials.parquet")
            our_errors += list(trials["error_mm"])
            truth = trials[["true_x_mm", "true_y_mm", "true_z_mm"]].to_numpy()
            their_errors += list(np.linalg.norm(points[peaks] * 1e3 - truth, axis=1))
    ratios = [other / own for other, own in zip(theirs, ours, strict=True)]
    print(f"megstudy {statistics.median(ours) * 1e3:.2f} ms, MNE {statistics.median(theirs) * 1e3:.0f} ms")
    print(f"ratio {statistics.median(ratios):.1f} ({min(ratios):.1f} to {max(ratios):.1f})")
    print(f"mean error on the same data: megstudy {np.mean(our_errors):.2f} mm, MNE {np.mean(their_errors):.2f} mm")


if __name__ == "__main__":
    mne.set_log_level("ERROR")
    with threadpool_limits(1):
        main()
