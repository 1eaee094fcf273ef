import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test

import microgrid_env as mg
from tests.district.support import neighbours

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(params=["street", "file"])
def arguments(request, tmp_path):
    return (
        {"district": mg.street(3)}
        if request.param == "street"
        else {"district": neighbours(tmp_path, noise=1), "episode_days": 2}
    )


def test_pettingzoos_and_gymnasiums_checks(arguments):
    parallel_api_test(mg.DistrictEnv(**arguments), num_cycles=100)
    parallel_seed_test(lambda: mg.DistrictEnv(**arguments))
    check_env(gym.make("MicrogridDistrict-v0", **arguments).unwrapped)


def test_the_return_is_minus_the_harnesss_objective(tmp_path):
    path = neighbours(tmp_path, "[objective]\nramp_price_per_kw = 0.1", noise=1)
    shown = []

    class Following:
        def act(self, obs):
            shown.append(obs["stored"].copy())
            return {name: [-0.4 * np.tanh(each[-3]), 0, 0] for name, each in obs.items()}

    objective = mg.compare_district(path, [Following], history=2).summary["objective"][0]
    env, total = mg.DistrictEnv(path, start="2024-03-03"), 0.0
    obs, _ = env.reset(seed=0)
    while env.agents:
        assert all(env.observation_space(name).contains(each) for name, each in obs.items())
        obs, rewards, terminated, truncated, _ = env.step(Following().act(obs))
        total += rewards["sunny"]
    assert total == pytest.approx(-objective)
    assert (terminated["sunny"], truncated["sunny"]) == (False, True)
    np.testing.assert_array_equal(shown[:72], shown[72:])


def test_a_bad_action_moves_no_home(tmp_path):
    env = mg.DistrictEnv(neighbours(tmp_path))
    env.reset()
    with pytest.raises(mg.InputError, match="the action of sunny must be a finite number"):
        env.step({"stored": [1, 0, 0], "sunny": [np.nan, 0, 0]})
    obs = env.step({"stored": [0.5, 0, 0], "sunny": [0, 0, 0]})[0]["stored"]
    assert (obs[0], obs[1], obs[-3]) == (1, 1, 3)
