import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from support import changed, priced, random_problem

import microgrid_env as mg


@pytest.mark.parametrize("arguments", [{}, {"home": "solarhome"}, {"home": "modern", "uncertain_sun": True}])
def test_gymnasiums_checker_has_no_warning(arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make("Microgrid-v0", **arguments).unwrapped)


def episode(env, **reset):
    rows = [env.reset(**reset)[0]]
    for step in range(96):
        obs, reward, terminated, truncated, info = env.step(np.zeros(3, np.float32))
        assert (terminated, truncated) == (step == 95, False)
        assert reward == pytest.approx(-sum(info[name] for name in mg.COSTS))
        rows.append(obs)
    return np.array(rows)


def test_the_seed_decides_each_fresh_draw():
    env = gym.make("Microgrid-v0", day="summer")
    first, second, again = episode(env, seed=3), episode(env), episode(env, seed=3)
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, second)


@pytest.mark.parametrize("sees", [False, True])
def test_the_observation_holds_the_latest_measured_flows(sees):
    scenarios = mg.Scenarios([[1, 2, 3]], [[4, 5, 6]], [[7, 8, 9]])
    env = mg.MicrogridEnv(
        problem=priced([0.1, 0.2, 0.3], changed(sees_current_step=sees)), scenarios=scenarios
    )
    first, second = env.reset()[0], env.step([0, 0, 0])[0]
    assert first[5:8].tolist() == ([1, 0, 7] if sees else [0, 0, 0])
    assert second[5:8].tolist() == ([2, 4, 8] if sees else [1, 4, 7])
    assert second[[0, 8, 9, 10, 11]] == pytest.approx([1, 0.2, 0, 16, 5])


@pytest.mark.parametrize("action", [[np.nan, 0, 0], [0, np.inf, 0], [0, 0], [[0, 0, 0]], None, "abc", 0.5])
def test_a_bad_action_names_the_step_and_changes_nothing(action):
    env = mg.MicrogridEnv()
    env.reset(seed=0)
    env.step([0, 0, 0])
    with pytest.raises(mg.InputError, match="At step 1: an action must"):
        env.step(action)
    assert env.step([0, 0, 0])[0][0] == 2


def test_stepping_outside_an_episode_is_an_error():
    env = mg.MicrogridEnv()
    with pytest.raises(gym.error.ResetNeeded):
        env.step([0, 0, 0])
    episode(env)
    with pytest.raises(gym.error.ResetNeeded, match="after the episode's end at step 96"):
        env.step([0, 0, 0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"day": "autumn"}, "no day 'autumn'"),
        ({"home": "castle"}, "no home 'castle'"),
        ({"episode_days": 2}, "needs `data`"),
        ({"scenarios": mg.Scenarios([[1, 2]])}, "have 2 steps, and the day has 96"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(mg.InputError, match=message):
        mg.MicrogridEnv(**arguments)


@pytest.mark.parametrize("seed", range(5))
def test_the_vector_env_gives_the_single_envs_trajectories(seed):
    random = np.random.default_rng(seed)
    problem, scenarios = random_problem(random)
    vector = mg.MicrogridVectorEnv(4, problem=problem, scenarios=scenarios)
    singles = [mg.MicrogridEnv(problem=problem, scenarios=scenarios) for _ in range(4)]
    obs, _ = vector.reset(options={"scenario": [5, 2, 7, 2]})
    for row, env, scenario in zip(obs, singles, [5, 2, 7, 2], strict=True):
        np.testing.assert_array_equal(row, env.reset(options={"scenario": scenario})[0])
    for actions in random.uniform(-1, 1, (problem.steps, 4, 3)).astype(np.float32):
        obs, rewards, ended, _, infos = vector.step(actions)
        for index, env in enumerate(singles):
            own_obs, reward, terminated, _, info = env.step(actions[index])
            np.testing.assert_array_equal(obs[index], own_obs)
            assert (rewards[index], ended[index]) == (reward, terminated)
            assert {name: infos[name][index] for name in info} == info


@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_autoreset_follows_gymnasiums_own_vector_env(mode):
    random = np.random.default_rng(0)
    problem, scenarios = random_problem(random, steps=3)
    arguments = {"problem": problem, "scenarios": scenarios[0]}
    ours = gym.make_vec("Microgrid-v0", 2, "vector_entry_point", autoreset_mode=mode, **arguments)
    theirs = SyncVectorEnv([lambda: mg.MicrogridEnv(**arguments)] * 2, autoreset_mode=mode)
    np.testing.assert_array_equal(ours.reset(seed=0)[0], theirs.reset(seed=0)[0])
    for step, actions in enumerate(random.uniform(-1, 1, (11, 2, 3))):
        (*found, info), (*expected, their_info) = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(found, expected)
        for key in their_info:
            np.testing.assert_equal(
                *([list(each[key]) if key == "final_obs" else each[key] for each in (info, their_info)])
            )
        mask = found[2] if mode is AutoresetMode.DISABLED else np.array([step == 0, False])
        if mask.any():
            np.testing.assert_array_equal(
                *(env.reset(options={"reset_mask": mask})[0] for env in (ours, theirs))
            )


def test_each_vector_env_and_episode_has_its_own_draw():
    envs = gym.make_vec("Microgrid-v0", num_envs=3, vectorization_mode="vector_entry_point")
    envs.reset(seed=0)
    loads = np.array([envs.step(np.zeros((3, 3)))[0][:, 5] for _ in range(2 * 97)]).reshape(2, 97, 3)
    assert len(np.unique(loads.sum(axis=1))) == 6
    with pytest.raises(mg.InputError, match="Env 2 at step 0"):
        envs.step([[0, 0, 0], [0, 0, 0], [np.nan, 0, 0]])
