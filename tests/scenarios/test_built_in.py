import numpy as np
import pandas as pd
import pytest
from support import PAPER, changed

import microgrid_env as mg
from microgrid_env.model.home import Site
from microgrid_env.scenarios.solar import make_sky
from microgrid_env.scenarios.weather import built_in_weather


def lag_one(values):
    deviations = values - values.mean(axis=0)
    return np.corrcoef(deviations[:, 1:].ravel(), deviations[:, :-1].ravel())[0, 1]


@pytest.mark.parametrize(
    ("day", "outdoor_c", "pv_kwh", "gains_kwh"),
    [
        ("winter", (3.3, -0.1, 8.0), 8.4, (10.7, 165)),
        ("spring", (10.1, 6.0, 13.7), 14.8, (19.7, 333)),
        ("summer", (14.1, 7.9, 19.5), 23.3, (27.7, 574)),
    ],
)
def test_the_days_meet_the_measured_ones(day, outdoor_c, pv_kwh, gains_kwh):
    weather = built_in_weather(day, PAPER)
    known = weather.conditions
    assert (known.outdoor_c.mean(), known.outdoor_c.min(), known.outdoor_c.max()) == pytest.approx(
        outdoor_c, abs=0.2
    )
    assert weather.pv_kw.sum() / 4 == pytest.approx(pv_kwh, rel=0.02)
    assert (known.window_gain_kw.sum() / 4, known.wall_gain_kw.sum() / 4) == pytest.approx(gains_kwh, rel=0.1)
    assert 10.9 < np.average((np.arange(96) + 0.5) / 4, weights=weather.pv_kw) < 12.1


@pytest.mark.parametrize("part", ["training", "test"])
def test_demand_is_within_a_quarter_of_the_strobe_household(part):
    scenarios = getattr(mg.load_day(), part)
    load, water = scenarios.load_kw, scenarios.hot_water_kw
    found = [
        load.sum(1).mean() / 4,
        load.sum(1).std() / 4,
        lag_one(load),
        load[:, 8:20].mean(),
        np.percentile(load, 99),
    ]
    assert found == pytest.approx([8.6, 1.5, 0.53, 0.15, 2.2], rel=0.25)
    found = [
        water.sum(1).mean() / 4,
        water.sum(1).std() / 4,
        lag_one(water),
        (water == 0).mean(),
        water.max() / 4,
    ]
    assert found == pytest.approx([5.5, 2.1, 0.13, 0.62, 4.5], rel=0.25)
    hourly = load.mean(axis=0).reshape(24, 4).mean(axis=1)
    assert 18 <= hourly.argmax() < 21
    assert hourly[:16].argmax() in (11, 12, 13)


def test_a_scenario_depends_on_its_seed_stream_and_number_alone():
    few, many, other = mg.load_day(scenarios=3), mg.load_day(scenarios=40), mg.load_day(scenarios=3, seed=1)
    np.testing.assert_array_equal(few.test.load_kw, many.test.load_kw[:3])
    assert not np.allclose(few.test.load_kw, other.test.load_kw)
    assert not {row.tobytes() for row in many.test.load_kw} & {row.tobytes() for row in many.training.load_kw}


@pytest.mark.parametrize("minutes", [5, 30])
def test_another_step_gives_the_same_energy(minutes):
    usual, other = (
        mg.load_day(scenarios=9).test,
        mg.load_day(home=changed(step_minutes=minutes), scenarios=9).test,
    )
    for name in ("load_kw", "hot_water_kw"):
        np.testing.assert_allclose(getattr(other, name).mean(axis=1), getattr(usual, name).mean(axis=1))


def test_clouds_persist_and_keep_the_mean_and_the_demand():
    certain, cloudy = mg.load_day("spring").test, mg.load_day("spring", uncertain_sun=True).test
    np.testing.assert_array_equal(cloudy.load_kw, certain.load_kw)
    np.testing.assert_allclose(cloudy.pv_kw.mean(axis=0), certain.pv_kw[0], atol=0.06)
    assert lag_one(cloudy.pv_kw) > 0.8
    assert cloudy.pv_kw.sum(axis=1).std() > 0.15 * certain.pv_kw[0].sum()
    assert (cloudy.pv_kw <= built_in_weather("spring", PAPER).clear_pv_kw + 1e-9).all()


def test_measured_irradiance_gives_the_papers_pv_and_gains(outside_data):
    year = pd.read_csv(outside_data / "homes" / "paris_2015_weather.csv", index_col="time", parse_dates=True)
    day = year.loc["2015-02-19"]
    sky = make_sky(
        Site(), day.index + pd.Timedelta("30min"), day["ghi_wm2"].to_numpy(), day["dhi_wm2"].to_numpy()
    )
    found = [sky.pv_kw(PAPER.pv).sum(), *(gain.sum() for gain in sky.gains_kw(PAPER.house))]
    assert found == pytest.approx([8.4, 10.7, 165], rel=0.1)


@pytest.mark.parametrize("load", [[[1, -1]], [[1, np.nan]], [], [[[1]]]])
def test_scenarios_refuse_what_is_not_demand(load):
    with pytest.raises(mg.InputError, match="load_kw"):
        mg.Scenarios(load)
