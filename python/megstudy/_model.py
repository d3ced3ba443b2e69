"""What an estimator is given, and the dipoles that it can give back. Nothing here leads to the true sources."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from megstudy import _for_mne
from megstudy._messages import Array, Message

if TYPE_CHECKING:
    import mne


class Model:
    """The forward model and noise covariance that the estimator assumes, in SI units and head coordinates.

    The arrays are read-only. MNE-Python objects are created on first use.
    """

    positions: Array
    """The positions of the source points, (n_points, 3), in metres."""
    directions: Array
    """The source orientations as unit vectors, (n_points, n_directions, 3). A source point has its fixed
    orientation, or else its non-silent orientations."""
    lead_field: Array
    """The lead field for unit dipoles of 1 A·m, (n_channels, n_points × n_directions). The directions of a source
    point are adjacent columns. Use it with `segment.values`."""
    whitened_lead_field: Array
    """`whitener @ lead_field`. Use it with `segment.whitened`."""
    whitener: Array
    """The whitening matrix, (rank, n_channels). It gives the noise of a single trial unit variance."""
    covariance: Array
    """The single-trial noise covariance, (n_channels, n_channels). For noise-free data, a diagonal placeholder."""
    channel_names: list[str]
    options: dict[str, Any]
    """The stage's `options`."""

    def __init__(self, channels: Message, space: Message, fetch_forward: Callable[[], Message]) -> None:
        """Only megstudy makes a model."""
        self._channels = channels
        self._fetch_forward = fetch_forward
        self._rate = float(channels.metadata["sampling_rate"])
        self._trials = int(channels.metadata["trials"])
        self._frequencies = json.loads(channels.metadata["frequencies"])
        points = space.items("point")[-1] + 1

        def vectors(prefix: str) -> Array:
            stacked = np.stack([space.numbers(prefix + axis) for axis in "xyz"], axis=-1).reshape(points, -1, 3)
            stacked.flags.writeable = False
            return stacked

        self.positions = vectors("")[:, 0]
        self.directions = vectors("direction_")
        self.lead_field = space.rows("raw_field").T
        self.whitened_lead_field = space.rows("field").T
        self.whitener = channels.rows("whitener").T
        self.covariance = channels.rows("covariance")
        self.channel_names = channels.items("name")
        self.options = json.loads(space.metadata["options"])

    @cached_property
    def info(self) -> "mne.Info":
        """The measurement info, with the projectors that have been applied to the data."""
        return _for_mne.make_info(self._channels, self._rate)

    @cached_property
    def noise_cov(self) -> "mne.Covariance":
        return _for_mne.make_covariance(self.covariance, self.info)

    @property
    def forward(self) -> "mne.Forward":
        """The forward solution with free orientations, as `mne.make_forward_solution` gives it."""
        return self._solution.forward

    @cached_property
    def _is_silent(self) -> Any:
        """Whether each point makes no field, as the centre of a sphere does not."""
        return ~self.lead_field.T.reshape(len(self.positions), -1).any(axis=1)

    @cached_property
    def _solution(self) -> _for_mne.Solution:
        return _for_mne.read_solution(self._fetch_forward())

    def __repr__(self) -> str:
        points, directions, _ = self.directions.shape
        return f"<Model of {len(self.channel_names)} channels and {points} points with {directions} directions each>"


class Segment:
    """The data of one realization in one time window. The arrays are read-only."""

    values: Array
    """The data, (n_channels, n_samples), in T, T/m or V. Trials (epochs) are concatenated in time. In
    frequency-domain data, each complex amplitude (phasor) is two samples: its real and its imaginary part."""
    whitened: Array
    """`model.whitener @ values`."""
    channel_names: list[str]
    trials: int
    """The number of trials in `values`."""

    def __init__(self, model: Model, values: Array, whitened: Array, start: float) -> None:
        """Only megstudy makes a segment."""
        self._model = model
        self._start = start
        self.values = values
        self.whitened = whitened
        self.channel_names = model.channel_names
        self.trials = model._trials

    @property
    def frequencies(self) -> Array | None:
        """The frequencies of frequency-domain data (phasors), in Hz, or None for time-domain data."""
        return None if self._model._frequencies is None else np.array(self._model._frequencies)

    @property
    def times(self) -> Array:
        """The times of one trial's samples, in seconds."""
        if self._model._frequencies is not None:
            raise ValueError("frequency-domain data (phasors) has no times; use `values` and `frequencies`")
        return self._start + np.arange(self.values.shape[1] // self.trials, dtype=np.float64) / self._model._rate

    @cached_property
    def evoked(self) -> "mne.Evoked":
        """The mean of the trials. Its `nave` is their number."""
        return _for_mne.make_evoked(self._by_trial(), self._model.info, self._start)

    @cached_property
    def epochs(self) -> "mne.Epochs":
        return _for_mne.make_epochs(self._by_trial(), self._model.info, self._start)

    def _by_trial(self) -> NDArray[np.float64]:
        return self.values.reshape(len(self.values), self.trials, len(self.times)).swapaxes(0, 1).copy()

    def __repr__(self) -> str:
        return f"<Segment of {len(self.values)} channels by {self.values.shape[1]} samples>"


@dataclass(frozen=True, eq=False)
class Dipole:
    """A dipole that an estimator has found. Give `point` or `position`."""

    point: int | np.integer[Any] | None = None
    """The index of a source point, into `model.positions`."""
    position: ArrayLike | None = None
    """A position anywhere inside the head model, in metres."""
    moments: ArrayLike | None = None
    """The dipole moments, (3, n_samples), in A·m. If omitted, megstudy fits them by least squares."""
