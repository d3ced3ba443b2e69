"""The tests share the benchmarks' set-up of the peer."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "benches"))


def pytest_configure(config):
    config.addinivalue_line("markers", "shared: needs the real data in the folder that MEGSTUDY_SHARED names")
