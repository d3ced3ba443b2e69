"""Serves a Python function as megstudy's `estimator.external`. It needs NumPy and PyArrow."""

import json
import operator
import os
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Model:
    """A source space as the whitened channels see it. The noise on them has unit variance."""

    positions: Array
    """Points by 3, in metres."""
    directions: Array
    """Points by directions by 3: unit vectors."""
    lead_field: Array
    """Points by directions by channels, for 1 A·m along each direction. Zero where a point makes no field."""
    options: dict[str, Any]
    """The stage's `options`."""


@dataclass(frozen=True)
class Dipole:
    """Give `point` or `position`."""

    point: int | None = None
    """An index into the model's points."""
    position: Array | None = None
    """Anywhere in the head, in metres."""
    moments: Array | None = None
    """3 by samples, in A·m. Without them, megstudy fits the moments by least squares."""


Estimator = Callable[[Array], Dipole | Iterable[Dipole] | None]
"""From whitened data, channels by samples, to dipoles. None gives up on that data."""

REPLY = pa.schema(
    [("segment", pa.int64()), ("point", pa.int64())]
    + [(axis, pa.float64()) for axis in "xyz"]
    + [("moments", pa.list_(pa.float64()))]
)


def _receive(source: BinaryIO) -> Any:
    length = source.read(8)
    return pa.ipc.open_stream(source.read(int.from_bytes(length, "little"))).read_all() if length else None


def _send(rows: list[dict[str, Any]], sink: BinaryIO) -> None:
    stream = pa.BufferOutputStream()
    with pa.ipc.new_stream(stream, REPLY) as writer:
        writer.write_table(pa.Table.from_pylist(rows, REPLY))
    message = stream.getvalue()
    sink.write(message.size.to_bytes(8, "little") + message.to_pybytes())
    sink.flush()


def _model(table: Any) -> Model:
    points = table["point"][-1].as_py() + 1

    def vectors(prefix: str) -> Array:
        return np.stack([table[prefix + axis].to_numpy() for axis in "xyz"], axis=-1).reshape(points, -1, 3)

    field = table["field"].combine_chunks().flatten().to_numpy().reshape(points, len(table) // points, -1)
    return Model(vectors("")[:, 0], vectors("direction_"), field, json.loads(table.schema.metadata[b"options"]))


def _row(dipole: Dipole, samples: int) -> dict[str, Any]:
    if (dipole.point is None) == (dipole.position is None):
        raise ValueError("a dipole needs either a point or a position")
    for name, value, shape in [("position", dipole.position, (3,)), ("moments", dipole.moments, (3, samples))]:
        if value is not None and np.shape(value) != shape:
            raise ValueError(f"`{name}` must have the shape {shape}, but has {np.shape(value)}")
        if value is not None and not np.isfinite(value).all():
            raise ValueError(f"`{name}` is not finite; to give up on the data, return None")
    row: dict[str, Any] = {} if dipole.position is None else dict(zip("xyz", dipole.position, strict=True))
    moments = None if dipole.moments is None else np.ravel(dipole.moments, order="F")
    return row | {"point": None if dipole.point is None else operator.index(dipole.point), "moments": moments}


def serve(prepare: Callable[[Model], Estimator]) -> None:
    """Answer megstudy until it is done. `prepare` is called for each new model, and gives its estimator."""
    # Replies keep the real standard output. Whatever else is printed goes to standard error.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    while (table := _receive(sys.stdin.buffer)) is not None:
        if table.schema.metadata[b"kind"] == b"model":
            estimate = prepare(_model(table))
            continue
        rows: list[dict[str, Any]] = []
        for segment, (samples, values) in enumerate(zip(table["samples"], table["values"], strict=True)):
            dipoles = estimate(values.values.to_numpy().reshape(samples.as_py(), -1).T)
            dipoles = [dipoles] if isinstance(dipoles, Dipole) else dipoles
            own = [{}] if dipoles is None else [_row(dipole, samples.as_py()) for dipole in dipoles]
            rows += [row | {"segment": segment} for row in own]
        _send(rows, replies)
