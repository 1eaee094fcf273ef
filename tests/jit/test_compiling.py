"""Compiled code: what it takes for granted of Numba, and what it leaves on disk."""

import importlib
import logging
import sys
import threading

import numba
import numpy as np
import pytest

from agents.learned.budget import Budget
from microgrid_env import jit
from microgrid_env.jit import decorators, notice, remembering, sources

KERNELS = """from microgrid_env import jit


@jit.inlined
def plus(value, added=100):
    return value + added


@jit.kernel
def first(values):
    return plus(values[0], {}) + plus(0.0, added=0) + plus(-100.0) + plus(-7.0, 7)
"""


@pytest.fixture
def compiled(tmp_path, monkeypatch):
    """Write and import a stranger's module, whose `first` adds so much to an array's first entry."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def load(added=None, name="kernels"):
        name += f"_{tmp_path.name}"
        if added is not None:
            (tmp_path / f"{name}.py").write_text(KERNELS.format(added), encoding="utf-8")
        sys.modules.pop(name, None)
        sources._source.cache_clear()
        sources.source_digest.cache_clear()
        importlib.invalidate_caches()
        return importlib.import_module(name)

    return load


def files_of(kernel):
    return sorted(path.name for path in kernel.stats.cache_path.glob("*.nb[ic]"))


def test_numba_has_every_hook_and_drops_reference_counting(compiled):
    assert decorators.MISSING_HOOKS == []
    first = compiled(1).first
    assert first(np.ones(1)) == 2
    assert "NRT_incref" not in first.inspect_llvm(first.signatures[0])


def test_a_callee_is_not_compiled_for_each_constant_nor_stored(compiled):
    module = compiled(1)
    module.first(np.ones(1))
    assert len(module.plus._callee.overloads) == 2  # with `added`, and without
    assert not [name for name in files_of(module.first) if "plus" in name]
    assert module.plus(1.0, 2) == 3


def test_a_function_of_numbas_own_can_call_a_kernel(compiled):
    first = compiled(1).first
    assert numba.njit(lambda: first(np.ones(3)))() == 2


def test_it_says_once_that_it_compiles_and_not_when_it_loads(compiled, caplog, monkeypatch):
    for added, said in ((1, 1), (None, 0)):
        monkeypatch.setattr(notice, "was_given", threading.Event())
        caplog.clear()
        first = compiled(added).first
        with caplog.at_level(logging.WARNING):
            assert [first(np.ones(1)), first(np.ones(1, np.float32))] == [2, 2]
        assert caplog.text.count("is compiling") == said
        assert sum(first.stats.cache_hits.values()) == 2 * (1 - said)


def test_a_changed_source_replaces_its_code_and_leaves_the_neighbours(compiled, tmp_path):
    kept, gone = compiled(1, "kept").first, compiled(1, "gone").first
    kept(np.ones(1))
    theirs = files_of(kept)
    gone(np.ones(1))
    (tmp_path / f"{gone.__module__}.py").unlink()
    (foreign := kept.stats.cache_path / "other.function-3.py311.nbi").touch()
    for added in (1, 20, 300):
        first = compiled(added).first
        assert first(np.ones(1)) == 1 + added
        own = set(files_of(first)) - {*theirs, foreign.name}
        assert len(own) == 2
        assert all(sources.source_digest(first.__module__) in name for name in own)
    assert {*theirs, foreign.name} < set(files_of(first))


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_damaged_code_is_made_again(compiled, suffix):
    first = compiled(1).first
    first(np.ones(1))
    (path,) = first.stats.cache_path.glob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[:40])
    with pytest.warns(UserWarning, match="was damaged"):
        assert compiled().first(np.ones(1)) == 2
    mended = compiled().first
    assert mended(np.ones(1)) == 2
    assert mended.stats.cache_hits


def test_a_kernel_depends_on_the_sources_behind_a_public_name():
    importlib.import_module("agents.rules.tuned")
    assert {"microgrid_env.model.physics", "microgrid_env.jit"} <= sources._source("agents.rules.tuned")[1]


def test_kernels_work_if_numba_loses_a_hook(compiled, monkeypatch):
    monkeypatch.setattr(decorators, "MISSING_HOOKS", ["it has no hook"])
    with pytest.warns(UserWarning, match="has changed .it has no hook"):
        first = compiled(10).first
    assert first(np.ones(1)) == 11
    assert first.stats.cache_path is None


def test_compiling_is_timed_and_spends_none_of_a_learners_minutes(compiled, monkeypatch):
    before = jit.compiling_seconds()
    compiled(1).first(np.ones(1))
    assert jit.compiling_seconds() > before
    seconds = {"clock": 100.0, "compiling": 5.0}
    monkeypatch.setattr("agents.learned.budget.CLOCKS", {"wall": lambda: seconds["clock"]})
    monkeypatch.setattr(jit, "compiling_seconds", lambda: seconds["compiling"])
    budget = Budget(1, "wall", 0)
    seconds.update(clock=145.0, compiling=20.0)
    assert budget.spent(0) == 0.5


def test_a_remembered_array_is_made_once_and_again_when_damaged(tmp_path, monkeypatch):
    monkeypatch.setattr("microgrid_env.jit.disk.cache_folder", lambda _: tmp_path)
    monkeypatch.setattr(remembering, "MOST_KEPT", 3)
    made = []

    @remembering.remembered(modules=["pvlib"])
    def thirds(count):
        made.append(count)
        return np.arange(count) / 3

    assert [list(thirds(2)), list(thirds(2)), made] == [[0, 1 / 3], [0, 1 / 3], [2]]
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes().replace(np.float64(1 / 3).tobytes(), bytes(8)))
    assert [list(thirds(2)), made] == [[0, 1 / 3], [2, 2]]
    assert [len(thirds(count)) for count in range(9)] == [*range(9)]
    assert len([*tmp_path.iterdir()]) == 3
