"""The tests share the benchmarks' set-up of the peer."""

import os
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "benches"))
# An external estimator that runs `python3` gets this one, with its packages.
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


def pytest_configure(config):
    config.addinivalue_line("markers", "shared: needs the real data in the folder that MEGSTUDY_SHARED names")
    config.addinivalue_line("markers", "slurm: needs the Slurm that scripts/with-slurm starts")
    config.addinivalue_line("markers", "root: mounts a file system")
