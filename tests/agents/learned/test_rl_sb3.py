import copy
import warnings

import gymnasium as gym
import numpy as np
import pytest

import agents
from microgrid_env import (
    DictObservation,
    DiscreteActions,
    InputError,
    LookAhead,
    MicrogridEnv,
    ScaleObservation,
    TimeOfDay,
    compare,
    load_day,
)


@pytest.fixture(autouse=True)
def vec_env(sb3):
    return pytest.importorskip("stable_baselines3.common.vec_env")


def dummy(env):
    from stable_baselines3.common.vec_env import DummyVecEnv

    return DummyVecEnv([lambda: env])


def featured(env):
    return ScaleObservation(LookAhead(TimeOfDay(env)))


def assert_scored_as_it_plays(model, day, wrap, normalise=lambda obs: obs, env=None):
    """The harness's total for the model is its return in its own wrapped env."""
    own = wrap(MicrogridEnv(problem=day.problem, scenarios=day.test))
    returns = np.zeros(2)
    for scenario in range(2):
        obs, _ = own.reset(options={"scenario": scenario})
        for _ in range(96):
            obs, reward, *_ = own.step(model.predict(normalise(obs), deterministic=True)[0])
            returns[scenario] += reward
    two = load_day("winter", test=day.test[:2], train=day.training)
    agent = copy.deepcopy(copy.deepcopy(agents.SB3Agent(model, env)))
    (total,) = compare([agent], two).summary["total"]
    assert total == pytest.approx(-returns.mean(), abs=1e-3)


@pytest.mark.parametrize("home", ["paper", "solarhome", "modern"])
@pytest.mark.parametrize(
    "wrap", [lambda env: env, lambda env: DiscreteActions(DictObservation(featured(env)))]
)
def test_the_checker_of_stable_baselines3_gives_no_warning(home, wrap):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    env = wrap(gym.make("Microgrid-v0", home=home))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        checker.check_env(env)
    assert [str(each.message) for each in caught] == []


@pytest.mark.slow
def test_stock_ppo_runs_with_no_glue(sb3, rl_day):
    model = sb3.PPO("MlpPolicy", gym.make("Microgrid-v0"), seed=0).learn(1)
    assert {episode["l"] for episode in model.ep_info_buffer} == {96}
    assert_scored_as_it_plays(model, rl_day, lambda env: env)


def test_stock_dqn_runs_through_the_discrete_wrapper(sb3, rl_day):
    model = sb3.DQN("MlpPolicy", DiscreteActions(gym.make("Microgrid-v0")), seed=0).learn(300)
    assert_scored_as_it_plays(model, rl_day, DiscreteActions)


@pytest.mark.parametrize("dictionary", [False, True])
def test_a_model_keeps_its_wrappers_and_its_normalisation(sb3, vec_env, rl_day, dictionary):
    def wrap(env):
        return DictObservation(featured(env)) if dictionary else featured(env)

    envs = vec_env.VecNormalize(agents.SB3VecEnv(wrap(gym.make_vec("Microgrid-v0", 4))))
    policy = "MultiInputPolicy" if dictionary else "MlpPolicy"
    model = sb3.PPO(policy, envs, n_steps=128, n_epochs=2, learning_rate=0.01, seed=0).learn(1)
    assert_scored_as_it_plays(model, rl_day, wrap, envs.normalize_obs)


def test_a_loaded_model_needs_its_env(sb3, rl_day, tmp_path):
    sb3.SAC("MlpPolicy", featured(MicrogridEnv()), buffer_size=10, seed=0).save(tmp_path / "model.zip")
    model = sb3.SAC.load(tmp_path / "model.zip")
    with pytest.raises(InputError, match="has no env"):
        agents.SB3Agent(model)
    with pytest.raises(InputError, match="observation space"):
        agents.SB3Agent(model, MicrogridEnv())
    assert_scored_as_it_plays(model, rl_day, featured, env=featured(MicrogridEnv()))


def test_a_wrapper_that_cannot_be_repeated_is_refused(sb3, vec_env):
    for env, name in [
        (gym.wrappers.TransformObservation(MicrogridEnv(), np.negative, None), "TransformObservation"),
        (gym.wrappers.TransformAction(MicrogridEnv(), np.negative, None), "TransformAction"),
        (vec_env.VecExtractDictObs(dummy(DictObservation(MicrogridEnv())), "step"), "VecExtractDictObs"),
    ]:
        with pytest.raises(InputError, match=name):
            agents.SB3Agent(sb3.PPO("MlpPolicy", env))


def test_the_vec_env_steps_as_the_dummy_one_does(vec_env, rl_day):
    source = {"problem": rl_day.problem, "scenarios": rl_day.test}
    ours = agents.SB3VecEnv(featured(gym.make_vec("Microgrid-v0", 3, **source)))
    theirs = vec_env.DummyVecEnv([lambda: featured(MicrogridEnv(**source))] * 3)
    for envs in (ours, theirs):
        envs.set_options([{"scenario": number} for number in (4, 0, 7)])
    first = ours.reset()
    np.testing.assert_array_equal(first, theirs.reset())
    returns, before = np.zeros(3), first
    for actions in np.random.default_rng(0).uniform(-1, 1, (96, 3, 3)):
        (obs, rewards, ended, infos), expected = ours.step(actions), theirs.step(actions)
        for found, wanted in zip((obs, rewards, ended), expected, strict=False):
            np.testing.assert_array_equal(found, wanted)
        assert not np.shares_memory(obs, before)
        returns, before = returns + rewards, obs
    assert ended.all()
    np.testing.assert_array_equal(obs, first)
    for info, wanted, total in zip(infos, expected[3], returns, strict=True):
        np.testing.assert_array_equal(info["terminal_observation"], wanted["terminal_observation"])
        assert info["episode"] == {"r": pytest.approx(total, abs=1e-4), "l": 96}


def test_the_vec_envs_seed_decides_its_episodes():
    def rewards(seed):
        envs = agents.SB3VecEnv(gym.make_vec("Microgrid-v0", 2))
        envs.seed(seed)
        envs.reset()
        return np.array([envs.step(np.zeros((2, 3)))[1] for _ in range(120)]).tolist()

    assert rewards(1) == rewards(1) != rewards(2)


def test_the_vec_env_refuses_what_it_cannot_do():
    with pytest.raises(InputError, match="takes a vector env"):
        agents.SB3VecEnv(MicrogridEnv())
    with pytest.raises(InputError, match="autoreset_mode"):
        agents.SB3VecEnv(gym.make_vec("Microgrid-v0", 2, autoreset_mode="SameStep"))
    envs = agents.SB3VecEnv(gym.make_vec("Microgrid-v0", 2))
    assert envs.get_attr("episode_steps") == [96, 96]
    with pytest.raises(InputError, match="all of them"):
        envs.set_attr("episode_steps", 1, indices=0)


@pytest.mark.parametrize("truncate", [False, True])
def test_the_vec_env_tells_a_cut_off_from_an_end(truncate):
    envs = agents.SB3VecEnv(gym.make_vec("Microgrid-v0", 2, max_episode_steps=10 if truncate else None))
    envs.reset()
    for _ in range(10 if truncate else 96):
        *_, ended, infos = envs.step(np.zeros((2, 3)))
    assert ended.all() and [info["TimeLimit.truncated"] for info in infos] == [truncate] * 2
