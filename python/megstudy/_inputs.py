"""Stores the objects in a dict as files that the program can read. Each file is named by its content."""

import functools
import hashlib
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

FILE_KEYS = ("path", "covariance", "transform")
"""The keys that can take a file of MNE-Python's."""
STORED = re.compile(r"[0-9a-f]{32}(-\w+\.fif|\.pickle)")
"""The name of a file that holds an object."""


class Unusable(Exception):
    """A value cannot stand in a pipeline. The arguments are the cause and the remedy."""


def is_of_mne(value: object) -> bool:
    return any(kind.__module__.partition(".")[0] == "mne" for kind in type(value).__mro__)


def is_sphere(value: Any) -> bool:
    return is_of_mne(value) and isinstance(value, sys.modules["mne"].bem.ConductorModel) and bool(value["is_sphere"])


def sphere_stage(model: Any, place: tuple[str, ...]) -> dict[str, object]:
    """The stage that MNE-Python's spherical model stands for."""
    if len(place) != 2 or place[0] != "stages":
        raise Unusable("a spherical `ConductorModel` is not a file", 'give it as a stage: `stages["head"] = sphere`')
    if not model["layers"]:
        raise Unusable(
            "this sphere has no radius to bound the source positions", "give `make_sphere_model` a `head_radius`"
        )
    shells = [
        {"radius": f"{float(one['rad'])} m", "conductivity": f"{float(one['sigma'])} S/m"} for one in model["layers"]
    ]
    return {"type": "head.sphere", "center": [f"{float(along)} m" for along in model["r0"]], "shells": shells}


def _writer(value: Any) -> tuple[str, Callable[[Path], object]]:
    """The ending that MNE-Python wants for such a file, and a function that writes it."""
    mne = sys.modules["mne"]
    writers: list[tuple[type, str, Callable[[Path], object]]] = [
        (mne.Info, "info.fif", lambda path: mne.io.write_info(path, value)),
        (mne.Covariance, "cov.fif", lambda path: mne.write_cov(path, value)),
        (mne.SourceSpaces, "src.fif", lambda path: mne.write_source_spaces(path, value)),
        (mne.Forward, "fwd.fif", lambda path: mne.write_forward_solution(path, value)),
        (mne.Evoked, "ave.fif", lambda path: mne.write_evokeds(path, value)),
        (mne.BaseEpochs, "epo.fif", lambda path: value.save(path, fmt="double")),
        (mne.io.BaseRaw, "raw.fif", lambda path: value.save(path, fmt="double")),
        (mne.bem.ConductorModel, "bem.fif", lambda path: mne.write_bem_surfaces(path, value["surfs"])),
        (mne.channels.DigMontage, "dig.fif", lambda path: value.save(path)),
        (mne.Transform, "trans.fif", lambda path: mne.write_trans(path, value)),
    ]
    for kind, ending, write in writers:
        if isinstance(value, kind):
            return ending, write
    raise Unusable(
        f"a pipeline cannot contain MNE-Python's `{type(value).__name__}`",
        "give an Info, a Covariance, SourceSpaces, a Forward, an Evoked, Epochs, a Raw, a ConductorModel, a DigMontage "
        "or a Transform, or a path",
    )


class Inputs:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def _store(self, name: str, content: bytes) -> str:
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        ignore = self.folder / ".gitignore"
        if not ignore.exists():
            ignore.write_text("*\n")
        if not path.is_file() or path.read_bytes() != content:
            # Another run may be reading the file, so it is replaced in one step.
            partial = path.with_name(f"{path.name}.{os.urandom(8).hex()}.partial")
            partial.write_bytes(content)
            partial.replace(path)
        return str(path)

    def move_to(self, folder: Path) -> None:
        """Moves the objects' files there, in place of those of an earlier run."""
        for old in folder.glob("*"):
            if STORED.fullmatch(old.name):
                old.unlink()
        for file in self.folder.glob("*"):
            if STORED.fullmatch(file.name):
                folder.mkdir(exist_ok=True)
                shutil.move(file, folder)

    def pipeline_file(self, text: str) -> str:
        """A pipeline that states no `name` is named after its file."""
        content = text.encode()
        return self._store(f"{hashlib.sha256(content).hexdigest()[:32]}/study.yaml", content)

    def file_of(self, value: Any, key: str) -> str:
        """The path of a file that holds an object of MNE-Python's."""
        ending, write = _writer(value)
        kind = type(value).__name__
        if key not in FILE_KEYS:
            raise Unusable(f"MNE-Python's `{kind}` can only replace a file path", "give it as the `path` of a stage")
        with tempfile.TemporaryDirectory() as scratch, sys.modules["mne"].use_log_level("ERROR"):
            try:
                write(Path(scratch) / f"input-{ending}")
            except Exception as error:
                raise Unusable(f"MNE-Python cannot write this `{kind}`: {error}", "fix it, or give a path") from error
            files = list(Path(scratch).iterdir())
            if len(files) > 1:
                raise Unusable(f"this `{kind}` is too large for one file", "save it yourself, and give its path")
            content = files[0].read_bytes()
        return self._store(f"{hashlib.sha256(content).hexdigest()[:32]}-{ending}", content)

    def name_of(self, function: Callable[..., object]) -> str:
        """The text by which `estimator.python` finds a function."""
        from megstudy._functions import pack

        try:
            digest, content = pack(function)
        except Exception as error:
            raise Unusable(
                f"the function cannot be sent to another process: {error}",
                "open files, locks and connections inside the function, not outside it",
            ) from error
        named = function.func if isinstance(function, functools.partial) else function
        name = getattr(named, "__name__", type(named).__name__)
        return f"{self._store(f'{digest[:32]}.pickle', content)}:{name}"
