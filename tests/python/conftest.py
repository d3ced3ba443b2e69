"""The tests share the benchmarks' set-up of the peer."""

import os
import sys
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "benches"))
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "files"))
# An external estimator that runs `python3` gets this one, with its packages.
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """An empty folder, which is also the current one, and a way to run studies in it."""
    from lab import Lab

    monkeypatch.chdir(tmp_path)
    return Lab(tmp_path)


def pytest_configure(config):
    config.addinivalue_line("markers", "shared: needs the real data in the folder that MEGSTUDY_SHARED names")
    config.addinivalue_line("markers", "slurm: needs the Slurm that scripts/with-slurm starts")
    config.addinivalue_line("markers", "wheel: needs the wheel that `maturin build --release` makes")
    config.addinivalue_line("markers", "laws: runs the generated pipelines, which takes minutes")
    config.addinivalue_line("markers", "root: mounts a file system")
