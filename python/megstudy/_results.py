"""A result folder as DataFrames."""

import base64
import html
import io
import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from megstudy._faults import Error
from megstudy._outcome import call
from megstudy._program import flags

if TYPE_CHECKING:
    import pandas as pd

HELD_BYTES = 32_000_000
"""Tables and figures are held in memory, the smallest first, up to so many bytes in all."""


def _stamp(path: Path) -> tuple[int, int, int] | None:
    """What changes when a file is replaced, or None if it is gone."""
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return status.st_size, status.st_ino, status.st_mtime_ns


class Results(Mapping[str, "pd.DataFrame"]):
    """The result tables of one run, by names such as `errors.summary`. Each look-up returns a new DataFrame.

    If a later run overwrites the folder, this object still returns the original tables. Only a table that was too
    large to keep in memory then raises an error.
    """

    folder: Path
    manifest: dict[str, Any]
    """The content of `manifest.json`: versions, seed, inputs, and what each stage cost."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).absolute()
        # The program checks the folder, and says what is wrong with it.
        shown = call(["show", str(self.folder)])
        shown.raise_if_failed()
        self._findings = shown.printed
        self.manifest = json.loads((self.folder / "manifest.json").read_bytes())
        self._tables = {f"{table['stage']}.{table['table']}": table["file"] for table in self.manifest["tables"]}
        self._figures = [entry["file"] for entry in self.manifest.get("files", []) if entry["file"].endswith(".svg")]
        self._stamps = {file: _stamp(self.folder / file) for file in [*self._tables.values(), *self._figures]}
        self._held: dict[str, bytes] = {}
        room = HELD_BYTES
        for size, file in sorted((stamp[0], file) for file, stamp in self._stamps.items() if stamp):
            room -= size
            if room >= 0:
                self._held[file] = (self.folder / file).read_bytes()

    @property
    def caveats(self) -> list[dict[str, Any]]:
        """The caveats: warnings that the results could mislead. Each has a `kind`, a `stage` and a `message`."""
        return list(self.manifest.get("caveats", []))

    def bundle(self, out: str | os.PathLike[str]) -> Path:
        """Write the pipeline with all that it needs into the new folder `out`, as `megstudy bundle` does.

        Returns the path of the bundle's pipeline, which can be passed to `run`.
        """
        if json.loads((self.folder / "manifest.json").read_bytes())["tables"] != self.manifest["tables"]:
            raise Error(f"a later run has replaced the results in {self.folder}; give each run its own `out`")
        call(["bundle", str(self.folder), *flags({"out": out})]).raise_if_failed()
        return Path(out) / "pipeline.yaml"

    def __getitem__(self, name: str) -> "pd.DataFrame":
        import pandas as pd

        if name not in self._tables:
            raise KeyError(f"there is no table `{name}`; the tables are {', '.join(self._tables)}")
        file = self._tables[name]
        if file in self._held:
            return pd.read_parquet(io.BytesIO(self._held[file]))
        stamp = _stamp(self.folder / file)
        if stamp is None or stamp != self._stamps[file]:
            raise Error(
                f"{self.folder / file} is gone, or a later run has replaced it; "
                "open the folder again, and give each run its own `out` to keep both"
            )
        return pd.read_parquet(self.folder / file)

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __contains__(self, name: object) -> bool:
        return name in self._tables

    # A mapping would compare its values, and DataFrames give no single answer to that.
    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)

    def __repr__(self) -> str:
        return self._findings.rstrip()

    def _repr_html_(self) -> str:
        # As images, the figures' styles and ids cannot meet those of the notebook.
        figures = [
            f'<img alt="{html.escape(Path(file).stem)}" style="max-width: 100%; background: white" '
            f'src="data:image/svg+xml;base64,{base64.b64encode(self._held[file]).decode()}">'
            for file in self._figures
            if file in self._held
        ]
        text = html.escape(self._findings.rstrip())
        return f'<pre style="overflow-x: auto; white-space: pre">{text}</pre>' + "".join(figures)


def open(folder: str | os.PathLike[str]) -> Results:
    """Read the results that a run, from Python or the command line, has written to `folder`."""
    return Results(folder)
