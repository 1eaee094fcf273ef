import pytest

import agents
from microgrid_env import load_day


@pytest.fixture(scope="session")
def sb3():
    """Stable-Baselines3, on one thread: more only slow networks this small."""
    module = pytest.importorskip("stable_baselines3", reason='needs the rl extra: pip install ".[rl]"')
    pytest.importorskip("torch").set_num_threads(1)
    return module


@pytest.fixture(scope="session")
def rl_day():
    return load_day("winter", scenarios=20, training_scenarios=100)


@pytest.fixture(scope="session")
def trained_ppo(sb3, rl_day):
    """On plain actions, where a few seconds of training show."""
    return agents.PPOAgent(steps=150_000, relative=False, noise=0.4, gae_lambda=0.85).fit(
        rl_day.problem, rl_day.training
    )
