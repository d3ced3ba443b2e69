"""Sends a function to the workers, and gives it a digest that is the same in every session.

The file has one line of JSON, which can be read without running any code, and then the pickle.
"""

import contextlib
import dis
import functools
import hashlib
import io
import json
import linecache
import marshal
import os
import pickle
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from megstudy._faults import StudyWarning
from megstudy._loaded import standing_for

INCIDENTAL = ("__firstlineno__", "__dict__", "__weakref__", "_abc_impl", "__slotnames__")
"""These entries of a class say nothing of what it does."""
WHEREABOUTS = ("__builtins__", "__cached__", "__file__", "__loader__", "__path__", "__spec__")
"""The same for a module."""
SHARED = ("__main__", "__mp_main__", "megstudy", "mne")
"""The workers have these modules of their own, even where they are not installed."""
ANY = "*"
"""Stands among the imported modules for any that a function may name as it runs."""
MEMOIZED = type(functools.lru_cache(len))


def _own_modules() -> dict[str, ModuleType]:
    """The imported modules that are the user's own: those of all packages that are pure Python and not installed."""
    packages: dict[str, dict[str, ModuleType]] = {}
    for name, module in list(sys.modules.items()):
        if isinstance(module, ModuleType) and vars(module).get("__name__") == name:
            packages.setdefault(name.partition(".")[0], {})[name] = module
    own: dict[str, ModuleType] = {}
    for package, modules in packages.items():
        files = [str(vars(module)["__file__"]) for module in modules.values() if vars(module).get("__file__")]
        if (
            files
            and package not in SHARED
            and all(file.endswith(".py") and standing_for(file) == [file] for file in files)
        ):
            own |= modules
    return own


@contextlib.contextmanager
def _by_value(own: Iterable[ModuleType]) -> Iterator[None]:
    """The user's modules travel as they are in memory. On disk they may lack a change that the notebook has made."""
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [module for module in own if module.__name__ not in registered]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _memoized(function: Callable[..., object], maxsize: int | None, typed: bool) -> object:
    return functools.lru_cache(maxsize, typed)(function)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Also sends a memoized function by value, where the function within it goes so. Its cache stays behind."""

    def reducer_override(self, value: Any) -> Any:
        if type(value) is MEMOIZED and super().reducer_override(value.__wrapped__) is not NotImplemented:
            return _memoized, (value.__wrapped__, *value.cache_parameters().values())
        return super().reducer_override(value)


def _module(name: str) -> ModuleType:
    return sys.modules.setdefault(name, ModuleType(name))


def _variables(name: str) -> dict[str, Any]:
    return vars(_module(name))


class _Namespace:
    """Arrives as the variables of a module."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __reduce__(self) -> tuple[Any, ...]:
        return _variables, (self.name,)


class _Sender(_Pickler):
    """Keeps the name of each function's file, which cloudpickle drops and a traceback needs.

    The `whole` modules arrive as if they had been imported: under their names, and sharing their variables with their
    functions. Cloudpickle would give each function a copy.
    """

    def __init__(self, file: object, whole: list[ModuleType]) -> None:
        super().__init__(file)
        self.whole = {id(module) for module in whole}
        self.globals_ref.update({id(vars(module)): _Namespace(module.__name__) for module in whole})

    def reducer_override(self, value: Any) -> Any:
        if id(value) in self.whole:
            return (
                _module,
                (value.__name__,),
                {name: one for name, one in vars(value).items() if name != "__builtins__"},
            )
        if isinstance(value, CodeType):
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


class _Hashing:
    """A file that keeps only the hash of what is written to it."""

    def __init__(self) -> None:
        self.hash = hashlib.sha256()
        self.write = self.hash.update


class _Describer(_Pickler):
    """Pickles what a function does, and leaves out what differs between sessions: file names, line numbers, the order
    of sets and the ids of classes. Nothing can load this pickle. On the way it notes modules and source files."""

    def __init__(self, imports: set[str], files: set[str]) -> None:
        self.sink = _Hashing()
        super().__init__(self.sink, protocol=4)
        self.imports = imports
        self.files = files
        self.described: set[str] = set()

    def digest(self, value: object) -> str:
        self.dump(value)
        return self.sink.hash.hexdigest()

    def persistent_id(self, value: object) -> object:
        if type(value) is str:
            # A pickle would tell whether two equal texts are one object.
            return value.encode(errors="surrogatepass")
        if isinstance(value, set | frozenset) and type(value) in (set, frozenset):
            if all(type(item) in (str, bytes, int, float, bool, type(None)) for item in value):
                return [type(value).__name__, *sorted(map(repr, value))]
        if isinstance(value, ModuleType) and vars(value).get("__spec__") and _is_by_value(value.__name__):
            # Where a module was found says nothing of what it does.
            if value.__name__ in self.described:
                return [value.__name__]
            self.described.add(value.__name__)
            self.imports.add(value.__name__)
            return [value.__name__, {name: one for name, one in vars(value).items() if name not in WHEREABOUTS}]
        if isinstance(value, CodeType):
            self.files.add(value.co_filename)
            self.imports.update(step.argval for step in dis.get_instructions(value) if step.opname == "IMPORT_NAME")
            names = [value.co_name, value.co_names, value.co_varnames, value.co_freevars, value.co_cellvars]
            counts = [value.co_argcount, value.co_posonlyargcount, value.co_kwonlyargcount, value.co_flags]
            return [repr([names, counts, value.co_code, value.co_exceptiontable]), *value.co_consts]
        return None

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, FunctionType) and super().reducer_override(value) is not NotImplemented:
            self._note_unnamed_imports(value)
        if isinstance(value, ModuleType):
            self._note_import(value.__name__)
        elif isinstance(value, type | FunctionType):
            self._note_import(value.__module__)
        else:
            self._note_import(type(value).__module__)
        reduced = super().reducer_override(value)
        if isinstance(value, type) and reduced is not NotImplemented and len(reduced) > 2:
            entries = {name: entry for name, entry in reduced[2][0].items() if name not in INCIDENTAL}
            return tuple, ((value.__qualname__, type(value), value.__bases__),), entries
        return reduced

    def _note_unnamed_imports(self, function: FunctionType) -> None:
        """A relative import may reach all of the function's package, and one by a computed name any module."""
        codes = [function.__code__]
        for code in codes:
            codes += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
            if {"import_module", "__import__"} & set(code.co_names):
                self.imports.add(ANY)
            if any(step.opname == "IMPORT_NAME" for step in dis.get_instructions(code)):
                self.imports.add(function.__globals__.get("__package__") or "")

    def _note_import(self, module: object) -> None:
        if isinstance(module, str) and not _is_by_value(module):
            self.imports.add(module)


def _is_by_value(module: str) -> bool:
    return module.partition(".")[0] in cloudpickle.list_registry_pickle_by_value()


def _can_travel(modules: list[ModuleType]) -> bool:
    try:
        with _by_value(modules):
            _Sender(_Hashing(), modules).dump(modules)
    except Exception:
        return False
    return True


def pack(function: Callable[..., object]) -> tuple[str, bytes]:
    """The function's digest, and the content of its file."""
    own = _own_modules()
    try:
        digest, content, _ = _pack(function, own)
    except Exception:
        # A package that holds a lock or an open file can only be imported anew.
        members = {name: [one for other, one in own.items() if other.partition(".")[0] == name] for name in own}
        staying = {name for name, modules in members.items() if modules and not _can_travel(modules)}
        travelling = {name: module for name, module in own.items() if name.partition(".")[0] not in staying}
        digest, content, imported = _pack(function, travelling)
        for name in sorted(staying if ANY in imported else staying & imported):
            message = (
                f"`{name}` cannot be sent to the worker processes, so they import it again, "
                "without any changes made to it in memory"
            )
            warnings.warn(message, StudyWarning, stacklevel=2)
    return digest, content


def _pack(function: Callable[..., object], own: dict[str, ModuleType]) -> tuple[str, bytes, set[str]]:
    """The same with the `own` modules by value. It also gives the packages that the function imports."""
    imports: set[str] = set()
    files: set[str] = set()
    pickled = io.BytesIO()
    # The user's modules that a function holds or imports go along whole, and may import further ones.
    later: dict[str, ModuleType] = {}
    with _by_value(own.values()):
        while True:
            digest = _Describer(imports, files).digest((function, later))
            packages = {name.partition(".")[0] for name in imports}
            needed = {name: module for name, module in sorted(own.items()) if packages & {ANY, name.partition(".")[0]}}
            if len(needed) == len(later):
                break
            later = needed
        _Sender(pickled, list(later.values())).dump((function, later))
    header = {
        "digest": digest,
        "imports": sorted(packages - {"", "__main__", ANY} - set(own)),
        "path": [os.path.abspath(folder) for folder in sys.path],
        # A bundle shows these to its reader. A notebook's cells are in no file, and a traceback needs their lines too.
        "sources": {file: lines for file in sorted(files) if (lines := linecache.getlines(file))},
    }
    return digest, json.dumps(header).encode() + b"\n" + pickled.getvalue(), packages


def unpack(file: Path) -> Any:
    """The function in a file, with its modules and its lines within reach as they were for the sender."""
    with file.open("rb") as stream:
        header = json.loads(stream.readline())
        # In a bundle, the modules that could not be sent lie in the pipeline's folder.
        sys.path[:] = [*header["path"], *sys.path, os.getcwd()]
        for name, lines in header["sources"].items():
            linecache.cache[name] = (sum(map(len, lines)), None, lines, name)
        return pickle.load(stream)[0]
