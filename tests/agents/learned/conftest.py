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
    return agents.PPOAgent(steps=150_000).fit(rl_day.problem, rl_day.training)
