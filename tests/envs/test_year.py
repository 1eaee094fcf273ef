import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pvlib
import pytest
from gymnasium.utils.env_checker import check_env

import microgrid_env as mg

WEEK = 168


def first_steps(split, **arguments):
    envs = gym.make_vec("MicrogridYear-v0", 4000, split=split, **arguments)
    envs.reset(seed=0)
    return envs.first_step, envs.episode_steps


NEW_ENVS = [
    *(
        ("MicrogridYear-v0", {"climate": name, "split": split})
        for name in mg.CLIMATES
        for split in ("train", "test")
    ),
    ("Microgrid-v0", {"demand": "markov"}),
    ("Microgrid-v1", {"day": ["winter", "summer"], "truncate": True}),
]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "arguments"), NEW_ENVS)
@pytest.mark.parametrize("library", ["gymnasium", "stable_baselines3"])
def test_the_checkers_are_silent(name, arguments, library):
    check = (
        check_env
        if library == "gymnasium"
        else pytest.importorskip(f"{library}.common.env_checker").check_env
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check(gym.make(name, **arguments).unwrapped)


@pytest.mark.parametrize(("episode_days", "test_days"), [(None, None), (1, 1), (21, 7), (5, 3)])
def test_no_training_episode_touches_a_test_week(episode_days, test_days):
    for split, days, weeks in (("train", episode_days, 39), ("test", test_days, 13)):
        firsts, steps = first_steps(split, episode_days=days)
        played = np.unique((np.unique(firsts)[:, None] + np.arange(steps)) // WEEK)
        assert steps == 24 * (days or 7)
        assert len(played) == weeks
        assert ((played % 4 == 3) == (split == "test")).all()


@pytest.mark.parametrize("climate", mg.CLIMATES)
@pytest.mark.parametrize("action", [-1, 1])
def test_every_week_is_truncated_and_stays_in_its_space(climate, action):
    envs = gym.make_vec("MicrogridYear-v0", 39 * 64, climate=climate)
    obs, _ = envs.reset(seed=0, options={"scenario": np.arange(envs.num_envs)})
    for step in range(WEEK):
        assert obs in envs.observation_space
        obs, _, terminated, truncated, info = envs.step(np.full(envs.action_space.shape, action))
        assert not terminated.any()
        assert (truncated == (step == WEEK - 1)).all()
    assert not info["final"].any()


def test_both_splits_have_the_same_spaces():
    train, test = (gym.make("MicrogridYear-v0", split=split) for split in ("train", "test"))
    assert train.observation_space == test.observation_space


def test_starts_are_random_in_training_and_fixed_in_testing():
    def starts(split):
        env = gym.make("MicrogridYear-v0", split=split)
        return np.array([env.reset(seed=seed, options={"scenario": 2})[0][1:5] for seed in range(200)])

    assert not np.ptp(starts("test"), axis=0).any()
    battery_kwh, _, wall_c, indoor_c = starts("train").T
    assert 1 <= battery_kwh.min() < 1.3 < 9.7 < battery_kwh.max() <= 10
    assert 20 <= indoor_c.min() < indoor_c.max() <= 26
    np.testing.assert_array_equal(wall_c, indoor_c)


def test_the_vector_env_plays_the_single_envs_weeks():
    envs, env = gym.make_vec("MicrogridYear-v0", 3, split="test"), gym.make("MicrogridYear-v0", split="test")
    actions = np.random.default_rng(0).uniform(-1, 1, (WEEK, *envs.action_space.shape))
    envs.reset(options={"scenario": [12, 5, 0]})
    env.reset(options={"scenario": 5})
    for action in actions:
        (obs, rewards, *_), (one, reward, *_) = envs.step(action), env.step(action[1])
        np.testing.assert_array_equal(obs[1], one)
        assert rewards[1] == reward


def test_a_test_week_meets_the_years_own_hours():
    year, env = mg.load_climate("miami"), gym.make("MicrogridYear-v0", climate="miami", split="test")
    env.reset(options={"scenario": 1})
    rows = [env.step(np.zeros(env.action_space.shape))[0] for _ in range(WEEK)]
    seen, hours = pd.DataFrame(rows, columns=env.unwrapped.observation_names), 7 * WEEK + np.arange(WEEK)
    assert str(year.times[hours[0]]) == "2018-02-19 00:00:00-05:00"
    np.testing.assert_allclose(seen["load_kw"], year.actual.load_kw[0, hours], rtol=1e-6)
    np.testing.assert_allclose(seen["pv_kw"], year.actual.pv_kw[0, hours], rtol=1e-6)
    np.testing.assert_allclose(seen["outdoor_c"], year.conditions.outdoor_c[hours + 1], rtol=1e-6)
    assert (seen["import_price"] > 0.2).sum() == 5 * 9


@pytest.mark.parametrize(
    ("climate", "file"), [("greensboro", "723170TYA.CSV"), ("sand-point", "703165TY.csv")]
)
def test_pv_agrees_with_pvlib_on_the_files_own_beam(climate, file):
    year = mg.load_climate(climate)
    rows, place = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / file, coerce_year=2018)
    rows.index -= pd.Timedelta(minutes=30)
    sun, pv = (
        pvlib.solarposition.get_solarposition(rows.index, place["latitude"], place["longitude"]),
        year.home.pv,
    )
    angles = pv.tilt_deg, 180, sun["apparent_zenith"], sun["azimuth"]
    plane = pvlib.irradiance.get_total_irradiance(*angles, rows["dni"], rows["ghi"], rows["dhi"])[
        "poa_global"
    ]
    ours_kw, lossless_kw = year.actual.pv_kw[0], pv.peak_kw * plane.to_numpy() / 1000
    assert np.corrcoef(ours_kw, lossless_kw)[0, 1] > 0.99  # an hour's shift gives under 0.94
    assert 0.75 < ours_kw.sum() / lossless_kw.sum() < 0.92
    assert year.conditions.outdoor_c.mean() == pytest.approx(rows["temp_air"].mean(), abs=0.01)


def test_demand_has_weekends_and_seasons():
    year = mg.load_climate("greensboro")
    table = pd.DataFrame({"load": year.actual.load_kw[0], "water": year.actual.hot_water_kw[0]}, year.times)
    water = table["water"].groupby([table.index.day_of_week >= 5, table.index.hour]).mean().unstack()
    weekday, weekend = water.to_numpy()
    assert weekend[6:11].sum() < 0.8 * weekday[6:11].sum()
    assert weekend[11:16].sum() > 1.2 * weekday[11:16].sum()
    by_quarter = table.groupby(table.index.quarter).mean()
    assert by_quarter["water"][1] > 1.1 * by_quarter["water"][3]
    assert by_quarter["load"][4] > by_quarter["load"][2]


def test_forecasts_in_training_never_draw_on_a_test_week():
    year, shown = mg.load_climate("miami"), mg.MicrogridYearEnv("miami")._episodes.measured
    is_test = np.arange(8760) // WEEK % 4 == 3
    assert not np.isin(
        shown.actual.load_kw[0], year.actual.load_kw[0, is_test][year.actual.load_kw[0, is_test] > 1]
    ).any()
    np.testing.assert_array_equal(shown.actual.pv_kw[0, ~is_test], year.actual.pv_kw[0, ~is_test])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"climate": "paris"}, "Choose from greensboro, miami, sand-point"),
        ({"split": "validation"}, "train or test"),
        ({"split": "test", "episode_days": 8}, "at most 7 days"),
        ({"episode_days": 1.5}, "whole number"),
    ],
)
def test_a_wrong_argument_is_named(arguments, message):
    with pytest.raises(mg.InputError, match=message):
        mg.MicrogridYearEnv(**arguments)


@pytest.mark.parametrize(
    ("climate", "cost"), [("greensboro", 926.126), ("miami", 379.405), ("sand-point", 115.095)]
)
def test_the_task_is_as_it_was_published(climate, cost):
    """The homes inherit defaults. A change that moves these costs needs a new version of the task."""
    envs = gym.make_vec("MicrogridYear-v0", 13, climate=climate, split="test")
    envs.reset(options={"scenario": np.arange(13)})
    actions = (np.full(envs.action_space.shape, (-1) ** (step // 5) / 2) for step in range(WEEK))
    assert -sum(envs.step(action)[1] for action in actions).mean() == pytest.approx(cost, abs=0.02)
