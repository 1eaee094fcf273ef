"""The rules of the code's layout, and what compiled code takes for granted of Numba."""

import ast
import importlib
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import microgrid_env as mg
from microgrid_env import jit

ROOT = Path(__file__).parent.parent
SOURCES = [path for package in ("agents", "microgrid_env") for path in (ROOT / package).rglob("*.py")]
KERNEL = "from microgrid_env import jit\n\n\n@jit.kernel\ndef first(values):\n    return values[0] + {}\n"


def test_no_folder_has_more_than_15_modules():
    assert max(Counter(path.parent for path in SOURCES).values()) <= 15


def test_agents_use_only_what_a_stranger_can_import():
    for path in (ROOT / "agents").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                assert not any(each.name.startswith("microgrid_env") for each in node.names), path
            elif isinstance(node, ast.ImportFrom) and node.module.startswith("microgrid_env"):
                assert node.module == "microgrid_env", path
                assert {each.name for each in node.names} <= set(mg.__all__), path


@pytest.fixture
def compiled(tmp_path, monkeypatch):
    """Write and import a stranger's module with one kernel."""
    monkeypatch.syspath_prepend(tmp_path)

    def load(added):
        name = f"kernel_{tmp_path.name}"
        (tmp_path / f"{name}.py").write_text(KERNEL.format(added), encoding="utf-8")
        sys.modules.pop(name, None)
        for cached in (jit._source, jit._source_digest, importlib):
            getattr(cached, "cache_clear", importlib.invalidate_caches)()
        return importlib.import_module(name).first

    return load


def test_numba_still_drops_reference_counting_and_names_its_cache_after_the_function(compiled):
    first = compiled(1)
    assert first(np.ones(1)) == 2
    assert "NRT_incref" not in first.inspect_llvm(first.signatures[0])
    (index,) = Path(first.stats.cache_path).glob("*.nbi")
    assert jit._source_digest(first.__module__) in index.name


def test_a_kernel_depends_on_the_sources_behind_a_public_name():
    importlib.import_module("agents.rules.tuned")
    assert {"microgrid_env.model.physics", "microgrid_env.jit"} <= jit._source("agents.rules.tuned")[1]


def test_kernels_work_if_numba_changes_either(compiled, monkeypatch):
    monkeypatch.setattr("numba.core.cpu.CPUTargetOptions", object)
    monkeypatch.setattr(jit, "_cache_name", lambda _: "another scheme")
    with pytest.warns(UserWarning, match="could go stale"):
        first = compiled(10)
    monkeypatch.undo()
    assert "_nrt" not in first.targetoptions
    assert first(np.ones(1)) == 11
    assert first.stats.cache_path is None
