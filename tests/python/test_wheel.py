"""The wheel in an environment of its own, with no Rust. `maturin build --release` must have made it."""

import os
import site
import subprocess
import sys
import venv

import nbclient
import nbformat
import numpy as np
import pytest
from harness import ROOT
from studies import places

import megstudy

pytestmark = pytest.mark.wheel


def test_the_notebook_installs_the_wheel_and_compares_its_estimators(tmp_path, monkeypatch):
    (wheel,) = (ROOT / "target/wheels").glob("megstudy-*.whl")
    home = tmp_path / "environment"
    venv.create(home)
    # The other packages, pip among them, are borrowed. The checkout's module is not.
    (packages,) = home.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(site.getsitepackages()[0])
    with monkeypatch.context() as patch:
        patch.setenv("PATH", f"{home / 'bin'}{os.pathsep}{os.defpath}")
        patch.setenv("MEGSTUDY_WHEEL", str(wheel))
        patch.delenv("MEGSTUDY_PROGRAM")
        patch.setattr(sys, "executable", str(home / "bin/python"))
        patch.chdir(tmp_path)
        notebook = nbformat.read(ROOT / "docs/notebook.ipynb", as_version=4)
        nbclient.execute(notebook, timeout=600)
        subprocess.run("megstudy new demo && megstudy run demo.yaml", shell=True, check=True)
        subprocess.run([sys.executable, "-m", "pytest", "-p", "no:cacheprovider", ROOT / "tests/installed"], check=True)
    assert (packages / "megstudy/py.typed").exists() and (home / "bin/megstudy").exists()
    assert any("rmse" in output.get("data", {}).get("text/html", "") for output in notebook.cells[-3].outputs)

    trials = megstudy.open(tmp_path / "results/notebook")["errors.trials"]
    by_name = dict(list(trials.groupby("estimator")))
    # Neighbouring points of the 14 mm grid fit nearly alike, so the two mixed norms may take different ones.
    apart = np.abs(places(by_name["mixed_norm"]) - places(by_name["mne_mixed_norm"])).max(axis=1)
    assert np.median(apart) == 0 and by_name["mne_mixed_norm"].error_mm.mean() < 14
    # A network that had learned nothing would answer with the centre, which is at least 30 mm from every source.
    assert by_name["fit"].error_mm.mean() < by_name["network"].error_mm.mean() < 15
