"""A disk that really fills up. Mounting one takes root."""

import shutil
import subprocess

import pytest
from harness import MEGSTUDY, PIPELINES

pytestmark = pytest.mark.root


@pytest.fixture
def disk(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", disk], check=True)
    yield disk
    subprocess.run(["umount", disk], check=True)


def run(out, *options):
    command = [MEGSTUDY, "run", PIPELINES / "transient-partition.yaml", "--out", out, *options]
    return subprocess.run(command, capture_output=True, text=True)


def files(out, pattern="*"):
    return {path.relative_to(out): path.read_bytes() for path in out.rglob(pattern) if path.is_file()}


def leave_free(disk, size):
    (disk / "filler").unlink(missing_ok=True)
    (disk / "filler").write_bytes(bytes(shutil.disk_usage(disk).free - size))


def test_wherever_the_disk_fills_the_earlier_results_or_all_new_tables_stay(disk, tmp_path):
    assert run(disk / "out", "--no-cache").returncode == 0
    assert run(tmp_path / "plain", "--no-cache", "--seed", "1").returncode == 0
    before, failures = files(disk / "out"), 0
    for free in range(0, 1 << 20, 3 << 12):
        leave_free(disk, free)
        outcome = run(disk / "out", "--no-cache", "--seed", "1")
        if outcome.returncode == 0 or "the tables are complete" in outcome.stderr:
            break
        assert outcome.returncode == 1 and "No space left" in outcome.stderr, outcome.stderr
        assert files(disk / "out") == before
        failures += 1
    print(f"the disk filled at {failures} places")
    assert failures > 10 and files(disk / "out", "*.parquet") == files(tmp_path / "plain", "*.parquet")


def test_a_full_cache_costs_a_warning(disk, tmp_path):
    run(tmp_path / "plain", "--no-cache")
    for free in (0, 1 << 16, 1 << 18):
        leave_free(disk, free)
        outcome = run(tmp_path / "out", "--cache", disk / f"cache-{free}")
        assert outcome.returncode == 0 and "No space left" in outcome.stderr and "warning" in outcome.stderr
        assert files(tmp_path / "out", "*.parquet") == files(tmp_path / "plain", "*.parquet")
