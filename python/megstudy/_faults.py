"""What can go wrong, as exceptions, warnings and records."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Fault:
    """An error, warning or note about a pipeline. `message` gives the cause, and `remedy` the fix."""

    severity: str
    """`error`, `warning` or `note`. Only an error keeps a pipeline from running."""
    message: str
    remedy: str | None = None
    path: tuple[str, ...] = ()
    """The path of keys to the problem, such as `("stages", "noisy", "std", "mag")`."""
    line: int | None = None
    """The line in the pipeline's file, counted from 1. None if the pipeline is a dict."""
    excerpt: str | None = field(default=None, repr=False, compare=False)
    """The message as the command prints it, with the lines of the file around it."""

    @property
    def stage(self) -> str | None:
        """The name of the stage that has the problem, or None if it is outside any stage."""
        return self.path[1] if len(self.path) > 1 and self.path[0] == "stages" else None

    @property
    def key(self) -> str | None:
        """The key that has the problem, relative to its stage if it is in one, such as `std.mag`."""
        return ".".join(self.path[2:] if self.stage else self.path) or None

    def __str__(self) -> str:
        if self.excerpt:
            return self.excerpt.rstrip()
        places = [f"{noun} `{name}`" for noun, name in [("stage", self.stage), ("key", self.key)] if name]
        place = f" in {', '.join(places)}" if places else ""
        remedy = f"\n  help: {self.remedy}" if self.remedy else ""
        return f"{self.severity}{place}: {self.message}{remedy}"


class Error(Exception):
    """A study could not be run, or results could not be read."""


class PipelineError(Error, ValueError):
    """A pipeline has errors, and nothing was computed."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = list(faults)
        """All the errors."""
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class StudyWarning(UserWarning):
    """A pipeline's warning or a study's caveat. The study still runs."""


def fault_of_record(record: dict[str, Any], is_in_file: bool) -> Fault:
    """The fault that the program has reported. For a dict, lines would be those of a file that the user never sees."""
    line, excerpt = (record["line"], record["text"]) if is_in_file else (None, None)
    path = tuple(map(str, record["path"]))
    return Fault(record["severity"], record["message"], record["remedy"] or None, path, line, excerpt)


def errors_among(faults: Sequence[Fault]) -> list[Fault]:
    return [fault for fault in faults if fault.severity == "error"]
