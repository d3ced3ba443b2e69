"""Training data."""

import itertools
import subprocess

import numpy as np
import pytest
from harness import lead_field, vectorview_info
from lab import distance
from studies import study

import megstudy

pytestmark = pytest.mark.usefixtures("lab")

RANDOM = {"type": "sources.random", "head": "head", "space": "grid", "amplitude": "20 nAm", "samples": 5}


def training(**stages):
    return study(**{"source": RANDOM, "found": None, "errors": None} | stages)


def test_the_values_are_the_field_of_the_truth():
    (batch,) = megstudy.batches(training(), "clean", size=6, count=1, space="grid")
    assert batch.values.shape == (6, 306, 5) and batch.channel_names == vectorview_info().ch_names
    fields = lead_field(batch.positions[:, 0], vectorview_info()).reshape(306, 6, 3)
    assert distance(batch.values, np.einsum("crx,rxt->rct", fields, batch.moments[:, 0])) < 3e-4
    assert np.array_equal(batch.space[batch.points], batch.positions)
    assert np.array_equal(batch.maps.argmax(axis=1), batch.points[:, 0])
    assert np.allclose(batch.maps.sum(axis=1) / np.linalg.norm(batch.moments, axis=(2, 3))[:, 0], 5**-0.5)


def test_whitened_noise_has_unit_variance():
    pipeline = training(source=RANDOM | {"amplitude": "1e-6 nAm"})
    values = next(megstudy.batches(pipeline, "noisy", size=500, whitened=True)).values
    assert np.allclose(values.var(axis=(0, 2)), 1, atol=5 * np.sqrt(2 / 2500))


def test_the_stream_depends_on_the_seed_and_not_on_size_or_threads():
    def stream(**keys):
        return np.concatenate([batch.values for batch in megstudy.batches(training(), "noisy", **keys)])

    values = stream(size=150, count=1, threads=1)
    assert np.array_equal(values, stream(size=30, count=5, threads=2))
    assert not np.isin(stream(size=150, count=1, seed=1), values).any()


@pytest.mark.filterwarnings("ignore::megstudy.StudyWarning")
def test_no_draw_of_an_evaluation_is_in_the_stream():
    pipeline = training(signals={"type": "export.data", "data": "noisy"})
    evaluated = megstudy.run(pipeline, realizations=70)["signals.data"].value
    streamed = next(megstudy.batches(pipeline, "noisy", size=200)).values
    assert np.isclose(streamed.std(), evaluated.std(), rtol=0.2) and not np.isin(streamed, evaluated).any()


def test_an_endless_stream_ends_with_its_reader(monkeypatch):
    started = []
    start = subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *words, **keys: started.append(start(*words, **keys)) or started[0])
    assert len(list(itertools.islice(megstudy.batches(training(), "noisy", size=4), 50))) == 50
    assert started[0].returncode is not None


@pytest.mark.parametrize(
    ("stage", "keys", "words"),
    [
        ("noisey", {}, "`noisy`"),
        ("head", {}, "that gives data"),
        ("noisy", {"space": "head"}, "a source space"),
        ("noisy", {"size": 0}, "size"),
        ("halves", {}, "not one time window"),
    ],
)
def test_a_wrong_request_is_refused_at_once(stage, keys, words):
    halves = {"type": "transform.partition", "data": "noisy", "windows": [{"end": 2}, {"start": 2}]}
    with pytest.raises(megstudy.Error, match=words):
        megstudy.batches(training(halves=halves), stage, **keys)


def test_a_sweep_must_be_pinned():
    pipeline = training(source=RANDOM | {"samples": "$samples"}) | {"sweep": {"samples": [2, 3]}}
    with pytest.raises(megstudy.Error, match="fix each axis"):
        megstudy.batches(pipeline, "noisy")
    assert next(megstudy.batches(pipeline, "noisy", set={"samples": 3})).values.shape == (256, 306, 3)
