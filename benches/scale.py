"""Threads, a million realizations, and large sweeps. It takes about a quarter of an hour."""

import statistics
from pathlib import Path

from harness import PIPELINES, call
from whole_cortex import Runs, estimator

SWEEP = """
version: 1
sweep: {%s}
params: {%s}
stages:
  head: {type: head.sphere, radius: 80 mm}
  helmet: {type: sensors.helmet, count: 306, radius: $radius, coil: 3022}
  grid: {type: space.grid, head: head, spacing: 5 mm}
  source: {type: sources.dipoles, dipoles: [{position: [0, 0, $height], orientation: [1, 0, 0], amplitude: 30 nAm}]}
  clean: {type: data.simulate, head: head, sensors: helmet, sources: source}
  noisy: {type: noise.white, data: clean, std: 20 fT}
  fit: {type: estimator.dipole_fit, data: noisy}
  scan: {type: estimator.scan, data: noisy, space: grid}
  errors: {type: evaluate.localization, estimates: [fit, scan]}
"""
RADII = "radius: {from: 100 mm, to: 130 mm, count: %d}"


def threads(folder: Path) -> None:
    for name, realizations in [("transient-partition", 6400), ("helmet-depth", 12_800)]:
        command = [
            "run",
            PIPELINES / f"{name}.yaml",
            "--realizations",
            realizations,
            "--out",
            folder,
            "--no-cache",
            "-q",
        ]
        ratios = [call(*command, "--threads", 1).seconds / call(*command, "--threads", 2).seconds for _ in range(3)]
        print(f"{name}: two threads give {statistics.median(ratios):.2f} times one", flush=True)


def threads_on_the_cortex(folder: Path) -> None:
    runs = Runs(folder)
    for name, count in [("LCMV", 2560), ("Mixed norm", 1280)]:
        text = estimator(name)
        runs.seconds(text, 1)
        ratios = [runs.seconds(text, count, threads=1) / runs.seconds(text, count, threads=2) for _ in range(3)]
        print(f"{name} on the cortex: two threads give {statistics.median(ratios):.2f} times one", flush=True)


def sweeps(folder: Path) -> None:
    study, options = folder / "study.yaml", ["--out", folder / "swept", "--cache", folder / "cache", "-q"]
    study.write_text(SWEEP % (RADII % 100 + ", height: {from: 40 mm, to: 70 mm, count: 100}", ""))
    print(f"10,000 sweep points are checked and planned in {call('run', study, '--dry-run', *options).seconds:.2f} s")
    for count in (2, 100):
        study.write_text(SWEEP % (RADII % count, "height: 60 mm"))
        peak = call("run", study, "--out", folder / "swept", "--no-cache", "-q", "--threads", 2).peak_bytes
        print(f"{count} helmets, each with a lead field of 69 MB, take {peak / 1e6:.0f} MB", flush=True)


def realizations(folder: Path) -> None:
    command = ["run", PIPELINES / "transient-partition.yaml", "--out", folder, "-q", "--realizations"]
    few, many = (call(*command, count, "--cache", folder / f"cache-{count}") for count in (100_000, 1_000_000))
    print(f"A million realizations take {many.peak_bytes / 1e6:.0f} MB and {many.seconds:.0f} s,", end=" ")
    print(f"{many.seconds / few.seconds:.1f} times as long as 100,000,", end=" ")
    print(f"and {many.processor_seconds / few.processor_seconds:.1f} times the processor time.", end=" ")
    cached = sum(path.stat().st_blocks * 512 for path in (folder / "cache-1000000").rglob("*"))
    report = (folder / "report.html").stat().st_size
    print(f"Their report has {report / 1e3:.0f} kB, and their cache {cached / 1e6:.0f} MB.")


def measure(folder: Path) -> None:
    sweeps(folder)
    threads(folder)
    threads_on_the_cortex(folder)
    realizations(folder)
