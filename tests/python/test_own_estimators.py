"""`estimator.python`: what a function is given, what it may return, and what the cache knows of it."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import mne
import numpy as np
import pytest
import yaml
from harness import MEGSTUDY, forward_solution
from lab import distance
from studies import computed, own, places, study, trials

import megstudy

pytestmark = [pytest.mark.usefixtures("lab"), pytest.mark.filterwarnings("ignore::megstudy.StudyWarning")]

SCAN = """
import numpy as np

def prepare(model):
    fields = model.whitened_lead_field.T.reshape(*model.directions.shape[:2], -1)
    bases = np.linalg.qr(fields.swapaxes(1, 2))[0]
    return lambda segment: np.linalg.norm(bases.swapaxes(1, 2) @ segment.whitened, axis=(1, 2))
"""


def scan():
    """Least squares for one dipole at each point, as a function that a notebook has defined."""
    exec(SCAN, cell := {"__name__": "__main__"})
    return cell["prepare"]


def seen_by_an_estimator(names, data="noisy", **stages):
    """The values of these expressions in the first segment."""

    def prepare(model):
        def estimate(segment):
            import pickle

            with open("seen.pickle", "wb") as file:
                pickle.dump([eval(name, {"model": model, "segment": segment}) for name in names], file)

        return estimate

    trials(prepare, 1, stages, data=data, options={"answer": [4, 2]})
    return np.load("seen.pickle", allow_pickle=True)


def test_the_arrays_and_the_objects_of_mne_describe_one_model():
    names = ["lead_field", "whitened_lead_field", "whitener", "positions", "directions", "info", "forward", "noise_cov"]
    names = [f"model.{name}" for name in [*names, "options"]]
    names += [f"segment.{name}" for name in ["values", "whitened", "times", "evoked", "channel_names"]]
    field, white, whitener, points, along, info, forward, noise, options, *segment = seen_by_an_estimator(names)
    values, whitened, times, evoked, channels = segment
    # MNE-Python computes its own fields from the channels that it is given.
    by_mne = forward_solution(points, info)["sol"]["data"]
    assert distance(forward["sol"]["data"], by_mne) < 3e-4
    assert distance(field, np.einsum("cpx,pdx->cpd", by_mne.reshape(306, -1, 3), along).reshape(306, -1)) < 3e-4
    assert distance(white, whitener @ field) < 1e-12 and distance(whitened, whitener @ values) < 1e-12
    assert np.allclose(whitener @ noise.data @ whitener.T, np.eye(306))
    assert np.allclose(np.sqrt(noise.data.diagonal()[:3]) / [5e-13, 5e-13, 2e-14], 1)
    assert np.array_equal(evoked.data, values) and np.allclose(evoked.times, times) and evoked.ch_names == channels
    assert options == {"answer": [4, 2]}


def test_a_projection_reaches_mne_as_its_projectors():
    corrected = {"type": "transform.project", "data": "noisy", "distant": "uniform"}
    names = ["model.whitener", "model.noise_cov", "model.info", "model.lead_field", "model.whitened_lead_field"]
    whitener, noise, info, field, white = seen_by_an_estimator(names, "corrected", corrected=corrected)
    theirs = mne.cov.compute_whitener(noise, info, pca=True)[0]
    assert len(whitener) == len(theirs) == 303 and distance(white, whitener @ field) < 1e-9
    assert distance((theirs @ field).T @ (theirs @ field), white.T @ white) < 1e-6


def test_trials_and_windows_keep_their_times():
    clean = {"type": "data.simulate", "head": "head", "sensors": "helmet", "sources": "source", "trials": 3}
    late = {"type": "transform.partition", "data": "noisy", "windows": [{"start": 2}]}
    names = [f"segment.{name}" for name in ["values", "trials", "times", "epochs.get_data()", "evoked"]]
    values, count, times, epochs, evoked = seen_by_an_estimator(names, "late", clean=clean, late=late)
    assert values.shape == (306, 9) and count == evoked.nave == 3
    assert np.array_equal(np.hstack(epochs), values) and distance(evoked.data, epochs.mean(axis=0)) < 1e-12
    assert np.allclose(times, np.arange(2, 5) / evoked.info["sfreq"]) and np.allclose(evoked.times, times)


def test_a_map_is_located_judged_and_exported_like_a_built_in_one():
    def prepare(model):
        operator = mne.minimum_norm.make_inverse_operator(model.info, model.forward, model.noise_cov, depth=None)
        return lambda segment: mne.minimum_norm.apply_inverse(segment.evoked, operator, 1 / 9, "MNE")

    both = ["found", "ours"]
    stages = {
        "found": own(prepare),
        "ours": {"type": "estimator.minimum_norm", "data": "noisy", "space": "grid", "method": "mne", "depth": 0},
        "errors": {"type": "evaluate.localization", "estimates": both},
        "maps": {"type": "evaluate.image", "estimates": both},
        **{f"{name}_map": {"type": "export.map", "estimates": name} for name in both},
    }
    results = megstudy.run(study(**stages))
    assert distance(results["found_map.map"].value, results["ours_map.map"].value) < 1e-3
    table = results["errors.trials"]
    assert np.array_equal(*(places(table[table.estimator == name]) for name in both))
    assert np.isclose(*results["maps.summary"].dispersion_mm, rtol=1e-3)


def test_every_form_of_a_reply_names_the_same_point():
    def prepare(model):
        point = int(np.linalg.norm(model.positions - [0.02, 0.02, 0.04], axis=1).argmin())
        place = model.positions[point]
        peak = np.where(np.arange(len(model.positions)) == point, 2.0, 1.0)
        vertices = [model.forward["src"][0]["vertno"]]
        residual = mne.EvokedArray(np.zeros((306, 1)), model.info)
        forms = iter(
            [
                point,
                [np.int32(point)],
                place,
                place[None],
                megstudy.Dipole(point=point),
                [megstudy.Dipole(position=list(place), moments=np.full((3, 5), 1e-8))],
                (mne.Dipole([0.0], [place], [1e-8], [[1.0, 0, 0]], [50.0]), residual),
                peak,
                peak.astype(np.float32) - 1,
                -np.outer(peak, np.ones(5)),
                np.repeat(peak, model.directions.shape[1])[:, None] * np.ones(5),
                mne.VolSourceEstimate(peak[:, None], vertices, 0, 1),
                mne.VolVectorSourceEstimate(np.ones((1, 3, 5)), [vertices[0][[point]]], 0, 1),
                None,
                [],
            ]
        )
        return lambda segment: next(forms)

    table = trials(prepare, 15)
    assert np.allclose(places(table)[:13], [20, 20, 40])
    assert list(table.status[13:]) == ["gave_up", "missed"]


def test_a_standardized_map_may_be_nan_at_the_silent_centre_of_a_sphere():
    def prepare(model):
        operator = mne.minimum_norm.make_inverse_operator(model.info, model.forward, model.noise_cov)

        def estimate(segment):
            found = mne.minimum_norm.apply_inverse(segment.evoked, operator, method="sLORETA")
            assert np.isnan(found.data).any()
            return found

        return estimate

    assert (trials(prepare).error_mm < 20).all()


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        ("np.full(points, np.nan)", "NaN"),
        ("-np.ones(points)", "negative values"),
        ("np.ones(points + 1)", "the model has"),
        ("'here'", "`str`"),
        ("points", "integers from 0"),
        ("np.array([20.0, 10.0, 60.0])", "in metres"),
        ("mne.VolSourceEstimate(np.ones((1, 1)), [np.array([points])], 0, 1)", "vertices are not the model"),
        ("os._exit(7)", "exit status: 7"),
    ],
)
def test_a_reply_of_no_use_is_named(reply, words):
    module = "mne" if "mne" in reply else "os"

    def prepare(model):
        return lambda segment: eval(reply, {"np": np, module: __import__(module), "points": len(model.positions)})

    with pytest.raises(megstudy.Error, match=words):
        trials(prepare)


def test_an_exception_shows_the_users_lines_and_the_realization():
    def prepare(model):
        left = iter(range(69, -1, -1))
        return lambda segment: [0 // next(left)]

    with pytest.raises(megstudy.Error) as raised:
        trials(prepare, 100)
    said = str(raised.value)
    assert "in realization 69" in said and "0 // next(left)" in said and "ZeroDivisionError" in said
    assert "`found`" in said and "_worker" not in said


def test_a_function_that_cannot_travel_is_a_fault_of_its_key():
    lock = threading.Lock()
    (fault,) = megstudy.check(study(found=own(lambda model: lock)))
    assert (fault.stage, fault.key) == ("found", "function") and "lock" in fault.message


def test_a_named_function_needs_leave_and_an_edit_of_what_it_imports_reruns_it():
    Path("lab").mkdir()
    Path("lab/mine.py").write_text("open('imported', 'w').close()\nfrom scanning import prepare\n")
    Path("lab/scanning.py").write_text(SCAN)
    Path("lab/study.yaml").write_text(yaml.safe_dump(study(found=own("mine:prepare"))))
    assert megstudy.check("lab/study.yaml") == []
    for pipeline in ["lab/study.yaml", study(found=own("os:abort"))]:
        with pytest.raises(megstudy.Error, match="allow.external"):
            megstudy.run(pipeline)
    assert not list(Path().rglob("imported"))
    subprocess.run([MEGSTUDY, "run", "lab/study.yaml", "--allow-external"], check=True)
    results = megstudy.run("lab/study.yaml", allow_external=True)
    assert computed(results) == []
    assert np.array_equal(places(results["errors.trials"]), places(trials(scan(), 8)))
    Path("lab/scanning.py").write_text(SCAN.replace("axis=(1, 2)", "axis=(2, 1)"))
    assert computed(megstudy.run("lab/study.yaml", allow_external=True)) == ["errors", "found"]


def test_the_cache_knows_code_closures_and_the_versions_of_packages(monkeypatch):
    def install(version):
        Path("site/tuning-1.dist-info").mkdir(parents=True, exist_ok=True)
        Path("site/tuning.py").write_text("")
        Path("site/tuning-1.dist-info/METADATA").write_text(f"Name: tuning\nVersion: {version}\n")
        Path("site/tuning-1.dist-info/RECORD").write_text("tuning.py,,\n")

    def is_computed(weights, pick="argmax"):
        cell = {"__name__": "__main__", "weights": weights}
        exec(f"def prepare(model):\n    import tuning\n    return lambda segment: weights.{pick}()", cell)
        return "found" in computed(megstudy.run(study(1, found=own(cell["prepare"]))))

    install("1.0")
    monkeypatch.syspath_prepend("site")
    assert is_computed(np.arange(5.0)) and not is_computed(np.arange(5.0))
    assert is_computed(np.arange(6.0)) and is_computed(np.arange(5.0), "argmin")
    install("1.1")
    assert is_computed(np.arange(5.0))


def test_a_function_has_one_digest_in_every_interpreter():
    text = """
import dataclasses, functools, numpy as np
from megstudy._functions import pack
@dataclasses.dataclass
class Estimator:
    names: set
    def __call__(self, model, weights):
        return [name for name in self.names if name in {"a", "b", "c"}]
print(pack(functools.partial(Estimator({"x", "y", "z", "w"}), weights=np.ones(3)))[0])
"""

    def digest(seed, text):
        environment = os.environ | {"PYTHONHASHSEED": str(seed)}
        return subprocess.run([sys.executable, "-c", text], env=environment, capture_output=True, check=True).stdout

    assert digest(1, text) == digest(2, "\n\n" + text) != digest(1, text.replace('"c"', '"d"'))


def test_another_language_can_reply_with_a_map_under_either_protocol():
    Path("peak.py").write_text("""
import sys, pyarrow as pa
while head := sys.stdin.buffer.read(8):
    table = pa.ipc.open_stream(sys.stdin.buffer.read(int.from_bytes(head, "little"))).read_all()
    kind = table.schema.metadata[b"kind"].decode()
    print(kind, *table.column_names, file=open("heard", "a"))
    if kind == "model":
        heights = dict(zip(table["point"].to_pylist(), zip(*(table[axis].to_pylist() for axis in "xyz"))))
        values = [1 / (0.01 + abs(x - 0.02) + abs(y - 0.02) + abs(z - 0.04)) for x, y, z in heights.values()]
    if kind == "data":
        reply = pa.table({"segment": table["segment"], "map": [values] * len(table)})
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, reply.schema) as writer:
            writer.write_table(reply)
        sys.stdout.buffer.write(sink.tell().to_bytes(8, "little") + sink.getvalue().to_pybytes())
        sys.stdout.flush()
""")
    model = "model point x y z direction_x direction_y direction_z field"
    data = "data segment samples values"
    full = [
        "channels name whitener covariance projectors type coil location grade",
        f"{model} raw_field",
        f"{data} raw start",
    ]
    for keys, heard in [({}, [model, data]), ({"protocol": 2}, full)]:
        Path("heard").write_text("")
        found = {"type": "estimator.external", "data": "noisy", "space": "grid", "command": ["python3", "peak.py"]}
        results = megstudy.run(study(found=found | keys), allow_external=True)
        assert np.allclose(places(results["errors.trials"]), [20, 20, 40])
        assert Path("heard").read_text().splitlines() == heard


@pytest.mark.shared
def test_the_acceptance_script_gives_what_it_states():
    script = Path(os.environ["MEGSTUDY_SHARED"]) / "acceptance/own-estimator.py"
    printed = subprocess.run([sys.executable, script], check=True, stdout=subprocess.PIPE, text=True).stdout
    assert int(printed.partition("same vertex:")[2].split()[0]) >= 99
    assert np.isclose(*megstudy.open("results/own-estimator")["maps.summary"].dispersion_mm, rtol=0.01)
