"""Compiled code on disk: where it goes, and when it is thrown away."""

import hashlib
import re
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from numba.core import caching
from numba.core.runtime import rtsys

from microgrid_env.jit.notice import announce_compiling
from microgrid_env.jit.sources import source_digest

_FILE_NAME = re.compile(r"(?P<module>\w+)\..*_(?P<digest>[0-9a-f]{10})-\d+\.py.*\.nb[ic]")


def cache_folder(function: Callable[..., Any]) -> Path | None:
    """Numba's choice for this function's package, if any folder can be written."""
    try:
        return Path(caching.FunctionCache(function).cache_path)
    except RuntimeError:
        return None


def remove_stale(folder: Path, function: Callable[..., Any]) -> None:
    """Delete the code of the function's module, and of its neighbours, that was made from other sources."""
    source, package = Path(function.__code__.co_filename), function.__module__.rpartition(".")[0]
    for path in folder.glob("*.nb[ic]"):
        if not (parts := _FILE_NAME.fullmatch(path.name)):
            continue
        neighbour = source.with_stem(parts["module"])
        module = function.__module__ if neighbour == source else f"{package}.{parts['module']}".lstrip(".")
        if not neighbour.exists() or (module in sys.modules and source_digest(module) != parts["digest"]):
            with suppress(OSError):
                path.unlink()


class DiskCache(caching.NullCache):
    """Numba's cache, with an index for each signature.

    With one index for all, two processes that save at once can file one signature's code under the other's.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @cached_property
    def cache_path(self) -> Path | None:
        if (folder := cache_folder(self._function)) is None:
            warnings.warn(
                "No folder can hold compiled code, so each run compiles again. Set NUMBA_CACHE_DIR to one.",
                stacklevel=1,
            )
        return folder

    @cached_property
    def _stock(self) -> Any:
        return caching.FunctionCache(self._function)

    def _name(self, signature: Any, context: Any) -> str:
        key = hashlib.sha256(repr((str(signature), context.codegen().magic_tuple())).encode()).hexdigest()
        return f"{self._stock._impl.filename_base}.{key[:12]}"

    def _turned_to(self, signature: Any, context: Any) -> Any:
        stamp = self._stock._impl.locator.get_source_stamp()
        name = self._name(signature, context)
        self._stock._cache_file = caching.IndexDataCacheFile(str(self.cache_path), name, stamp)
        return self._stock

    def holds(self, signature: Any, context: Any) -> bool:
        return bool(self.cache_path and (self.cache_path / f"{self._name(signature, context)}.nbi").exists())

    def load_overload(self, signature: Any, context: Any) -> Any:
        compiled = self._load(signature, context) if self.holds(signature, context) else None
        if compiled is None and self.cache_path:
            announce_compiling()
        return compiled

    def _load(self, signature: Any, context: Any) -> Any:
        # Numba would first import all that it needs to compile, which takes as long as the rest of start-up.
        rtsys.initialize(context)
        try:
            return self._turned_to(signature, context)._load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            self._turned_to(signature, context).flush()
            warnings.warn(f"Compiled code in {self.cache_path} was damaged, and is made again.", stacklevel=1)
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self.cache_path:
            remove_stale(self.cache_path, self._function)
            try:
                self._turned_to(signature, compiled.target_context).save_overload(signature, compiled)
            except OSError as error:
                warnings.warn(f"{self.cache_path} cannot hold compiled code: {error.strerror}.", stacklevel=1)
