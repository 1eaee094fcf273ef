import warnings
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode

from microgrid_env import (
    COSTS,
    OBSERVATION,
    ComfortMargin,
    DictObservation,
    DiscreteActions,
    InputError,
    LookAhead,
    MicrogridEnv,
    MicrogridVectorEnv,
    ScaleObservation,
    Scenarios,
    ShapedReward,
    TimeOfDay,
    load_day,
    load_measurements,
)

IDLE = np.array([0, -1, -1], np.float32)


def featured(env):
    return ScaleObservation(LookAhead(ComfortMargin(TimeOfDay(env))))


def named_episode(env, **reset):
    """A frame of the observations of one idle episode, the last included."""
    rows = [env.reset(seed=0, options=reset)[0]]
    rows += [env.step(IDLE)[0] for _ in range(env.unwrapped.episode_steps)]
    return pd.DataFrame(rows, columns=env.observation_names)


@pytest.fixture(scope="module")
def day():
    return load_day("winter", scenarios=4, training_scenarios=4)


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    """Four days on which no two steps have the same price."""
    folder, times = (
        tmp_path_factory.mktemp("series"),
        pd.date_range("2024-01-01", periods=96, freq="h", tz="UTC"),
    )
    columns = {"load_kw": 1.0, "pv_kw": 0.0, "import_price": np.linspace(0.1, 0.3, 96)}
    pd.DataFrame({"time": times, **columns}).to_csv(folder / "series.csv", index=False)
    home = load_day(home="solarhome", scenarios=1, training_scenarios=1).problem.home
    price = type(home.tariff.import_price)(series=True)
    home = home.replace(
        step_minutes=60,
        site=home.site.replace(timezone="UTC"),
        tariff=home.tariff.replace(import_price=price),
    )
    return load_measurements(folder / "series.csv", home)


@pytest.mark.parametrize("home", ["paper", "solarhome", "modern"])
def test_a_whole_stack_passes_gymnasiums_checker(home):
    env = DiscreteActions(ShapedReward(DictObservation(featured(gym.make("Microgrid-v0", home=home)))))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*is different from the unwrapped version")
        check_env(env, skip_render_check=True)
    assert gym.make(env.spec).observation_space == env.observation_space


def test_time_of_day_goes_once_round_the_circle():
    seen = named_episode(TimeOfDay(MicrogridEnv()))
    quarters = seen.loc[[0, 24, 48, 72, 96], ["time_sin", "time_cos"]]
    np.testing.assert_allclose(quarters, [[0, 1], [1, 0], [0, -1], [-1, 0], [0, 1]], atol=1e-6)


def test_the_look_ahead_is_what_is_later_observed_and_repeats_the_day_past_its_end():
    seen = named_episode(LookAhead(MicrogridEnv(home="modern"), hours=[0.1, 8]))[:96]
    for name in ("import_price", "export_price", "setpoint_c"):
        np.testing.assert_array_equal(seen[f"{name}_in_6min"], np.roll(seen[name], -1))
        np.testing.assert_array_equal(seen[f"{name}_in_480min"], np.roll(seen[name], -32))


def test_the_look_ahead_follows_a_measured_series_across_midnight(measured):
    seen = named_episode(LookAhead(MicrogridEnv(data=measured), hours=[3]), scenario=1)
    np.testing.assert_allclose(
        seen["import_price_in_180min"], measured.problem.import_price[27:52], rtol=1e-6
    )


def test_the_margin_is_to_the_next_steps_setpoint():
    seen = named_episode(ComfortMargin(MicrogridEnv()))
    expected = np.clip(seen["indoor_c"][:95].to_numpy() - seen["setpoint_c"][1:96].to_numpy(), -2, 2)
    np.testing.assert_allclose(seen["comfort_margin_k"][:95], expected, atol=1e-5)


def test_no_feature_shows_later_demand(day):
    load_kw = day.test.load_kw[[0, 0]].copy()
    load_kw[1, 50:] += 3
    env = featured(MicrogridEnv(problem=day.problem, scenarios=Scenarios(load_kw)))
    same = (named_episode(env, scenario=0) == named_episode(env, scenario=1)).all(axis=1)
    assert same[:51].all() and not same[51:].any()


def test_scaled_entries_are_near_one_and_ignored_ones_are_zero():
    seen = named_episode(ScaleObservation(MicrogridEnv(), ignore=["pv_kw"]))
    assert seen["step"].iloc[[0, 48, 96]].tolist() == pytest.approx([-1, 0, 1], abs=1e-6)
    assert seen["import_price"][:96].std(ddof=0) == pytest.approx(1, abs=1e-3)
    assert seen.abs().mean().max() < 2
    assert not seen["pv_kw"].any()


def test_the_dictionary_holds_each_entry_under_its_name():
    flat, named = MicrogridEnv().reset(seed=1)[0], DictObservation(MicrogridEnv()).reset(seed=1)[0]
    assert {name: value.item() for name, value in named.items()} == dict(zip(OBSERVATION, flat, strict=True))


def test_discrete_actions_apply_their_row_of_the_table():
    env = DiscreteActions(MicrogridEnv(), levels=(3, 4, 2))
    env.reset(seed=0)
    assert env.action_space.n == 24
    info = env.step(2 * 8 + 1 * 2 + 1)[4]
    assert [info["battery_kw"], info["heater_kw"], info["tank_kw"]] == pytest.approx([1.5, 2, 2])


def test_an_absent_device_adds_no_discrete_action():
    assert DiscreteActions(MicrogridEnv(home="solarhome"), 5).action_table[:, 0].tolist() == [
        -1,
        -0.5,
        0,
        0.5,
        1,
    ]


@pytest.mark.parametrize("action", [-1, 27, 1.0, [1, 2], None])
def test_a_bad_discrete_action_is_refused(action):
    env = DiscreteActions(MicrogridEnv())
    env.reset(seed=0)
    with pytest.raises(InputError, match="from 0 to 26"):
        env.step(action)


@pytest.mark.parametrize("tank_lacks_kwh", [0, 2])
def test_shaping_changes_every_return_by_the_same_constant(day, tank_lacks_kwh):
    problem = replace(day.problem, start=day.problem.start - [0, tank_lacks_kwh, 0, 0])
    env, random = ShapedReward(MicrogridEnv(problem=problem, scenarios=day.test)), np.random.default_rng(0)
    for episode, highest in enumerate([-0.9, -0.5, 0, 1]):
        env.reset(options={"scenario": episode})
        steps = [env.step(random.uniform(-1, highest, 3)) for _ in range(96)]
        shift = np.array([reward + sum(info[part] for part in COSTS) for _, reward, _, _, info in steps])
        assert shift.sum() == pytest.approx(tank_lacks_kwh * problem.final_price[0, 1], abs=1e-9)
        assert shift[:-1].any() or highest == 1  # a home that is always warm and full has nothing to shape


def test_shaping_spreads_the_final_cost_over_the_day():
    env = ShapedReward(MicrogridEnv())
    env.reset(seed=0)
    *_, (_, reward, _, _, info) = (env.step(IDLE) for _ in range(96))
    assert abs(reward) < info["final"] / 10


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("series", [False, True])
def test_vector_wrappers_agree_with_single_ones_across_resets(day, measured, mode, series):
    def wrapped(env):
        return DiscreteActions(ShapedReward(featured(env)))

    problem = replace(day.problem, start=day.problem.start - 0.5)
    source = {"data": measured} if series else {"problem": problem, "scenarios": day.test}
    envs, env = wrapped(MicrogridVectorEnv(3, autoreset_mode=mode, **source)), wrapped(MicrogridEnv(**source))
    envs.action_space.seed(0)
    obs, info = envs.reset(seed=0)
    for _ in range(3):
        np.testing.assert_array_equal(obs[1], env.reset(options={"scenario": info["scenario"][1]})[0])
        ended = False
        while not ended:
            actions = envs.action_space.sample()
            obs, rewards, _, _, info = envs.step(actions)
            expected, reward, ended, _, _ = env.step(actions[1])
            np.testing.assert_array_equal(info.get("final_obs", obs)[1], expected)
            assert rewards[1] == pytest.approx(reward)
        if mode is AutoresetMode.NEXT_STEP:
            obs, rewards, _, _, info = envs.step(actions)
            assert not rewards.any()


def test_a_vector_dictionary_lies_in_its_space():
    envs = DictObservation(featured(gym.make_vec("Microgrid-v0", 4)))
    assert envs.reset(seed=0)[0] in envs.observation_space


@pytest.mark.parametrize(
    ("wrap", "message"),
    [
        (lambda env: TimeOfDay(ScaleObservation(env)), "before ScaleObservation"),
        (lambda env: ScaleObservation(DictObservation(env)), "before DictObservation"),
        (lambda env: DictObservation(DictObservation(env)), "dictionary already"),
        (lambda env: TimeOfDay(TimeOfDay(env)), "time_sin already"),
        (lambda env: LookAhead(gym.wrappers.NormalizeObservation(env)), "NormalizeObservation changes"),
        (lambda env: LookAhead(env, hours=[0]), "hours must"),
        (lambda env: LookAhead(env, hours="soon"), "hours must"),
        (lambda env: ScaleObservation(env, ignore=["stepp"]), "no entry 'stepp'"),
        (lambda env: DiscreteActions(env, 1), "levels must"),
        (lambda env: DiscreteActions(DiscreteActions(env)), "own action space"),
        (lambda env: ShapedReward(gym.make("CartPole-v1")), "not CartPoleEnv"),
        (lambda env: TimeOfDay(gym.vector.SyncVectorEnv([lambda: env])), "wrap each single env"),
    ],
)
def test_a_wrong_stack_is_refused(wrap, message):
    with pytest.raises(InputError, match=message):
        wrap(MicrogridEnv())
