"""Prints what is known of a function before it runs, as JSON: `python -m megstudy._fingerprint FOLDER NAME`.

It reads sources and lists of installed files, and imports none of them. So it is safe for a pipeline that is only
being checked. What it cannot foresee, the workers report when they load it.
"""

import ast
import contextlib
import hashlib
import json
import os
import platform
import re
import sys
from collections.abc import Iterator
from importlib import machinery, metadata, util
from pathlib import Path

WRONG_NAME = 3
"""The exit status that tells the program that the function's name is at fault."""
CODE_ENDINGS = (".py", *machinery.EXTENSION_SUFFIXES)


class WrongName(Exception):
    pass


def _imports(source: bytes) -> Iterator[str]:
    """The top-level modules that a source imports anywhere. One that does not parse will fail when it is run."""
    with contextlib.suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module.partition(".")[0]


def _code_files(place: Path) -> list[Path]:
    return sorted(file for file in place.rglob("*") if file.name.endswith(CODE_ENDINGS) and file.is_file())


class Survey:
    """Follows imports and requirements, and notes a hash for each source file and each installed package."""

    def __init__(self, path: list[str]) -> None:
        self.path = path
        self.hashes: dict[str, str] = {}
        self.packages: dict[str, str] = {}
        """The version of each installed package."""
        self.modules: dict[str, str] = {}
        """The file of each of the user's modules, by its path below a folder of the search path."""
        self._seen: set[str] = set()

    def note(self, name: str, content: bytes) -> None:
        self.hashes[name] = hashlib.sha256(content).hexdigest()

    def places(self, module: str) -> list[Path]:
        """The file of a top-level module, or the folders of a package."""
        spec = machinery.PathFinder.find_spec(module, self.path)
        if spec is None:
            # An editable installation may be found only by a hook of its own.
            with contextlib.suppress(ImportError, ValueError):
                spec = util.find_spec(module)
        if spec is None:
            return []
        if spec.submodule_search_locations is not None:
            return [Path(folder) for folder in spec.submodule_search_locations]
        return [Path(spec.origin)] if spec.origin and spec.has_location else []

    def add_module(self, module: str) -> None:
        if module in self._seen or module == "megstudy":
            return
        self._seen.add(module)
        for place in self.places(module):
            if module in sys.stdlib_module_names and place.is_relative_to(Path(ast.__file__).parent):
                continue
            if owners := list(_owners(place)):
                for owner in owners:
                    self.add_package(owner)
                continue
            for file in _code_files(place) if place.is_dir() else [place]:
                with contextlib.suppress(OSError):
                    source = file.read_bytes()
                    self.note(f"file {file.relative_to(place.parent)}", source)
                    self.modules[file.relative_to(place.parent).as_posix()] = os.path.abspath(file)
                    for imported in _imports(source) if file.suffix == ".py" else ():
                        self.add_module(imported)

    def add_package(self, package: metadata.Distribution) -> None:
        name = f"package {package.name}"
        if name in self.hashes:
            return
        self.packages[package.name] = package.version
        # The list of files has their hashes, and so tells two builds of one version apart. Its commands and compiled
        # files differ between environments.
        record = (package.read_text("RECORD") or "").splitlines()
        lines = [line for line in record if not re.search(r"^\.\.|\.pyc,|\.dist-info/", line)]
        self.note(name, "\n".join([package.version, *sorted(lines)]).encode())
        for requirement in package.requires or []:
            required = re.match(r"[\w.-]+", requirement)
            if required and not re.search(r"\bextra\s*==", requirement):
                for found in list(metadata.distributions(name=required[0], path=self.path))[:1]:
                    self.add_package(found)


def _owners(place: Path) -> Iterator[metadata.Distribution]:
    """The installed packages that have put this file or folder there."""
    entry = re.compile(rf"^{re.escape(place.name)}[/,]", re.MULTILINE)
    for package in metadata.distributions(path=[str(place.parent)]):
        if entry.search(package.read_text("RECORD") or ""):
            yield package


def fingerprint(folder: Path, function: str) -> dict[str, object]:
    source, _, name = function.rpartition(":")
    if source.endswith(".pickle"):
        try:
            with (folder / source).open("rb") as stream:
                header = json.loads(stream.readline())
            survey = Survey([*header["path"], *sys.path, str(folder.absolute())])
            survey.note("function", header["digest"].encode())
            modules = header["imports"]
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise WrongName(f"the function from a Python dict pipeline can no longer be read from {source}") from error
    else:
        if not all(word.isidentifier() for word in [*source.split("."), *name.split(".")]):
            raise WrongName(f"`{function}` does not name a function in a module")
        survey = Survey([str(folder.absolute()), *sys.path])
        modules = [source.partition(".")[0]]
        if not survey.places(modules[0]) or source.endswith(".py"):
            raise WrongName(f"there is no module `{source}` in the pipeline's folder or in {sys.executable}'s packages")
    # The model and the segments are made by these, whatever the function imports.
    for module in [*modules, "numpy", "mne"]:
        survey.add_module(module)
    for file in _code_files(Path(__file__).parent):
        survey.note(f"megstudy {file.name}", file.read_bytes())
    survey.note("search path", os.fsencode(os.environ.get("PYTHONPATH", "")))
    survey.note("python", sys.version.encode())
    digest = hashlib.sha256(json.dumps(survey.hashes, sort_keys=True).encode()).hexdigest()
    version = platform.python_version()
    return {"digest": digest, "version": version, "packages": survey.packages, "modules": survey.modules}


if __name__ == "__main__":
    try:
        print(json.dumps(fingerprint(Path(sys.argv[1]), sys.argv[2])))
    except WrongName as fault:
        print(fault, file=sys.stderr)
        sys.exit(WRONG_NAME)
