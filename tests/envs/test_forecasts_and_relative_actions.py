import warnings
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env
from support import changed, measure, measured_frame

import microgrid_env as mg
from microgrid_env import Forecasts, RelativeActions


def observed(env, scenario=0):
    rows = [env.reset(seed=0, options={"scenario": scenario})[0]]
    rows += [env.step(np.zeros(env.action_space.shape))[0] for _ in range(env.unwrapped.episode_steps - 1)]
    return pd.DataFrame(rows, columns=env.observation_names)


def infos(env, action):
    env.reset(seed=0)
    return pd.DataFrame([env.step(np.array(action))[-1] for _ in range(env.unwrapped.episode_steps)])


def series(folder, frame):
    return measure(
        frame, changed(mg.load_home("modern"), step_minutes=60, house={"integration": "exact"}), folder
    )


@pytest.fixture(scope="module")
def day():
    return mg.load_day("summer", scenarios=2, training_scenarios=20, uncertain_sun=True)


@pytest.mark.parametrize(
    ("name", "options"),
    [("Microgrid-v0", {}), ("Microgrid-v1", {"home": "full"}), ("MicrogridYear-v0", {"climate": "miami"})],
)
def test_both_pass_gymnasiums_checker_and_are_made_again_from_their_spec(name, options):
    env = RelativeActions(Forecasts(gym.make(name, **options)))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*is different from the unwrapped version")
        check_env(env, skip_render_check=True)
    assert gym.make(env.spec).observation_space == env.observation_space


def test_on_a_day_the_forecast_is_the_training_mean_and_the_truth_only_if_asked_for(day):
    env = mg.MicrogridEnv(problem=day.problem, scenarios=day.test)
    seen = observed(Forecasts(env, [0, 2], training=day.training))
    perfect = observed(Forecasts(env, [2], "perfect"), scenario=1)
    for name, entry in (("load_kw", "load_forecast_kw"), ("pv_kw", "pv_forecast_kw")):
        mean_kw = getattr(day.training, name).mean(axis=0)
        np.testing.assert_allclose(seen[f"{entry}_in_0min"], mean_kw, atol=1e-5)
        np.testing.assert_allclose(seen[f"{entry}_in_120min"], np.roll(mean_kw, -8), atol=1e-5)
        np.testing.assert_allclose(
            perfect[f"{entry}_in_120min"][:88], getattr(day.test, name)[1, 8:], atol=1e-5
        )
    with pytest.raises(mg.InputError, match="would give them away"):
        Forecasts(env)


class Listener:
    """Notes what a planner is told of the step three hours on."""

    told = []  # noqa: RUF012 (the harness copies its agents)

    def fit(self, problem, scenarios):
        self._plan = np.array([scenarios.pv_kw.mean(0), scenarios.load_kw.mean(0), problem.outdoor_c])

    def act(self, obs):
        self.told.append(self._plan.take(int(obs[0]) + 3, axis=1, mode="wrap"))
        return np.zeros(3)


@pytest.mark.parametrize("forecast", ["weather", "none", "typical"])
def test_on_a_series_the_forecasts_are_those_of_a_backtest(tmp_path, forecast):
    measured = series(tmp_path, measured_frame("2024-05-01", days=8))
    Listener.told.clear()
    settings = {"forecast": forecast, "history": 4}
    mg.backtest(measured, [Listener], start="2024-05-06", days=3, baseline=False, **settings)
    seen = observed(Forecasts(mg.MicrogridEnv(data=measured, episode_days=2), [3], **settings), scenario=5)
    np.testing.assert_allclose(seen.iloc[:, -3:], Listener.told[:48], atol=1e-5)


def test_a_changed_future_moves_no_earlier_forecast_or_relative_action(tmp_path):
    frame, seen = measured_frame("2024-05-01", days=8), []
    for change in (0, 2):
        frame.loc[frame.index[5 * 24 + 12 :], ["load_kw", "pv_kw", "outdoor_c"]] += change
        env = Forecasts(mg.MicrogridEnv(data=series(tmp_path, frame), episode_days=2), forecast="none")
        seen.append(observed(mg.TimeOfDay(RelativeActions(env)), scenario=5))
    same = (seen[0] == seen[1]).all(axis=1)
    assert same[:12].all() and not same[13:].any()


def test_on_a_climate_the_forecast_errs_as_a_real_one_does():
    seen = observed(Forecasts(gym.make("MicrogridYear-v0", split="test"), [0]), scenario=4)
    assert 0.5 < (seen["outdoor_forecast_c_in_0min"] - seen["outdoor_c"]).pow(2).mean() ** 0.5 < 3


def test_the_lowest_relative_action_just_keeps_the_room_warm():
    env = gym.make("Microgrid-v0", day="winter")
    steps = infos(RelativeActions(env, ahead=False), [0, -1, -1])
    env.reset(seed=0)
    rows = pd.DataFrame(
        [RelativeActions(env, False).step([0, -1, -1])[0] for _ in range(96)], columns=mg.OBSERVATION
    )
    most_kw = env.unwrapped.problem.home.heater.power_kw
    modulates = steps["heater_kw"].between(0.01, most_kw - 0.01)[:95]
    assert modulates.sum() > 40 and not steps["tank_kw"].any()
    np.testing.assert_allclose(
        rows["indoor_c"][:95][modulates], rows["setpoint_c"][:95][modulates], atol=1e-3
    )
    assert (infos(RelativeActions(env), [0, 1, -1])["heater_kw"] == most_kw).all()


def test_heating_ahead_meets_a_setpoint_that_one_step_cannot_reach():
    env = gym.make("Microgrid-v0", day="winter")
    late, early = (infos(RelativeActions(env, ahead), [0, -1, -1]).sum() for ahead in (False, True))
    assert early["discomfort"] < 0.2 * late["discomfort"]
    assert late["heater_kw"] < early["heater_kw"] < 1.02 * late["heater_kw"]


def test_at_zero_the_battery_follows_a_surplus_that_was_forecast():
    problem = mg.load_day("summer", home="solarhome", scenarios=1, training_scenarios=1).problem
    problem = replace(problem, home=problem.home.replace(sees_current_step=False))
    pv_kw = 0.5 + 0.3 * np.sin(np.arange(problem.steps))
    certain = mg.Scenarios(np.full(problem.steps, 0.5), 0, pv_kw)
    env = RelativeActions(Forecasts(mg.MicrogridEnv(problem=problem, scenarios=certain), training=certain))
    np.testing.assert_allclose(infos(env, [0, 0, 0])["battery_kw"][1:], pv_kw[1:] - 0.5, atol=1e-4)


@pytest.mark.parametrize("home", ["paper", "full"])
def test_more_of_a_relative_action_never_asks_for_less(home):
    day = mg.load_day("spring", home=home, scenarios=1, training_scenarios=5)
    envs = RelativeActions(mg.MicrogridVectorEnvV1(21, day=day))
    (controls,), simulator = envs.single_action_space.shape, envs.unwrapped._simulator
    envs.reset(options={"scenario": np.zeros(21, int)})
    for step in range(day.problem.steps):
        actions = np.zeros((21, controls))
        actions[:, step % controls] = np.linspace(-1, 1, 21)
        envs.step(actions)
        assert (np.diff(simulator.asked[:, step % controls]) >= 0).all()
        simulator.state[:] = simulator.state[10]


def test_a_vector_env_is_wrapped_as_single_envs_are(day):
    single, vector = (
        mg.ScaleObservation(RelativeActions(Forecasts(env)))
        for env in (mg.MicrogridEnv(day=day), mg.MicrogridVectorEnv(2, day=day))
    )
    single.reset(options={"scenario": 3})
    vector.reset(options={"scenario": [0, 3]})
    for actions in np.random.default_rng(0).uniform(-1, 1, (96, 2, 3)):
        np.testing.assert_array_equal(single.step(actions[1])[0], vector.step(actions)[0][1])


@pytest.mark.parametrize(
    ("wrap", "message"),
    [
        (lambda env: Forecasts(env, [-1]), "hours must"),
        (lambda env: Forecasts(env, forecast="typical"), "need a series"),
        (lambda env: Forecasts(env, training=[1]), "training must"),
        (lambda env: Forecasts(RelativeActions(env), forecast="perfect"), "after Forecasts"),
        (lambda env: RelativeActions(RelativeActions(env)), "once"),
        (lambda env: RelativeActions(mg.DiscreteActions(env)), "before DiscreteActions"),
        (lambda env: infos(RelativeActions(env), [0, np.nan, 0]), "finite"),
        (lambda env: infos(RelativeActions(env), [0, 0]), "shape"),
    ],
)
def test_a_misuse_is_explained(wrap, message):
    with pytest.raises(mg.InputError, match=message):
        wrap(mg.MicrogridEnv())
