"""A sphere's lead field for 306 channels and 14,000 locations against mne.make_forward_solution."""

import shutil
import struct
import time
from pathlib import Path

import numpy as np
import pandas as pd
from harness import ROUNDS, call, lattice, lead_field, run_megstudy, show_ratio, vectorview_info

STUDY = """
version: 1
stages:
  head: {type: head.sphere, radius: 80 mm}
  helmet: {type: sensors.preset, system: neuromag306}
  grid: {type: space.grid, head: head, spacing: 5 mm}
  source: {type: sources.dipoles, dipoles: [{position: [20 mm, 0, 50 mm], orientation: [0, 1, 0], amplitude: 1 Am}]}
  clean: {type: data.simulate, head: head, sensors: helmet, sources: source}
  scan: {type: estimator.scan, data: clean, space: grid}
  found: {type: export.estimates, estimates: scan}
  probe: {type: export.fields, head: head, sensors: helmet, sources: source}
"""


def measure(folder: Path) -> None:
    study, cache, points, info = folder / "study.yaml", folder / "cache", lattice(0.005, 0.075), vectorview_info()
    study.write_text(STUDY)
    unit, whole, theirs = [], [], []
    for _ in range(ROUNDS):
        whole.append(call("run", study, "--shard", "setup", "--cache", cache, "--threads", 1, "--quiet").seconds)
        # An entry begins with the seconds that it took to compute.
        with max(cache.glob("*/*/*"), key=lambda path: path.stat().st_size).open("rb") as entry:
            unit.append(struct.unpack("<d", entry.read(8))[0])
        shutil.rmtree(cache)
        started = time.perf_counter()
        field = lead_field(points, info)
        theirs.append(time.perf_counter() - started)
    run_megstudy(study, folder / "out", 1)
    expected = field[:, 3 * np.linalg.norm(points - [0.02, 0, 0.05], axis=1).argmin() + 1]
    found = pd.read_parquet(folder / "out" / "probe.fields.parquet")["value"]
    apart = np.linalg.norm(found - expected) / np.linalg.norm(expected)
    show_ratio("Sphere lead field", unit, theirs, f"Fields {apart:.3%} apart")
    show_ratio("The same, as a whole command that writes it to the cache", whole, theirs, "")
