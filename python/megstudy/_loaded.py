"""Finds the code that a worker really loads, so that the cache can tell when it changes."""

import functools
import os
import site
import sys
import sysconfig
import tempfile
import time
from pathlib import Path
from types import CodeType
from typing import Any

Stamp = tuple[int, int] | None
"""A file's size and the nanoseconds of its last change, or None if there is no such file."""

STANDARD = tuple({os.path.join(sysconfig.get_path(name), "") for name in ("stdlib", "platstdlib")})
OURS = os.path.join(os.path.dirname(__file__), "")


@functools.cache
def _records(folder: str) -> dict[str, list[str]]:
    """For each file or folder that installed packages have put into this folder, their lists of files."""
    records: dict[str, list[str]] = {}
    for record in sorted(Path(folder).glob("*.dist-info/RECORD")):
        for entry in {line.partition(",")[0].partition("/")[0] for line in record.read_text("utf-8").splitlines()}:
            records.setdefault(entry, []).append(str(record))
    return records


def standing_for(file: str) -> list[str]:
    """The files that change whenever this module does: none for Python's own, the lists of files of the packages that
    have installed it, and else the module itself."""
    for folder in {*sys.path, *site.getsitepackages()}:
        if folder and file.startswith(start := os.path.join(folder, "")):
            if records := _records(folder).get(file[len(start) :].partition(os.sep)[0]):
                return records
    is_standard = file.startswith(STANDARD) and not {"site-packages", "dist-packages"} & set(Path(file).parts)
    return [] if is_standard or file.startswith(OURS) else [file]


class Loaded:
    """Hears of each file whose code is run, however it was found, and notes its stamp at that moment."""

    def __init__(self) -> None:
        self._folder = os.getcwd()
        self._started = time.time_ns()
        self._stamps: dict[str, Stamp] = {}
        self._told: set[str] = set()
        self._heard = 0
        self._sought: list[tuple[str, list[str]]] = []
        sys.addaudithook(self._hear)

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "exec" and isinstance(arguments[0], CodeType):
            self._note(arguments[0].co_filename)
        elif event == "import" and arguments[1]:
            # Only a compiled extension comes with the name of its file.
            self._note(arguments[1])
        elif event == "import":
            self._sought.append((arguments[0], list(sys.path)))

    def _note(self, file: str) -> Stamp:
        file = os.path.abspath(file)
        if file not in self._stamps:
            status = os.stat(file) if os.path.isfile(file) else None
            self._stamps[file] = (status.st_size, status.st_mtime_ns) if status else None
        return self._stamps[file]

    def _is_generated(self, file: str, changed: int) -> bool:
        """Whether some library has written the module for this run alone."""
        is_temporary = Path(file).is_relative_to(tempfile.gettempdir()) and not Path(file).is_relative_to(self._folder)
        return is_temporary and changed > self._started

    def _missed(self) -> set[str]:
        """The files of the user's that would have been imported, if they had existed."""
        failed = [(name, folders) for name, folders in self._sought if name not in sys.modules]
        self._sought.clear()
        stems = {
            os.path.join(os.path.abspath(folder), *name.split(".")) for name, folders in failed for folder in folders
        }
        own = {stem for stem in stems if not stem.startswith((sys.prefix, sys.base_prefix, *STANDARD))}
        return {
            file for stem in own for file in (f"{stem}.py", os.path.join(stem, "__init__.py")) if not self._note(file)
        }

    def _relative(self, file: str) -> str:
        """On Windows, a file on another drive has no relative path."""
        is_on_drive = os.path.splitdrive(file)[0].lower() == os.path.splitdrive(self._folder)[0].lower()
        return os.path.relpath(file, self._folder) if is_on_drive else file

    def news(self) -> list[tuple[str, Stamp]]:
        """The files that have not been told of yet."""
        heard = list(self._stamps.items())[self._heard :]
        self._heard += len(heard)
        modules = [file for file, stamp in heard if stamp and not self._is_generated(file, stamp[1])]
        files = {one for module in modules for one in standing_for(module)}
        files = (files | self._missed()) - self._told
        self._told |= files
        # The user's modules move with the pipeline, and installed packages do not.
        paths = {file if file.endswith("RECORD") else self._relative(file): file for file in sorted(files)}
        return [(path, self._note(file)) for path, file in paths.items()]
