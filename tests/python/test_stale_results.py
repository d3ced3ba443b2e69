"""The cache never serves the result of code or files that have changed, and no process outlives a run."""

import importlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import yaml
from harness import MEGSTUDY
from studies import computed, own, study
from test_module import is_alive

import megstudy

pytestmark = [pytest.mark.usefixtures("lab"), pytest.mark.filterwarnings("ignore::megstudy.StudyWarning")]


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


def run(function="mine:prepare", **keys):
    """The point that the function has named, as its x in mm, and whether it was computed."""
    out = keys.pop("out", "out")
    results = megstudy.run(study(1, found=own(function, **keys)), allow_external=True, threads=1, out=out)
    return round(results["errors.trials"].x_mm[0]), "found" in computed(results)


def returning(x, before=""):
    return (
        f"import numpy\n{before}\ndef prepare(model):\n    return lambda segment: numpy.array([{x} / 1000, 0, 0.03])\n"
    )


@pytest.mark.parametrize(
    "loading",
    [
        "import sys; sys.path.insert(0, 'lib'); from helper import X",
        "import importlib; X = importlib.import_module('l' + 'ib.helper').X",
        "import runpy; X = runpy.run_path('lib/helper.py')['X']",
    ],
)
def test_a_module_that_is_found_at_run_time_is_checked_and_named(loading):
    write("mine.py", returning("X", loading))
    write("lib/helper.py", "X = 10")
    assert [run(out="a"), run(out="a")] == [(10, True), (10, False)]
    write("lib/helper.py", "X = 50")
    assert [run(out="b"), run(out="b")] == [(50, True), (50, False)]
    write("lib/helper.py", "X = 10")
    assert run() == (10, False)
    compared = subprocess.run([MEGSTUDY, "compare", "a", "b"], capture_output=True, text=True, check=True).stdout
    assert "module lib/helper.py" in compared and "the function" not in compared


def test_compare_names_a_changed_function():
    for x, out in [(10, "a"), (20, "b")]:
        write("mine.py", returning(x))
        run(out=out)
    assert (
        "the function `prepare`"
        in subprocess.run([MEGSTUDY, "compare", "a", "b"], capture_output=True, text=True).stdout
    )


def test_a_module_that_is_saved_during_a_run_ends_it():
    write(
        "mine.py", returning("X", "import runpy; X = runpy.run_path('x.py')['X']; open('x.py', 'w').write('X = 50 ')")
    )
    write("x.py", "X = 10")
    with pytest.raises(megstudy.Error, match="x.py has changed during the run"):
        run()


def test_a_listed_folder_counts_with_all_that_is_in_it():
    write("mine.py", returning("len(list(pathlib.Path('weights').rglob('*.txt')))", "import pathlib"))
    write("weights/deep/a.txt", "1")
    assert [run(files=["weights"]), run(files=["weights"])] == [(1, True), (1, False)]
    write("weights/deep/a.txt", "2")
    assert run(files=["weights"]) == (1, True)
    write("weights/b.txt", "")
    assert run(files=["weights"]) == (2, True)
    assert [run(files=["."]), run(files=["."])] == [(2, True), (2, False)]


@pytest.mark.parametrize("line", ["from tuned import settings", "import tuned.settings as settings"])
def test_a_setting_that_was_changed_reaches_a_function_that_imports_it_late(monkeypatch, line):
    write("elsewhere/tuned/settings.py", "X = 10")
    monkeypatch.syspath_prepend("elsewhere")
    for name in ["tuned", "tuned.settings"]:
        monkeypatch.delitem(sys.modules, name, raising=False)
    text = returning("settings.X").replace("    return", f"    {line}\n    return")
    exec(f"{text}\n{line}", cell := {"__name__": "__main__"})
    assert [run(cell["prepare"]), run(cell["prepare"])] == [(10, True), (10, False)]
    cell["settings"].X = 50
    assert run(cell["prepare"]) == (50, True)


@pytest.mark.parametrize(
    "body",
    [
        "from . import state; state.load(); x = state.X",
        "from . import state; state.X = 50; x = state.get()",
        "from .state import LATER as x",
        "import importlib; x = importlib.import_module('stateful.' + 'state').LATER",
    ],
)
def test_a_module_that_was_sent_behaves_as_an_imported_one(monkeypatch, body):
    write("stateful/state.py", "X = LATER = 10\ndef get(): return X\ndef load():\n    global X\n    X = 50\n")
    write("stateful/__init__.py", returning("x").replace("    return", f"    {body}\n    return"))
    monkeypatch.syspath_prepend(".")
    for name in ["stateful", "stateful.state"]:
        monkeypatch.delitem(sys.modules, name, raising=False)
    importlib.import_module("stateful.state").LATER = 50
    assert run(sys.modules["stateful"].prepare) == (50, True)


def test_a_module_that_appears_later_is_noticed():
    loading = (
        "import sys; sys.path.append('lib')\ntry:\n    from local_settings import X\nexcept ImportError:\n    X = 10"
    )
    write("mine.py", returning("X", loading))
    assert [run(), run()] == [(10, True), (10, False)]
    write("lib/local_settings.py", "X = 50")
    assert run() == (50, True)


def test_a_module_that_cannot_be_sent_is_imported_anew_with_a_warning(monkeypatch):
    write("locking.py", "import threading\nLOCK = threading.Lock()\nX = 10")
    monkeypatch.syspath_prepend(".")
    exec(returning("locking.X", "import locking"), cell := {"__name__": "__main__"})
    with pytest.warns(megstudy.StudyWarning, match="`locking` cannot be sent"):
        assert run(cell["prepare"]) == (10, True)
    del sys.modules["locking"]


def wait_for(is_so):
    deadline = time.monotonic() + 60
    while not is_so():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def start(pipeline):
    write("study.yaml", yaml.safe_dump(pipeline))
    command = [MEGSTUDY, "run", "study.yaml", "--out", "out", "--allow-external", "--threads", "1"]
    environment = os.environ | {"MEGSTUDY_PYTHON": sys.executable}

    def hear_interrupts():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    return subprocess.Popen(command, env=environment, preexec_fn=hear_interrupts, stderr=subprocess.PIPE, text=True)


@pytest.mark.parametrize("ending", [None, signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1, signal.SIGKILL])
def test_no_worker_and_no_child_of_one_outlives_the_run(ending):
    lines = """
import os, subprocess, time
child = subprocess.Popen(["sh", "-c", "trap '' INT TERM HUP; exec sleep 600"])
open("partial", "w").write(f"{os.getpid()} {child.pid}")
os.rename("partial", "processes")
"""
    write("mine.py", returning(10, lines + ("time.sleep(600)" if ending else "")))
    program = start(study(1, found=own("mine:prepare")))
    wait_for(Path("processes").exists)
    if ending:
        program.send_signal(ending)
    program.communicate()
    assert (program.returncode == 0) == (ending is None)
    wait_for(lambda: not any(map(is_alive, Path("processes").read_text().split())))


def test_a_first_interrupt_ends_a_long_step_and_leaves_no_draft():
    grid = {"type": "space.grid", "head": "head", "spacing": "2.4 mm"}
    found = {"type": "estimator.minimum_norm", "data": "noisy", "space": "grid"}
    program = start(study(1, grid=grid, found=found, errors={"type": "analysis.resolution", "estimates": "found"}))
    wait_for(lambda: list(Path().glob(".megstudy-cache/*/*/*")))
    # By now the step that takes minutes has begun.
    time.sleep(8)
    program.send_signal(signal.SIGINT)
    assert "Interrupted" in program.communicate()[1] and program.returncode == 130
    assert [file.name for file in Path("out").iterdir()] == [".megstudy.lock"]


def test_a_batch_that_cannot_fit_is_refused():
    with pytest.raises(megstudy.Error, match="lower `size` to at most"):
        megstudy.batches(study(), "noisy", size=10**9)
