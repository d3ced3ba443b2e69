"""Makes the program's arguments from a pipeline. A dict is written as JSON, which is also YAML."""

import contextlib
import json
import math
import os
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from megstudy._faults import Error, Fault, PipelineError
from megstudy._inputs import Inputs, Unusable, is_of_mne, is_sphere, sphere_stage
from megstudy._program import flags

Pipeline = str | os.PathLike[str] | Mapping[str, Any]
Cache = str | os.PathLike[str] | bool | None
Place = tuple[str, ...]

DEEPEST = 64
"""No pipeline nests so deeply, so a dict that does holds itself."""


@dataclass
class Document:
    words: list[str]
    """The arguments that name the pipeline to the program."""
    is_file: bool
    trusted: list[str] = field(default_factory=list)
    """The commands that serve the functions which the dict holds. The user has handed those over, so they may run."""
    temporary: Inputs | None = None
    """The dict's objects, if there is no cache beside which they stay."""


class _Plain:
    """Turns values into those that JSON has, and notes a fault for each that cannot be turned."""

    def __init__(self, inputs: Inputs | None) -> None:
        self.inputs = inputs
        self.faults: list[Fault] = []
        self.trusted: list[str] = []

    def of(self, value: Any, place: Place) -> Any:
        try:
            return self._convert(value, place)
        except Unusable as unusable:
            cause, remedy = unusable.args
            self.faults.append(Fault("error", cause, remedy, place))
            return None

    def _convert(self, value: Any, place: Place) -> Any:
        if len(place) > DEEPEST:
            raise PipelineError([Fault("error", "this value contains itself", "give a copy of it", place[:3])])
        if isinstance(value, np.floating):
            # This is the number as it is printed: 0.1 in single precision means 0.1.
            value = float(str(value))
        elif isinstance(value, np.bool_ | np.integer | np.str_):
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            raise Unusable(f"the value is {value}", "give a finite number")
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, os.PathLike):
            return os.fsdecode(value)
        if is_sphere(value):
            return sphere_stage(value, place)
        if self.inputs and is_of_mne(value) and not callable(value):
            return self.inputs.file_of(value, place[-1])
        if isinstance(value, Mapping):
            return {str(key): self.of(item, (*place, str(key))) for key, item in value.items()}
        if isinstance(value, list | tuple | range):
            return [self.of(item, (*place, str(index))) for index, item in enumerate(value)]
        if self.inputs and callable(value):
            if len(place) != 3 or place[2] != "function":
                raise Unusable("a function is not allowed here", "give it as the `function` of an `estimator.python`")
            name = self.inputs.name_of(value)
            self.trusted.append(f"python {name}")
            return name
        if hasattr(value, "__array__") and not isinstance(value, np.generic):
            array = np.asarray(value)
            return self._convert(list(array) if array.ndim else array[()], place)
        raise Unusable(
            f"a pipeline cannot contain a value of the type `{type(value).__name__}`",
            "give a number, a string, a list, a dict, an array or a path",
        )


def _inputs_folder(cache: Cache) -> Path | None:
    """A dict's objects are kept beside the cache, so that they have the same path in every run."""
    if cache is False:
        return None
    if cache is True or cache is None:
        cache = os.environ.get("MEGSTUDY_CACHE") or ".megstudy-cache"
    return Path(f"{os.path.normpath(cache)}-inputs")


@contextlib.contextmanager
def document_of(pipeline: Pipeline, cache: Cache) -> Iterator[Document]:
    if isinstance(pipeline, str | os.PathLike):
        # The dot keeps a name that begins with a dash from being taken for an option.
        path = os.fspath(pipeline)
        yield Document([os.path.join(".", path) if path.startswith("-") else path], is_file=True)
        return
    if not isinstance(pipeline, Mapping):
        raise TypeError(f"a pipeline is a path or a dict, but this is of the type `{type(pipeline).__name__}`")
    with tempfile.TemporaryDirectory(prefix="megstudy-") as scratch:
        inputs = Inputs(_inputs_folder(cache) or Path(scratch))
        plain = _Plain(inputs)
        try:
            content = plain.of(pipeline, ())
            if plain.faults:
                raise PipelineError(plain.faults)
            file = inputs.pipeline_file(json.dumps(content, indent=2, ensure_ascii=False) + "\n")
        except OSError as error:
            raise Error(f"cannot write to {inputs.folder}: {error}; give a `cache` in a writable folder") from error
        words = [os.path.join(".", file), "--relative-to=."]
        yield Document(words, is_file=False, trusted=plain.trusted, temporary=inputs if cache is False else None)


def study_flags(realizations: int | None, seed: int | None, settings: Mapping[str, Any] | None) -> list[str]:
    plain = _Plain(None)
    values = plain.of(settings or {}, ("set",))
    if plain.faults:
        raise PipelineError(plain.faults)
    assignments = [f"{name}={json.dumps(value, ensure_ascii=False)}" for name, value in values.items()]
    return flags({"realizations": realizations, "seed": seed, "set": assignments})


def cache_flags(cache: Cache) -> list[str]:
    return ["--no-cache"] if cache is False else flags({"cache": None if cache is True else cache})
