"""How episodes begin and end: start states, mixed days and cut-offs."""

import os
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from support import battery_home, measure, measured_frame, priced

import microgrid_env as mg

IDLE = [0, -1, -1]


def test_reset_sets_the_start_for_one_episode():
    env = gym.make("Microgrid-v0")
    usual = env.reset(seed=0)[0]
    assert env.reset(options={"state": {"battery_kwh": 2.5}})[0][1:5].tolist() == [2.5, *usual[2:5]]
    assert env.step(IDLE)[0][1] == 2.5
    assert env.reset(options={"state": [1, 2, 18, 19]})[0][1:5].tolist() == [1, 2, 18, 19]
    np.testing.assert_array_equal(env.reset()[0], usual)


def test_a_vector_reset_sets_the_start_of_the_masked_envs():
    envs = gym.make_vec("Microgrid-v0", 3)
    usual = envs.reset(seed=0)[0][1, 1]
    obs, _ = envs.reset(
        options={"reset_mask": np.array([True, False, True]), "state": {"battery_kwh": [2, 3]}}
    )
    assert obs[:, 1].tolist() == [2, usual, 3]


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ({"battery_kwh": 99}, "battery_kwh from 0 to"),
        ({"battery_kwh": np.nan}, "not nan"),
        ({"soc": 1}, "no state 'soc'"),
        ([1, 2], "a number for each of"),
        ("full", "a number for each of"),
    ],
)
def test_a_wrong_state_is_refused(state, message):
    with pytest.raises(mg.InputError, match=message):
        mg.MicrogridEnv().reset(options={"state": state})


@pytest.mark.parametrize("kind", [mg.MicrogridEnv, mg.MicrogridVectorEnv])
def test_an_unknown_option_warns(kind):
    with pytest.warns(UserWarning, match="ignores the option 'senario'"):
        kind().reset(options={"senario": 1})


def rewards_of(env, **options):
    env.reset(seed=0, options=options)
    return [env.step([0.2, 0, 0])[1] for _ in range(96)]


@pytest.mark.parametrize("split", ["train", "test"])
def test_mixed_days_replay_each_days_own_scenarios(split):
    days = [
        mg.load_day(name, scenarios=3, training_scenarios=3, seed=seed)
        for seed, name in enumerate(["winter", "summer"])
    ]
    mixed = mg.MicrogridEnv(days, split=split)
    for number in range(6):
        day = days[number // 3]
        alone = mg.MicrogridEnv(problem=day.problem, scenarios=day.training if split == "train" else day.test)
        assert rewards_of(mixed, scenario=number) == rewards_of(alone, scenario=number % 3)


def test_mixed_names_draw_each_day_with_its_own_sun():
    envs = gym.make_vec("Microgrid-v0", 200, day=["winter", "summer"])
    envs.reset(seed=0)
    envs.reset()
    for _ in range(49):
        obs = envs.step(np.zeros((200, 3)))[0]
    days = [mg.load_day(name, scenarios=1, training_scenarios=1) for name in ("winter", "summer")]
    noons = [(day.test.pv_kw[0, 48], day.problem.outdoor_c[49]) for day in days]
    found, counts = np.unique(obs[:, [7, 11]], axis=0, return_counts=True)
    np.testing.assert_allclose(found, noons, rtol=1e-6)
    assert counts.min() > 70


def test_days_of_two_homes_are_not_mixed():
    days = [mg.load_day(home=home, scenarios=1, training_scenarios=1) for home in ("paper", "modern")]
    with pytest.raises(mg.InputError, match="share a home"):
        mg.MicrogridEnv(days)


@pytest.mark.parametrize("truncate", [False, True])
def test_a_series_is_cut_off_under_the_option(truncate, tmp_path):
    measured = measure(measured_frame(first="2024-06-03", days=3), battery_home(), tmp_path)
    env = gym.make("Microgrid-v0", data=measured, episode_days=2, truncate=truncate)
    env.reset(seed=0)
    ends = [env.step(IDLE)[2:4] for _ in range(env.unwrapped.episode_steps)]
    assert ends[-1] == (not truncate, truncate)
    assert not np.any(ends[:-1])


def test_a_home_that_goes_on_bears_no_final_cost():
    problem, scenarios = priced([0.1]), mg.Scenarios([[0]], 4)
    envs = (mg.MicrogridEnv(problem=problem, scenarios=scenarios, truncate=each) for each in (False, True))
    ended, cut = ((env.reset(), env.step(IDLE))[1][4]["final"] for env in envs)
    assert ended > cut == 0


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("limit", [2, 3, 5])
def test_max_episode_steps_acts_as_gymnasiums_time_limit(mode, limit):
    source = {
        "problem": priced([0.1, 0.2, 0.3]),
        "scenarios": mg.Scenarios([[1, 2, 3]]),
        "max_episode_steps": limit,
    }
    ours = gym.make_vec("Microgrid-v0", 2, autoreset_mode=mode, **source)
    theirs = gym.make_vec("Microgrid-v0", 2, "sync", vector_kwargs={"autoreset_mode": mode}, **source)
    ours.reset(seed=0), theirs.reset(seed=0)
    for action in np.random.default_rng(0).uniform(-1, 1, (12, 2, 3)):
        for found, expected in zip(ours.step(action)[:4], theirs.step(action)[:4], strict=True):
            np.testing.assert_array_equal(found, expected)


@pytest.mark.slow
def test_it_runs_the_same_in_plain_python():
    program = """
import microgrid_env as mg, numpy as np
env = mg.MicrogridEnv(uncertain_sun=True)
env.reset(seed=0)
print(sum(env.step([0.2, 0, 0])[1] for _ in range(96)))
day = mg.load_day(scenarios=2, training_scenarios=5)
steps = slice(30, 34)
problem = day.problem.on_steps(steps, day.problem.start)
day = mg.Day("short", problem, day.training.on_steps(steps), day.test.on_steps(steps))
print(*mg.compare("mpc,sddp:points=2:iterations=20", day).summary["total"])
"""

    def printed(is_off):
        command = [sys.executable, "-W", "error", "-c", program]
        settings = os.environ | {"NUMBA_DISABLE_JIT": is_off}
        done = subprocess.run(command, env=settings, capture_output=True, encoding="utf-8", check=False)
        assert done.returncode == 0, done.stderr
        return [float(word) for word in done.stdout.split()]

    assert printed("1") == pytest.approx(printed("0"), abs=1e-5)
