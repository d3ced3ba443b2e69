"""How often `evaluate.sweep` is right, over 1,000 studies that differ only in their seed."""

import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from harness import MEGSTUDY

STUDIES = 1000
# Three estimators are the same fit to independent noise of one size. The axis `stream` swaps that noise for other.
STUDY = """
version: 1
sweep:
  noise: [10 fT, 40 fT]
  height: [50 mm, 65 mm]
  stream: {cases: {one: {a: n1, b: n2, c: n3}, other: {a: n4, b: n5, c: n6}}}
stages:
  head: {type: head.sphere, radius: 88 mm}
  array: {type: sensors.rings, radius: 105 mm, rings: 2, spacing: 18 deg}
  source: {type: sources.dipoles, dipoles: [{position: [0, 0, $height], orientation: [0, 1, 0], amplitude: 100 nAm}]}
  clean: {type: data.simulate, head: head, sensors: array, sources: source}
  n1: &noise {type: noise.white, data: clean, std: $noise}
  n2: *noise
  n3: *noise
  n4: *noise
  n5: *noise
  n6: *noise
  first: {type: estimator.dipole_fit, data: $a}
  second: {type: estimator.dipole_fit, data: $b}
  third: {type: estimator.dipole_fit, data: $c}
  errors: {type: evaluate.localization, estimates: "*"}
  tuned: {type: evaluate.sweep, errors: errors, pool: height, tune: stream}
  pooled: {type: evaluate.sweep, errors: errors, pool: [height, stream], crossing: {axis: noise, rmse: 1 mm}}
"""
TABLES = ["tuned.pairs", "tuned.chosen", "tuned.findings", "pooled.summary", "pooled.crossings"]


def measure(folder: Path) -> None:
    (folder / "study.yaml").write_text(STUDY)

    def run(seed: int) -> dict[str, pd.DataFrame]:
        out = folder / str(seed)
        options = ["--seed", str(seed), "--realizations", "100", "--threads", "1", "--no-cache", "--quiet"]
        subprocess.run(
            [MEGSTUDY, "run", folder / "study.yaml", "--out", out, *options], check=True, capture_output=True
        )
        return {name: pd.read_parquet(out / f"{name}.parquet") for name in TABLES}

    with ThreadPoolExecutor() as pool:
        studies = list(pool.map(run, range(STUDIES)))
    every = {name: pd.concat([study[name] for study in studies]) for name in TABLES}
    unequal = np.mean([study["tuned.pairs"]["verdict"].str.contains("better").any() for study in studies])
    winners = np.mean(
        [study["tuned.findings"]["finding"].str.contains("significantly better").any() for study in studies]
    )
    print(f"Among equals, {unequal:.1%} of the studies call one better than another, and {winners:.1%} name a winner.")
    gains = every["tuned.chosen"]["gain_mm"]
    error = gains.std() / np.sqrt(gains.count())
    print(f"Tuning among equals gains {gains.mean():.5f} mm, with a standard error of {error:.5f} mm.")

    # The truth is the result over all studies, estimators and streams.
    summary = every["pooled.summary"]
    rmse = np.sqrt((summary["rmse_mm"] ** 2).groupby(summary["noise"]).mean())
    truth = summary["noise"].map(rmse)
    print(f"The pooled RMSE is covered in {truth.between(summary['rmse_low_mm'], summary['rmse_high_mm']).mean():.1%}.")
    truth = summary.groupby("noise")["mean_mm"].transform("mean")
    print(
        f"The pooled mean is covered in {truth.between(summary['score_low_mm'], summary['score_high_mm']).mean():.1%}."
    )
    place = float(np.exp(np.interp(0, np.log(rmse), np.log(rmse.index))))
    crossings = every["pooled.crossings"]
    covered = (crossings["crossing_low"] <= place) & (place <= crossings["crossing_high"])
    print(f"The crossing, at {place:.1f} fT, is covered in {covered.mean():.1%}.")
