"""The code that an agent runs: what to hash for a stored run's key, and what to send to a worker."""

import ast
import hashlib
import importlib
import importlib.util
import io
import sys
import tempfile
import types
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import packages_distributions, version
from pathlib import Path
from typing import Any

import cloudpickle

from microgrid_env.harness.playing.entrants import Entrant
from microgrid_env.harness.playing.hooks import explain_failure
from microgrid_env.harness.playing.loading import registered
from microgrid_env.harness.playing.policies import Policy

PRODUCT = "microgrid_env"
_DECIDE_NO_COST = (f"{PRODUCT}/cli/", f"{PRODUCT}/report/")
_FIRST_READ: dict[tuple[str, Path], bytes] = {}
_distributions = cache(packages_distributions)


@dataclass
class Code:
    """`own` has the user's source files, by their path on import. The rest must be installed on a worker."""

    pickled: bytes
    own: dict[str, bytes] = field(default_factory=dict)
    packages: dict[str, str] = field(default_factory=dict)  # the product and plug-ins, with their digests
    libraries: dict[str, str] = field(default_factory=dict)  # with their versions
    edited: list[str] = field(default_factory=list)  # since this process first read them


class _Pickler(cloudpickle.Pickler):
    """Notes the modules that the pickle refers to."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, types.ModuleType):
            self.modules.add(obj.__name__)
        elif isinstance(obj, type | types.FunctionType):
            self.modules.add(str(obj.__module__))
        return super().reducer_override(obj)


def _files(name: str) -> dict[str, Path]:
    """The source files of a top-level module or package. It is not imported."""
    found = sys.modules.get(name)
    if found is not None:
        folders, origin = getattr(found, "__path__", None), getattr(found, "__file__", None)
    elif spec := importlib.util.find_spec(name):
        folders, origin = spec.submodule_search_locations, spec.origin
    else:
        return {}
    if folders is None:
        return {f"{name}.py": Path(origin)} if origin and origin.lower().endswith(".py") else {}
    return {
        f"{name}/{path.relative_to(folder).as_posix()}": path
        for folder in folders
        for path in Path(folder).rglob("*.py")
    }


def _read(path: Path) -> bytes:
    return path.read_bytes().replace(b"\r\n", b"\n")


def digest_of(files: Mapping[str, bytes]) -> str:
    return hashlib.sha256(repr(sorted(files.items())).encode("utf-8")).hexdigest()


@cache
def package_digest(name: str) -> str:
    """Read once, as a process goes on running the code that it imported."""
    files = _files(name)
    return digest_of({key: _read(path) for key, path in files.items() if not key.startswith(_DECIDE_NO_COST)})


def _imports(source: bytes) -> Iterator[str]:
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # such a file cannot be imported, so it imports nothing
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module


def _is_library(name: str) -> bool:
    """Installed by a package manager, so that its version stands for its code. An editable install is not."""
    found = sys.modules.get(name)
    spec = getattr(found, "__spec__", None) if found else importlib.util.find_spec(name)
    places = [spec.origin or "", *(spec.submodule_search_locations or ())] if spec else []
    return any({"site-packages", "dist-packages"} & set(Path(place).parts) for place in places)


def code_of(entrant: Entrant) -> Code:
    """Follow the agent's imports, those inside functions too. Raises what pickling the agent raises."""
    source = entrant.source
    pickler = _Pickler(buffer := io.BytesIO())
    pickler.dump(registered()[source.kind].load() if isinstance(source, Policy) else source)
    code = Code(buffer.getvalue())
    installed = {PRODUCT} | {point.module.partition(".")[0] for point in registered().values()}
    # What a script or notebook defines is in the pickle itself.
    waiting, seen = [PRODUCT, *pickler.modules], {"__main__", *sys.stdlib_module_names}
    while waiting:
        if (name := waiting.pop().partition(".")[0]) in seen:
            continue
        seen.add(name)
        if name in installed:
            code.packages[name] = package_digest(name)
        elif _is_library(name):
            code.libraries |= {each: version(each) for each in _distributions().get(name, ())}
        else:
            for key, path in _files(name).items():
                code.own[key] = text = _read(path)
                waiting += _imports(text)
                # `file.py:Class` is loaded anew after an edit, under another name. A plain import is not.
                if name in sys.modules and _FIRST_READ.setdefault((name, path), text) != text:
                    code.edited.append(path.name)
    return code


def storable_codes(entrants: Iterable[Entrant]) -> tuple[dict[Entrant, Code], dict[Entrant, str]]:
    """The code of each agent that can be keyed and sent to another process, and why each other cannot."""
    codes, obstacles = {}, {}
    for entrant in dict.fromkeys(entrants):
        try:
            code = code_of(entrant)
        except Exception as error:  # pickling can raise whatever the object's own hooks raise
            obstacles[entrant] = f"it cannot be pickled ({explain_failure(error).rstrip('.')})"
            continue
        if code.edited:
            obstacles[entrant] = f"{code.edited[0]} was edited after this Python process imported it"
        else:
            codes[entrant] = code
    return codes, obstacles


class Inbox:
    """On a worker: makes the user's files importable, in place of any that an earlier sweep sent."""

    def __init__(self) -> None:
        self._files: Mapping[str, bytes] = {}
        self._folder: tempfile.TemporaryDirectory[str] | None = None

    def receive(self, files: Mapping[str, bytes]) -> None:
        if files == self._files:
            return
        names = {key.partition("/")[0].removesuffix(".py") for key in (*self._files, *files)}
        for name in [name for name in sys.modules if name.partition(".")[0] in names]:
            del sys.modules[name]
        if self._folder:
            sys.path.remove(self._folder.name)
            self._folder.cleanup()
        self._files, self._folder = files, tempfile.TemporaryDirectory(prefix="microgrid-")
        for key, source in files.items():
            path = Path(self._folder.name, key)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(source)
        sys.path.insert(0, self._folder.name)
        importlib.invalidate_caches()
