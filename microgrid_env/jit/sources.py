"""Which sources a kernel may depend on. Numba alone would overlook a change in any file but its own."""

import hashlib
import re
import sys
from functools import cache
from pathlib import Path

_IMPORT = re.compile(r"^from ((?:microgrid_env|agents)[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _source(module: str) -> tuple[str, frozenset[str]]:
    """A module's text, and the modules of ours from which it takes names."""
    path = Path(getattr(sys.modules.get(module), "__file__", None) or "")
    text, used = path.read_text(encoding="utf-8") if path.is_file() else "", set()
    for origin, names in _IMPORT.findall(text):
        if not hasattr(package := sys.modules.get(origin), "__path__"):
            used.add(origin)
            continue
        for found in (getattr(package, name, None) for name in re.findall(r"\w+", names)):
            used.add(getattr(found, "__module__", None) or getattr(found, "__name__", origin))
    return text, frozenset(used)


@cache
def source_digest(module: str) -> str:
    """A digest of a module's source, and of every module of ours that it imports, directly or not."""
    modules = {module, "microgrid_env.jit.decorators"}
    while more := {name for each in modules for name in _source(each)[1]} - modules:
        modules |= more
    return hashlib.sha256("".join(_source(each)[0] for each in sorted(modules)).encode()).hexdigest()[:10]
