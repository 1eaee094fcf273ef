"""Finding a class from a name: a registered agent, `module:Class` or `file.py:Class`."""

import difflib
import hashlib
import importlib
import sys
import types
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

import cloudpickle

from microgrid_env.errors import AgentError
from microgrid_env.harness.playing.hooks import explain_failure

GROUP = "microgrid.agents"
_LOADED_FILES: dict[str, tuple[str, bytes]] = {}  # module name: path and source


@cache
def registered() -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group=GROUP)}


def registered_name(kind: type) -> str | None:
    """The name under which exactly this class is registered."""
    package = kind.__module__.split(".")[0]
    for name, point in registered().items():
        if point.attr == kind.__name__ and point.module.split(".")[0] == package and point.load() is kind:
            return name
    return None


def _run_source(name: str, path: str, source: bytes) -> types.ModuleType:
    if name not in sys.modules:
        module = sys.modules[name] = types.ModuleType(name)
        module.__file__ = path
        if (folder := str(Path(path).parent)) not in sys.path:
            sys.path.append(folder)  # so that the file can import its neighbours
        try:
            exec(compile(source, path, "exec", dont_inherit=True), module.__dict__)
        except BaseException:
            del sys.modules[name]
            raise
        _LOADED_FILES[name] = path, source
    return sys.modules[name]


def _module(place: str) -> types.ModuleType:
    if not place.lower().endswith(".py"):
        if str(Path.cwd()) not in sys.path:
            sys.path.append(str(Path.cwd()))
        return importlib.import_module(place)
    path = Path(place).resolve()
    if not path.is_file():
        raise AgentError(f"there is no file {place}")
    source = path.read_bytes()
    return _run_source(
        f"_agent_file_{hashlib.sha256(bytes(path) + source).hexdigest()[:16]}", str(path), source
    )


def load_class(reference: str) -> Any:
    place, _, attribute = reference.rpartition(":")
    if not place and reference not in registered():
        close = difflib.get_close_matches(reference.lower(), registered(), n=1)
        raise AgentError(
            f"There is no agent {reference!r}. {f'Did you mean {close[0]}? ' if close else ''}"
            f"Choose from {', '.join(sorted(registered()))}, or give your own as file.py:Class or "
            "module:Class."
        )
    try:
        module = _module(place) if place else None
        found = getattr(module, attribute, None) if module else registered()[reference].load()
    except (Exception, SystemExit) as error:
        raise AgentError(f"{reference} cannot be loaded: {explain_failure(error)}") from error
    if not callable(found):
        raise AgentError(f"{place} has no class {attribute!r}.")
    return found


@dataclass(frozen=True)
class Parcel:
    """An object on its way to another process or machine, with the users' files that define it."""

    files: dict[str, tuple[str, bytes]]
    pickled: bytes

    @classmethod
    def of(cls, content: Any) -> "Parcel":
        return cls(dict(_LOADED_FILES), cloudpickle.dumps(content))

    def open(self) -> Any:
        for name, (path, source) in self.files.items():
            try:
                _run_source(name, path, source)
            except Exception:
                if name.encode() in self.pickled:  # any other was loaded for an earlier run
                    raise
        return cloudpickle.loads(self.pickled)
