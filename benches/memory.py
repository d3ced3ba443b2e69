"""The estimate of memory against the true peak, for each shipped pipeline on two threads with no cache."""

import os
import re
import subprocess
import sys
from pathlib import Path

from harness import MEGSTUDY, PIPELINES, call

UNITS = {"kB": 1e3, "MB": 1e6, "GB": 1e9}


def measure(folder: Path) -> None:
    # One pipeline starts a script of its own, which needs the packages of this Python.
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    ratios = []
    for pipeline in sorted(PIPELINES.glob(os.environ.get("PIPELINES", "*") + ".yaml")):
        command = ["run", str(pipeline), "--out", str(folder / pipeline.stem), "--threads", "2", "--no-cache"]
        command.append("--allow-external")
        plan = subprocess.run([MEGSTUDY, *command, "--dry-run"], check=True, capture_output=True, text=True).stdout
        number, unit = re.findall(r"about ([\d.]+) (\w+) of memory", plan)[0]
        estimate, cost = float(number) * UNITS[unit], call(*command, "--quiet")
        ratios.append(estimate / cost.peak_bytes)
        print(f"{pipeline.stem}: {estimate / 1e6:.0f} MB estimated, {cost.peak_bytes / 1e6:.0f} MB used", flush=True)
    print(f"The estimate is {min(ratios):.2f} to {max(ratios):.2f} times the peak.")
