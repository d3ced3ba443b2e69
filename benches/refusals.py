"""How soon, and in how much memory, an input far past a limit is refused."""

import gzip
from pathlib import Path

from harness import PIPELINES, call

STUDY = (PIPELINES / "transient-partition.yaml").read_text()


def doubling(first: str, sign: str) -> str:
    levels = (f"  a{n + 1}: &a{n + 1} [{sign}a{n}, {sign}a{n}]\n" for n in range(30))
    return STUDY.replace("params:\n", f"params:\n  a0: &a0 {first}\n{''.join(levels)}").replace("$noise", "$a30")


CASES = {
    "file size": STUDY + "#" * 50_000_000,
    "nesting": "[" * 1_000_000,
    "aliases": doubling("1", "*"),
    "aliases of a long text": doubling("x" * 1_000_000, "*"),
    "params": doubling("1", "$"),
    "unknown keys": STUDY + "".join(f"key{n}: 1\n" for n in range(100_000)),
    "sweep size": STUDY + "sweep:\n" + "".join(f"  a{n}: {{from: 1, to: 2, count: 100000}}\n" for n in range(900)),
    "unpacked size": STUDY + "  more: {type: sensors.file, path: packed.fif.gz}\n",
    "memory": STUDY.replace("realizations: 200", "realizations: 100000000"),
}


def measure(folder: Path) -> None:
    (folder / "packed.fif.gz").write_bytes(gzip.compress(b"\0\0\0d") + gzip.compress(bytes(1 << 20)) * 4096)
    for name, text in CASES.items():
        (folder / "study.yaml").write_text(text)
        cost = call("run", folder / "study.yaml", "--dry-run", "--memory-limit", "1GB", status=2)
        print(f"{name}: {cost.seconds:.2f} s, {cost.peak_bytes / 1e6:.0f} MB")
