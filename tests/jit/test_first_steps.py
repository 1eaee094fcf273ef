"""An env's first steps run as Python, and must be the very steps that compiled code makes."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from support import random_full_problem

import microgrid_env as mg
from microgrid_env.envs import simulator
from microgrid_env.scenarios import demand
from microgrid_env.scenarios.weather import DAY_NAMES, _series

EPISODES = """
import json, sys, gymnasium, microgrid_env
from microgrid_env.envs.simulator import _step_all
from microgrid_env.jit import dispatchers

dispatchers.INTERPRETED_SECONDS = float(sys.argv[1])
env, totals = gymnasium.make("Microgrid-v0"), []
for seed in range(2):
    env.reset(seed=seed)
    totals.append(sum(env.step([0.3, -0.5, 0])[1] for _ in range(96)))
heavy = {"pandas", "pvlib", "scipy.linalg", "scipy.special", "highspy", "matplotlib"} & set(sys.modules)
print(json.dumps([totals, sorted(heavy), bool(_step_all.signatures)]))
"""


@pytest.mark.parametrize("seed", [0, *(pytest.param(each, marks=pytest.mark.slow) for each in range(1, 8))])
def test_python_steps_a_home_to_the_same_bits(seed, monkeypatch):
    random = np.random.default_rng(seed)
    problem, scenarios = random_full_problem(random, every_device=seed % 4 == 0)
    actions = random.uniform(-1.5, 1.5, (problem.steps, len(scenarios), len(problem.parts.controls)))

    def played():
        homes = mg.Simulator(problem, scenarios)
        return [homes.observe(), *(part for each in actions for part in homes.advance(each)), homes.state]

    simulator._step_all._interpreted_seconds = np.inf
    compiled = played()
    assert simulator._step_all.signatures
    monkeypatch.setattr(simulator, "_step_all", simulator._step_all._interpret)
    for found, expected in zip(played(), compiled, strict=True):
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("minutes", [15, 60])
def test_python_draws_demand_to_the_same_bits(minutes, monkeypatch):
    keys, drawn = np.random.PCG64(0).random_raw(100), np.zeros((2, 24 * 60 // minutes, 100, 3))
    demand.fill_demand(keys, np.arange(100), drawn[0], minutes)
    monkeypatch.setattr(demand, "_fill", demand._fill._interpret)
    demand.fill_demand(keys, np.arange(100), drawn[1], minutes)
    assert drawn.any()
    np.testing.assert_array_equal(*drawn)


@pytest.mark.parametrize("day", DAY_NAMES)
def test_a_remembered_day_is_the_one_that_pvlib_gives(day):
    for home in (mg.load_home("paper"), mg.load_home("modern"), mg.load_home("paper")):
        np.testing.assert_array_equal(_series(day, home), _series.__wrapped__(day, home))


@pytest.mark.slow
def test_a_first_run_compiles_only_once_it_pays_and_a_later_one_loads_nothing_heavy(tmp_path):
    def run(interpreted_seconds):
        done = subprocess.run(
            [sys.executable, "-W", "error", "-c", EPISODES, interpreted_seconds],
            env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
            capture_output=True,
            encoding="utf-8",
            check=True,
        )
        return *json.loads(done.stdout), "is compiling" in done.stderr

    totals, heavy, is_compiled, is_told = run("inf")
    assert ("pvlib" in heavy, is_compiled, is_told) == (True, False, False)
    switched, _, is_compiled, is_told = run("1e-9")
    assert (switched, is_compiled, is_told) == (totals, True, True)
    assert run("inf") == (totals, [], True, False)
