"""A bundle from Python repeats its study without the original files, modules and cache."""

import functools
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import mne
import numpy as np
import pytest
from harness import MEGSTUDY, ROOT
from studies import own, study

import megstudy

pytestmark = [pytest.mark.usefixtures("lab"), pytest.mark.filterwarnings("ignore::megstudy.StudyWarning")]

SCRIPT = """import numpy as np

import shifts


def make(scale):
    def prepare(model):
        # This comment is for the reader of the bundle.
        def estimate(segment):
            products = model.whitened_lead_field.T @ segment.whitened
            return np.linalg.norm(products.reshape(len(model.positions), -1), axis=1)

        return lambda segment: estimate(segment) * scale + shifts.FLOOR

    return prepare
"""


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


def tables(folder):
    return {file.name: file.read_bytes() for file in Path(folder).glob("*.parquet")}


def assert_repeats(results, root):
    """Bundles the results, deletes the folder `work` with all that made them, and runs the bundle from elsewhere."""
    before = tables(results.folder)
    assert results.bundle(root / "bundle") == root / "bundle/pipeline.yaml"
    shutil.copytree(results.folder, root / "first")
    os.chdir(root)
    shutil.rmtree("work")
    shutil.move("bundle", "moved")
    command = [MEGSTUDY, "run", "moved/pipeline.yaml", "--out", "again", "--allow-external"]
    variables = os.environ | {"MEGSTUDY_PYTHON": sys.executable}
    done = subprocess.run(command, capture_output=True, text=True, env=variables)
    assert "the same to the byte" in done.stderr, done.stderr
    assert before and tables("again") == before


@pytest.mark.parametrize("cache", [True, False])
def test_a_dict_with_objects_and_a_function_is_repeated_by_the_command(cache, tmp_path, monkeypatch):
    write("work/script.py", SCRIPT)
    write("work/shifts.py", "FLOOR = 1e-3\n")
    monkeypatch.chdir("work")
    monkeypatch.syspath_prepend(tmp_path / "work")
    monkeypatch.delitem(sys.modules, "shifts", raising=False)
    pipeline = study(
        head={"type": "head.sphere", "radius": "72 mm", "center": [0, "10 mm", "40 mm"]},
        helmet={"type": "sensors.file", "path": mne.io.read_info(ROOT / "tests/files/tone-ave.fif")},
        noisy={"type": "noise.covariance", "data": "clean", "path": mne.read_cov(ROOT / "tests/files/room-cov.fif")},
        found=own(functools.partial(runpy.run_path("script.py")["make"](np.float64(2)))),
    )
    results = megstudy.run(pipeline, cache=cache, threads=1)
    paragraph = results.manifest["methods"]["paragraph"]
    assert (
        "the covariance from an MNE-Python object" in paragraph and "the custom Python function ‘prepare’" in paragraph
    )
    # What a custom estimator does with its lead field is not known.
    assert "was given the lead field of" in paragraph and "had any returned source map reduced" in paragraph
    assert "searched" not in paragraph
    assert "megstudy-" not in paragraph and ".fif" not in paragraph and ".pickle" not in paragraph
    assert_repeats(results, tmp_path)
    assert "The runs were made alike." in subprocess.check_output([MEGSTUDY, "compare", "first", "again"], text=True)
    assert Path("moved/function-sources/script.py").read_text() == SCRIPT
    versions = Path("moved/bundle-requirements.txt").read_text()
    assert f"numpy=={np.__version__}\n" in versions and f"mne=={mne.__version__}\n" in versions
    assert f"Python {sys.version.split()[0]}" in versions


def test_modules_and_listed_files_come_along_wherever_they_were_found(tmp_path, monkeypatch):
    loading = "import sys; sys.path.insert(0, '../lib')\nimport numpy, late.part, on_path, beside\n"
    found = "numpy.array([late.part.X, on_path.Y, beside.Z * float(open(model.options['scale']).read())])"
    write("work/study/mine.py", f"{loading}def prepare(model):\n    return lambda segment: {found}\n")
    write("work/study/beside.py", "Z = 0.01")
    write("work/lib/late/__init__.py", "")
    write("work/lib/late/part.py", "X = 0.02")
    write("work/tools/on_path.py", "Y = 0.03")
    write("work/weights/scale.txt", "4")
    scale = str(tmp_path / "work/weights/scale.txt")
    with monkeypatch.context() as patch:
        patch.setenv("PYTHONPATH", str(tmp_path / "work/tools"), prepend=os.pathsep)
        os.chdir("work/study")
        pipeline = study(found=own("mine:prepare", files=[str(tmp_path / "work/weights")], options={"scale": scale}))
        # The second run takes the estimates from the cache, and must still know the modules.
        results = [megstudy.run(pipeline, allow_external=True, threads=1) for _ in range(2)][1]
    assert results["errors.trials"].z_mm[0] == pytest.approx(40)
    assert_repeats(results, tmp_path)


def test_a_module_that_has_changed_since_the_run_stops_the_bundle():
    write("mine.py", "import numpy\ndef prepare(model):\n    return lambda segment: numpy.array([0, 0, 0.03])\n")
    results = megstudy.run(study(found=own("mine:prepare")), allow_external=True, threads=1)
    write("mine.py", "")
    with pytest.raises(megstudy.Error, match="mine.py has changed since the run"):
        results.bundle("bundle")


def test_a_command_with_its_script_is_repeated(tmp_path):
    Path("work").mkdir()
    os.chdir("work")
    subprocess.run([MEGSTUDY, "new", "mine", "--from", "own-estimator"], check=True, capture_output=True)
    assert_repeats(megstudy.run("mine.yaml", realizations=3, allow_external=True), tmp_path)
