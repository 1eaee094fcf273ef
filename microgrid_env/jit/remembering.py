"""Small arrays that are slow to make, kept beside the compiled code."""

import hashlib
import os
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import wraps
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from microgrid_env.jit.decorators import MISSING_HOOKS
from microgrid_env.jit.sources import source_digest

MOST_KEPT = 32
Maker = Callable[..., np.ndarray]


def _stamp(module: str) -> tuple[int, int] | None:
    """What changes when a module is edited or installed again. It is not imported."""
    spec = find_spec(module)
    with suppress(OSError):
        status = os.stat(spec.origin if spec and spec.origin else "")
        return status.st_mtime_ns, status.st_size
    return None


def _keep(path: Path, values: np.ndarray, pattern: str) -> None:
    draft = path.with_name(f"{path.stem}{uuid.uuid4().hex}.npz")
    np.savez(draft, values=values)  # unlike .npy, it has a checksum
    draft.replace(path)
    for old in sorted(path.parent.glob(pattern), key=os.path.getmtime)[:-MOST_KEPT]:
        old.unlink()


def remembered(modules: Sequence[str]) -> Callable[[Maker], Maker]:
    """Keep a function's latest results on disk, by its arguments' `repr`. It imports `modules` as it runs."""

    def decorate(function: Maker) -> Maker:
        if MISSING_HOOKS:
            return function
        from microgrid_env.jit.disk import cache_folder

        digest, name = source_digest(function.__module__), f"{function.__module__}.{function.__name__}"

        @wraps(function)
        def recall(*arguments: Any) -> np.ndarray:
            if (folder := cache_folder(function)) is None:
                return function(*arguments)
            key = repr((digest, [*map(_stamp, modules)], arguments))
            path = folder / f"{name}-{hashlib.sha256(key.encode()).hexdigest()[:20]}.npz"
            # A file that is missing or damaged is made again, to the same numbers.
            with suppress(Exception), path.open("rb") as file:
                return np.load(file)["values"]
            values = function(*arguments)
            with suppress(OSError):
                _keep(path, values, f"{name}-*.npz")
            return values

        return recall

    return decorate
