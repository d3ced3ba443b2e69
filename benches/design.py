"""The time to choose 50 three-axis sites of 1,000 on the template's scalp, for its whole cortex."""

from pathlib import Path

import pandas as pd
from harness import call

STUDY = """
version: 1
realizations: 1
stages:
  subject: {type: anatomy.subject, template: fsaverage5}
  head: {type: head.sphere, anatomy: subject}
  cortex: {type: space.cortex, anatomy: subject, head: head}
  sites: {type: sensors.on_scalp, anatomy: subject, count: 1000, axes: 3}
  source: {type: sources.random, head: head, space: cortex, amplitude: 20 nAm}
  clean: {type: data.simulate, head: head, sensors: sites, sources: source}
  sensor: {type: noise.white, data: clean, std: 30 fT}
  brain: {type: noise.brain, data: sensor, amplitude: 0.3 nAm, dipoles: 2000, space: cortex}
  chosen: {type: transform.best_sensors, data: NOISE, space: cortex, count: 50, separation: 15 mm}
"""


def measure(folder: Path) -> None:
    for noise in ("sensor", "brain"):
        (folder / "study.yaml").write_text(STUDY.replace("NOISE", noise))
        cost = call("run", folder / "study.yaml", "--out", folder / "out", "--no-cache", "--quiet")
        bound = pd.read_parquet(folder / "out/chosen.sites.parquet")["crlb_mm"].iloc[-1]
        print(f"Under {noise} noise: {cost.seconds:.0f} s and {cost.peak_bytes / 1e6:.0f} MB, for {bound:.1f} mm")
