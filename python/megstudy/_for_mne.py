"""Makes MNE-Python's objects for an estimator. MNE-Python is imported only when one is asked for."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from megstudy._messages import Array, Message

EXACT = 1_000_000
"""The degrees of freedom that a covariance is given, so that MNE-Python never takes it for short of samples."""
NOT_SENSORS = (
    "the data's channels are combinations of sensors, which MNE-Python cannot describe; "
    "use the arrays `model.lead_field` and `segment.values`"
)


def _mne() -> Any:
    try:
        import mne
    except ImportError as error:
        raise ImportError("this needs MNE-Python; install it with `pip install mne`") from error
    return mne


def make_info(channels: Message, rate: float) -> Any:
    mne = _mne()
    if "location" not in channels:
        raise ValueError(NOT_SENSORS)
    names = channels.items("name")
    info = mne.create_info(names, rate, channels.items("type"))
    info["dev_head_t"] = mne.Transform("meg", "head")
    described = zip(
        info["chs"], channels.items("coil"), channels.items("grade"), channels.rows("location"), strict=True
    )
    for channel, coil, grade, location in described:
        channel["coil_type"] = coil | grade << 16
        channel["loc"] = location.copy()
    projectors = [
        mne.Projection(
            data={"nrow": 1, "ncol": len(names), "row_names": None, "col_names": names, "data": pattern[None].copy()},
            desc=f"projector {number}",
            active=False,
        )
        for number, pattern in enumerate(channels.rows("projectors").T, 1)
    ]
    if not projectors:
        return info
    # MNE-Python lets projectors into an Info only by way of some data.
    carrier = mne.EvokedArray(np.zeros((len(names), 1)), info).add_proj(projectors)
    if "eeg" in carrier:
        # The patterns hold the average reference already, but MNE-Python knows it only by its own name.
        carrier.set_eeg_reference(projection=True)
    return carrier.apply_proj().info


def make_covariance(matrix: Array, info: Any) -> Any:
    return _mne().Covariance(matrix.copy(), info["ch_names"], [], info["projs"], EXACT)


def make_evoked(trials: Array, info: Any, start: float) -> Any:
    return _mne().EvokedArray(trials.mean(axis=0), info, tmin=start, nave=len(trials))


def make_epochs(trials: Array, info: Any, start: float) -> Any:
    return _mne().EpochsArray(trials, info, tmin=start)


@dataclass(frozen=True)
class Solution:
    forward: Any
    points: list[NDArray[np.intp]]
    """For each of the forward solution's source spaces, the model's point at each vertex number, or -1."""


def read_solution(message: Message) -> Solution:
    if len(message) == 0:
        raise ValueError(NOT_SENSORS)
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch) / "model-fwd.fif"
        file.write_bytes(message.items("file")[0])
        forward = _mne().read_forward_solution(file)
    order = message.joined("points").astype(np.intp)
    points = []
    for space in forward["src"]:
        own = np.full(space["np"], -1, dtype=np.intp)
        own[space["vertno"]], order = order[: space["nuse"]], order[space["nuse"] :]
        points.append(own)
    return Solution(forward, points)
