"""How often a fit of three or four weak dipoles ends above the least residual that 200 more restarts find."""

import json
from pathlib import Path

import pandas as pd
from harness import call, rms

REALIZATIONS, CHANNELS = 256, 306
STUDY = """
version: 1
params: {count: 3}
stages:
  head: {type: head.sphere, radius: 85 mm}
  helmet: {type: sensors.preset, system: neuromag306}
  upper: {type: space.box, head: head, center: [0, 0, 45 mm], size: [140 mm, 140 mm, 60 mm], spacing: 10 mm}
  source: {type: sources.random, head: head, space: upper, jitter: 5 mm, depth: {min: 15 mm, max: 40 mm}, count: $count,
           separation: 30 mm, amplitude: 10 nAm}
  clean: {type: data.simulate, head: head, sensors: helmet, sources: source}
  noisy: {type: noise.white, data: clean, std: {mag: 20 fT, grad: 5 fT/cm}}
  usual: {type: estimator.dipole_fit, data: noisy, dipoles: $count, merged_pairs: allow}
  thorough: {type: estimator.dipole_fit, data: noisy, dipoles: $count, merged_pairs: allow, restarts: 200}
  errors: {type: evaluate.localization, estimates: [usual, thorough]}
"""


def measure(folder: Path) -> None:
    study, out = folder / "study.yaml", folder / "out"
    study.write_text(STUDY)
    for count in (3, 4):
        call(
            "run", study, "--out", out, "--no-cache", "--quiet", "--realizations", REALIZATIONS, f"--set=count={count}"
        )
        trials = pd.read_parquet(out / "errors.trials.parquet").dropna(subset="error_mm")
        left = 1 - trials.pivot_table("gof", "realization", "estimator")
        # The residual is about one variance for each value.
        excess = (left["usual"] / left["thorough"] - 1) * CHANNELS
        stages = json.loads((out / "manifest.json").read_text())["stages"]
        print(f"{count} dipoles: {(excess > 1).mean():.1%} end a variance higher")
        for name, own in trials.groupby("estimator"):
            milliseconds = 1e3 * stages[name]["seconds"] / REALIZATIONS
            print(f"  {name}: RMSE {rms(own['error_mm']):.1f} mm, {milliseconds:.0f} ms", flush=True)
