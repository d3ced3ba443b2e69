"""Turns what an estimator returns into the rows of a reply."""

import operator
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from megstudy._inputs import is_of_mne
from megstudy._messages import Array
from megstudy._model import Dipole, Model

FORMS = (
    "return dipoles (`megstudy.Dipole`, `mne.Dipole`, source point indices, or positions of shape (n_dipoles, 3)), "
    "a source estimate (MNE-Python's, or an array with a row for each source point), or None to report a failure"
)


class BadReturn(Exception):
    """What the estimator has returned is of no use."""


@dataclass(frozen=True)
class Row:
    """A dipole or a map. With neither, the estimator gives up."""

    point: int | None = None
    position: Array | None = None
    moments: Array | None = None
    map: Array | None = None


def rows_of(returned: Any, model: Model, samples: int) -> list[Row]:
    if returned is None:
        return [Row()]
    if isinstance(returned, tuple) and len(returned) == 2 and is_of_mne(returned[1]):
        # Several of MNE-Python's estimators give their residual too.
        returned = returned[0] if isinstance(returned[1], sys.modules["mne"].Evoked) else returned
    if isinstance(returned, Iterator):
        returned = list(returned)
    items = list(returned) if isinstance(returned, list | tuple) else [returned]
    if all(isinstance(item, Dipole) for item in items):
        return [_row_of_dipole(item, model, samples) for item in items]
    if all(map(is_of_mne, items)):
        if all(isinstance(item, sys.modules["mne"].Dipole) for item in items):
            return [row for item in items for row in _rows_of_mne_dipole(item, samples)]
        return [Row(map=_map_of_estimates(items, model))]
    return _rows_of_array(returned, model)


def _finite(values: Any, what: str) -> Array:
    if np.iscomplexobj(values):
        raise BadReturn(f"complex numbers in {what}; give real ones")
    array = np.array(values, dtype=np.float64)
    if not np.isfinite(array).all():
        raise BadReturn(f"NaN or infinity in {what}; to report a failure for a time window, return None")
    return array


def _point(index: Any, model: Model) -> int:
    if not isinstance(index, int | np.integer) or not 0 <= index < len(model.positions):
        raise BadReturn(f"the point {index!r}, but source points are integers from 0 to {len(model.positions) - 1}")
    return operator.index(index)


def _row_of_dipole(dipole: Dipole, model: Model, samples: int) -> Row:
    if (dipole.point is None) == (dipole.position is None):
        raise BadReturn("a dipole with both a `point` and a `position`, or with neither; give one of them")

    def shaped(values: Any, name: str, shape: tuple[int, ...]) -> Array | None:
        if values is not None and np.shape(values) != shape:
            raise BadReturn(f"a dipole with `{name}` of the shape {np.shape(values)}, which must be {shape}")
        return None if values is None else _finite(values, f"a dipole's `{name}`")

    return Row(
        None if dipole.point is None else _point(dipole.point, model),
        shaped(dipole.position, "position", (3,)),
        shaped(dipole.moments, "moments", (3, samples)),
    )


def _rows_of_mne_dipole(dipole: Any, samples: int) -> list[Row]:
    """MNE-Python has a position for each time. Where they differ, the one with the best fit counts."""
    positions = _finite(dipole.pos, "a dipole's `pos`")
    if len(positions) == 0:
        return []
    if (positions != positions[0]).any():
        if len(np.unique(dipole.times)) < len(positions):
            raise BadReturn("an `mne.Dipole` with several positions at one time; give a list with one per source")
        return [Row(position=positions[np.argmax(dipole.gof)])]
    if len(positions) != samples:
        return [Row(position=positions[0])]
    return [Row(position=positions[0], moments=_finite(dipole.ori.T * dipole.amplitude, "a dipole's moments"))]


def _map_values(values: Any, is_silent: Any) -> Array:
    """A point that makes no field gets 0 in place of NaN, which is what standardizing its estimate gives."""
    is_lost = is_silent.reshape(-1, *[1] * (np.ndim(values) - 1)) & ~np.isfinite(values)
    return _finite(np.where(is_lost, 0, values) if is_lost.any() else values, "a source estimate")


def _mean_square(values: Any, is_silent: Any) -> Array:
    """For each row, the mean over the last axis, which is time, of the squares summed over any axis between."""
    squares = np.square(_map_values(np.abs(values), is_silent))
    return np.asarray(squares.sum(axis=tuple(range(1, squares.ndim))) / max(squares.shape[-1], 1))


def _map_of_estimates(estimates: list[Any], model: Model) -> Array:
    """The root mean square of source estimates, such as those of a segment's trials."""
    total = np.zeros(len(model.positions))
    for estimate in estimates:
        if not hasattr(estimate, "vertices") or not hasattr(estimate, "data"):
            raise BadReturn(f"MNE-Python's `{type(estimate).__name__}`; {FORMS}")
        spaces = model._solution.points
        pairs = list(zip(spaces, estimate.vertices, strict=False))
        if len(spaces) != len(estimate.vertices) or any(
            (vertices >= len(own)).any() or (own[vertices.astype(int)] < 0).any() for own, vertices in pairs
        ):
            raise BadReturn("a source estimate whose vertices are not the model's; compute it from `model.forward`")
        points = np.concatenate([own[vertices.astype(int)] for own, vertices in pairs])
        total[points] += _mean_square(estimate.data, model._is_silent[points])
    return np.sqrt(total / len(estimates))


def _rows_of_array(returned: Any, model: Model) -> list[Row]:
    try:
        array = np.asarray(returned)
    except (ValueError, TypeError):
        array = np.array(None)
    if array.dtype.kind not in "biufc" or isinstance(returned, bool):
        raise BadReturn(f"a value of the type `{type(returned).__name__}`; {FORMS}")
    points, directions, _ = model.directions.shape
    is_whole = array.dtype.kind in "iu"
    if array.size == 0:
        return []
    if array.shape in [(points, 3), (points * directions, 3), (3,), (points,)] and points * directions <= 3 * 3:
        # On so few points, the shape does not tell dipoles from a map.
        if is_whole or array.shape[-1] == 3:
            raise BadReturn(f"an array of shape {array.shape}, which could be dipoles or a source estimate; {FORMS}")
    if array.ndim <= 1 and is_whole and array.size != points:
        return [Row(point=_point(index, model)) for index in array.ravel().tolist()]
    if array.shape == (points,):
        values = _map_values(array, model._is_silent)
        if (values < 0).any():
            raise BadReturn("a source estimate with negative values; return the `abs` of amplitudes, or shift scores")
        return [Row(map=values)]
    if array.ndim in (2, 3) and len(array) == points:
        return [Row(map=np.sqrt(_mean_square(array, model._is_silent)))]
    if array.ndim in (1, 2) and len(array) == points * directions:
        return [Row(map=np.sqrt(_mean_square(array.reshape(points, directions, -1), model._is_silent)))]
    if array.ndim in (1, 2) and array.shape[-1] == 3:
        return [Row(position=position) for position in _finite(array, "a position").reshape(-1, 3)]
    raise BadReturn(f"an array of the shape {array.shape}, but the model has {points} source points; {FORMS}")


def _column(values: list[Any], kind: Any, dtype: type) -> Any:
    # `pyarrow.array` would import pandas, which takes longer than many studies.
    numbers: Any = np.array([0 if value is None else value for value in values], dtype)
    return pa.Array.from_buffers(kind, len(values), [_presence(values), pa.py_buffer(numbers)])


def _presence(values: list[Any]) -> Any:
    return pa.py_buffer(np.packbits(np.array([value is not None for value in values], bool), bitorder="little"))


def _lists(values: list[Array | None]) -> Any:
    joined = np.concatenate([np.zeros(0), *(own.ravel(order="F") for own in values if own is not None)])
    offsets = np.cumsum([0, *(0 if own is None else own.size for own in values)], dtype=np.int64)
    numbers = pa.Array.from_buffers(pa.float64(), len(joined), [None, pa.py_buffer(joined)])
    buffers = [_presence(values), pa.py_buffer(offsets)]
    return pa.Array.from_buffers(pa.large_list(pa.float64()), len(values), buffers, children=[numbers])


def columns_of(replies: list[list[Row]]) -> dict[str, Any]:
    """The reply's table, from the rows of each segment."""
    rows = [row for own in replies for row in own]
    columns = {
        "segment": _column([segment for segment, own in enumerate(replies) for _ in own], pa.int64(), np.int64),
        "point": _column([row.point for row in rows], pa.int64(), np.int64),
        "moments": _lists([row.moments for row in rows]),
        "map": _lists([row.map for row in rows]),
    }
    for axis, name in enumerate("xyz"):
        coordinates = [None if row.position is None else row.position[axis] for row in rows]
        columns[name] = _column(coordinates, pa.float64(), np.float64)
    return columns
