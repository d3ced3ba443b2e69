"""Finds the program `megstudy`, starts it, and hears its events.

Under `--driven`, each line of its standard error is an event in JSON, and the end of its standard input interrupts it.
"""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from importlib import metadata
from pathlib import Path
from typing import IO, Any

from megstudy._faults import Error

PROGRAM = "megstudy.exe" if sys.platform == "win32" else "megstudy"
GRACE = 10.0
"""The seconds that an interrupted program gets to store its finished work, before it is killed."""
INTERRUPTED = 130


def find_program() -> str:
    """The program that MEGSTUDY_PROGRAM names, or else the one that was installed with this module."""
    if named := os.environ.get("MEGSTUDY_PROGRAM"):
        if found := shutil.which(named):
            return os.path.abspath(found)
        raise Error(f"MEGSTUDY_PROGRAM is `{named}`, which is not an executable; correct it or unset it")
    candidates = [Path(sysconfig.get_path("scripts")) / PROGRAM]
    with contextlib.suppress(metadata.PackageNotFoundError):
        candidates[:0] = [Path(file.locate()) for file in metadata.files("megstudy") or [] if file.name == PROGRAM]
    # With `pip install --target`, the program lies beside the package.
    candidates.append(Path(__file__).parents[1] / "bin" / PROGRAM)
    for candidate in candidates:
        if candidate.is_file():
            return os.path.abspath(candidate)
    raise Error("the program `megstudy` is not installed with its module; reinstall it, or set MEGSTUDY_PROGRAM")


def environment() -> dict[str, str]:
    """The program's environment, in which estimators are served by this Python."""
    return {**os.environ, "MEGSTUDY_PYTHON": sys.executable}


def flags(options: Mapping[str, object]) -> list[str]:
    """Keywords as the command's options. None and False leave one out, and a list repeats it."""
    words = []
    for name, given in options.items():
        flag = "--" + name.replace("_", "-")
        for value in given if isinstance(given, list) else [given]:
            if value is True:
                words.append(flag)
            elif value is not None and value is not False:
                words.append(f"{flag}={os.fspath(value) if isinstance(value, os.PathLike) else value}")
    return words


class Child:
    """The running program. Leaving the `with` block ends it, and every process that it has started."""

    def __init__(self, words: Iterable[str], output: int | IO[bytes], events: int | IO[bytes]) -> None:
        # In a session of its own, it hears of Ctrl-C only from here, and all its processes can be found.
        self.process = subprocess.Popen(
            [find_program(), "--driven", *words],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=events,
            env=environment(),
            start_new_session=True,
        )

    def __enter__(self) -> "Child":
        return self

    def __exit__(self, *_: object) -> None:
        process = self.process
        try:
            # With its pipes closed, it cannot be held up by a write that nobody reads.
            for pipe in filter(None, [process.stdin, process.stdout, process.stderr]):
                pipe.close()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(GRACE)
        finally:
            if sys.platform == "win32":
                process.kill()
            else:
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def read_events(lines: Iterable[bytes]) -> Iterator[tuple[str, Any]]:
    """The kind and the content of each event. Any other line, such as a complaint about an option, is `stray`."""
    for line in lines:
        try:
            event = json.loads(line)
            yield event["kind"], event["content"]
        except (ValueError, KeyError, TypeError):
            yield "stray", line.decode(errors="replace").rstrip()
