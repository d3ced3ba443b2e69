"""Each shipped pipeline with an empty cache, and then with a full one. Set MEGSTUDY_RESULTS to keep the results."""

import os
import sys
from pathlib import Path

from harness import PIPELINES, call


def measure(folder: Path) -> None:
    # The external estimator gets this Python, with its packages.
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    results = Path(os.environ.get("MEGSTUDY_RESULTS", folder))
    print("| Pipeline | Cold | Warm | Share |\n|---|---|---|---|")
    for pipeline in sorted(PIPELINES.glob("*.yaml")):
        name = pipeline.stem
        command = [
            "run",
            pipeline,
            "--out",
            results / name,
            "--cache",
            folder / f"cache-{name}",
            "--allow-external",
            "-q",
        ]
        cold, _, warm, _ = call(*command).seconds, *sorted(call(*command).seconds for _ in range(3))
        print(f"| {name} | {cold:.2f} s | {warm:.3f} s | {warm / cold:.1%} |", flush=True)
