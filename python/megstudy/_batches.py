"""Streams simulated data with its truth, for training an estimator."""

import json
import subprocess
import tempfile
from collections.abc import Generator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from megstudy._documents import Cache, Pipeline, cache_flags, document_of, study_flags
from megstudy._messages import Array, Message, receive
from megstudy._outcome import Outcome
from megstudy._program import Child, flags, read_events


@dataclass(frozen=True, eq=False, repr=False)
class Batch:
    """A batch of realizations of a stage's data, with their true sources, in SI units and head coordinates."""

    values: Array
    """The data, (n_realizations, n_channels, n_samples): as `segment.values`, or `segment.whitened` if whitened."""
    positions: Array
    """The true source positions, (n_realizations, n_sources, 3)."""
    moments: Array
    """The true dipole moments, (n_realizations, n_sources, 3, n_samples). The samples are those of one trial, or of
    all trials if each has its own time course."""
    points: NDArray[np.intp] | None
    """With a `space`, the index of the source point nearest to each source, (n_realizations, n_sources)."""
    maps: Array | None
    """With a `space`, the true source maps, (n_realizations, n_points): at each source point, the sum of the RMS
    moments of the true dipoles that are nearest to it."""
    space: Array | None
    """With a `space`, the positions of its source points, (n_points, 3)."""
    times: Array | None
    """The times of one trial's samples, or None for frequency-domain data (phasors)."""
    frequencies: Array | None
    """The frequencies of frequency-domain data (phasors), or None for time-domain data."""
    trials: int
    channel_names: list[str]
    source_names: list[str]

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        size, channels, samples = self.values.shape
        return f"<Batch of {size} realizations, each {channels} channels by {samples} samples>"


def _batch(message: Message, layout: dict[str, Any], space: Array) -> Batch:
    size = len(message)
    sources = len(layout["sources"])
    span = len(layout["times"])
    maps = None
    if len(space):
        maps = np.zeros((size, len(space)))
        for own, pairs in zip(maps, message.lists("activity"), strict=True):
            own[pairs[0::2].astype(np.intp)] = pairs[1::2]
    is_in_time = layout["frequencies"] is None
    return Batch(
        values=message.joined("values").reshape(size, span * layout["trials"], -1).swapaxes(1, 2).copy(),
        positions=message.joined("positions").reshape(size, sources, 3).copy(),
        moments=message.joined("moments").reshape(size, sources, span * layout["true_trials"], 3).swapaxes(2, 3).copy(),
        points=message.rows("points").astype(np.intp) if len(space) else None,
        maps=maps,
        space=space if len(space) else None,
        times=np.array(layout["times"]) if is_in_time else None,
        frequencies=None if is_in_time else np.array(layout["frequencies"]),
        trials=layout["trials"],
        channel_names=layout["channels"],
        source_names=layout["sources"],
    )


def batches(
    pipeline: Pipeline,
    stage: str,
    *,
    size: int = 256,
    count: int | None = None,
    space: str | None = None,
    whitened: bool = False,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    threads: int | None = None,
    cache: Cache = True,
) -> Generator[Batch, None, None]:
    """Stream a stage's simulated data with its true sources. Memory use does not grow with the number of batches.

    The same pipeline and seed give the same stream, whatever the `size`. No run of any pipeline, with any seed, uses
    these random numbers, so an estimator is never tested on its training data.

    Args:
        pipeline: A path or a dict, as for `run`. It needs no estimator and no table.
        stage: The name of a stage that gives simulated data.
        size: The number of realizations in each batch.
        count: The number of batches. By default, the stream is endless.
        space: The name of a source space stage. The true sources are then also mapped onto its source points.
        whitened: Return whitened data, as in an estimator's `segment.whitened`.
        seed: Use this seed instead of the pipeline's.
        set: Values for params. Each sweep axis must be fixed at one value.
        threads: The number of threads. The default is all available.
        cache: As for `run`. The head model and similar results are cached, but the batches are not.
    """
    options = {"stage": stage, "size": size, "count": count, "space": space, "threads": threads}
    words = [*study_flags(None, seed, set), *cache_flags(cache), *flags({**options, "whitened": bool(whitened)})]
    stream = _stream(pipeline, cache, words)
    cast(Outcome, next(stream)).warn()
    return cast(Generator[Batch, None, None], stream)


def _stream(pipeline: Pipeline, cache: Cache, words: list[str]) -> Generator[Outcome | Batch, None, None]:
    """Gives what the program has said of the pipeline, once it has accepted it, and then the batches."""
    with document_of(pipeline, cache) as document, tempfile.TemporaryDirectory() as scratch:
        log = Path(scratch) / "events"

        def heard(status: int) -> Outcome:
            outcome = Outcome(document.is_file, status)
            for kind, content in read_events(log.read_bytes().splitlines()):
                outcome.hear(kind, content)
            return outcome

        with log.open("wb") as events, Child(["batches", *document.words, *words], subprocess.PIPE, events) as child:
            source = child.process.stdout
            if source and (header := receive(source)) is not None:
                layout = json.loads(header.metadata["layout"])
                points = header.numbers("space").reshape(-1, 3)
                yield heard(status=0)
                while (message := receive(source)) is not None:
                    yield _batch(message, layout, points)
            heard(child.process.wait()).raise_if_failed()
