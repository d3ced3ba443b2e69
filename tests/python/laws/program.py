"""Runs the program on a pipeline, under a limit on its memory, and reads what it wrote."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow.parquet

from .pipelines import as_yaml
from .schema import ROOT

PROGRAM = os.environ.get("MEGSTUDY_PROGRAM", str(ROOT / "target/release/megstudy"))
ADDRESS_SPACE_KB = 4_000_000
# No generated pipeline takes more than some seconds, so this much processor time means that the program does not end.
MOST_SECONDS = 300
OWN_MAP = """import numpy as np


def prepare(model):
    by_point = (len(model.positions), -1)
    return lambda segment: np.linalg.norm((model.whitened_lead_field.T @ segment.whitened).reshape(by_point), axis=1)
"""
# A process inherits its parent's peak of memory, so a small parent stands in between.
MEASURER = """import resource, subprocess, sys
subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def ellipsoid(radii, divisions):
    """A closed mesh as the text of an OBJ file: an octahedron whose faces are divided, and then pushed outward."""
    points = [np.eye(3)[axis] * sign for axis in range(3) for sign in (1, -1)]
    faces = [(x, y, z) if (x + y + z) % 2 == 0 else (x, z, y) for x in (0, 1) for y in (2, 3) for z in (4, 5)]
    for _ in range(divisions):
        middles, finer = {}, []
        for a, b, c in faces:
            for edge in map(frozenset, [(a, b), (b, c), (c, a)]):
                if edge not in middles:
                    middles[edge] = len(points)
                    points.append((middle := sum(points[end] for end in edge)) / np.linalg.norm(middle))
            ab, bc, ca = (middles[frozenset(edge)] for edge in [(a, b), (b, c), (c, a)])
            finer += [(a, ab, ca), (b, bc, ab), (c, ca, bc), (ab, bc, ca)]
        faces = finer
    lines = [f"v {x:.6f} {y:.6f} {z:.6f}" for x, y, z in np.array(points) * radii]
    return "\n".join([*lines, *[f"f {a + 1} {b + 1} {c + 1}" for a, b, c in faces], ""])


class Run:
    """One run. Its tables are read at once, as columns, since the next run takes their place."""

    def __init__(self, done, out, text):
        self.status, self.said, self.printed, self.text = done.returncode, done.stderr, done.stdout, text
        messages = re.split(r"^(?=error|warning|note)", self.said, flags=re.M)
        self.errors = [message for message in messages if message.startswith("error")]
        self.tables, self.files, self.caveats, self.report = {}, {}, set(), ""
        if self.status == 0:
            manifest = json.loads((out / "manifest.json").read_text())
            self.caveats = {caveat["kind"] for caveat in manifest.get("caveats", [])}
            self.files = {
                f"{one['stage']}.{one['table']}": (out / one["file"]).read_bytes() for one in manifest["tables"]
            }
            self.report = (out / "report.html").read_text()

    def arrow(self, name):
        return pyarrow.parquet.ParquetFile(pyarrow.BufferReader(self.files[name])).read(use_threads=False)

    def rows(self, name, **wanted):
        if name not in self.tables:
            self.tables[name] = self.arrow(name).to_pylist()
        return [row for row in self.tables[name] if all(row[key] == value for key, value in wanted.items())]

    def refused_stages(self):
        """The stages that the errors point at."""
        numbers = [number for one in self.errors for number in re.findall(r"yaml:(\d+):", one)[:1]]
        lines = [self.text.splitlines()[int(number) - 1] for number in numbers]
        return list(dict.fromkeys(line.split(":")[0].strip() for line in lines))


class Bench:
    """A folder with the files that generated pipelines name."""

    def __init__(self, folder):
        self.folder = Path(folder)
        shutil.copytree(ROOT / "tests/files", self.folder, dirs_exist_ok=True)
        for name in ["least_squares.py", "megstudy_estimator.py"]:
            shutil.copy(ROOT / "pipelines" / name, self.folder)
        (self.folder / "own_map.py").write_text(OWN_MAP)
        (self.folder / "egg.obj").write_text(ellipsoid([70, 86, 74], 3))
        (self.folder / "cortex.obj").write_text(ellipsoid([48, 56, 50], 2))

    def call(self, pipeline, *arguments, before=(), exact=False):
        (self.folder / "study.yaml").write_text(as_yaml(pipeline))
        limits = f'ulimit -v {ADDRESS_SPACE_KB}; ulimit -t {MOST_SECONDS}; exec "$@"'
        variables = os.environ | {
            "MEGSTUDY_EXACT": str(int(exact)),
            "MEGSTUDY_PYTHON": sys.executable,
            "OPENBLAS_NUM_THREADS": "1",
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "PYTHONPATH": str(ROOT / "python"),
        }
        command = ["sh", "-c", limits, "-", *before, PROGRAM, arguments[0], "study.yaml", *arguments[1:]]
        return subprocess.run(command, cwd=self.folder, env=variables, capture_output=True, text=True)

    def run(self, pipeline, *, threads=1, cache="--no-cache", exact=False):
        options = ["--out", "out", "--quiet", "--allow-external", f"--threads={threads}", cache]
        return Run(self.call(pipeline, "run", *options, exact=exact), self.folder / "out", as_yaml(pipeline))

    def memory(self, pipeline):
        """The bytes that the program expects a run to take at most, and those that it takes."""
        options = ["--out", "out", "--quiet", "--allow-external", "--threads=1", "--no-cache"]
        planned = self.call(pipeline, "run", *options, "--dry-run").stdout
        number, prefix = re.search(r"up to about ([\d.]+) ([kMG])B", planned).groups()
        measured = self.call(pipeline, "run", *options, before=[sys.executable, "-S", "-c", MEASURER]).stdout
        return float(number) * {"k": 1e3, "M": 1e6, "G": 1e9}[prefix], 1024 * int(measured)
