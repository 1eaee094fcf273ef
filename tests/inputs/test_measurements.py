import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from support import changed, measure, measured_frame

import microgrid_env as mg

HOME = changed(site={"timezone": "Europe/Paris"})


def noted(measured, text):
    return any(text in note for note in measured.notes)


def test_short_gaps_are_filled_and_days_with_long_ones_are_left_out(tmp_path):
    frame = measured_frame(days=6)
    measured = measure(frame.drop(frame.index[[30, 31, *range(75, 82)]]), HOME, tmp_path)
    assert [date.day for date in measured.dates] == [20, 21, 22, 24, 25]
    assert measured.actual.load_kw[0, 120:128] == pytest.approx(frame["load_kw"].iloc[29])
    assert noted(measured, "load_kw: 8 missing steps")
    assert noted(measured, "left out: 2024-03-23")
    assert mg.backtest(measured, "heuristic", history=2).summary["days"][0] == 3


def test_files_are_joined_and_missing_demand_is_generated_by_date(tmp_path):
    frame = measured_frame(days=4)
    frame[["outdoor_c", "ghi_wm2"]].to_csv(tmp_path / "weather.csv")
    frame[["load_kw"]][24:].to_csv(tmp_path / "meter.csv")
    alone = mg.load_measurements(tmp_path / "weather.csv", HOME)
    joined = mg.load_measurements([tmp_path / "weather.csv", tmp_path / "meter.csv"], HOME)
    assert (len(alone.dates), len(joined.dates)) == (4, 3)
    np.testing.assert_array_equal(joined.actual.hot_water_kw, alone.actual.hot_water_kw[:, 96:])
    np.testing.assert_allclose(joined.actual.load_kw[0, ::4], frame["load_kw"][24:])
    assert noted(alone, "no load_kw, so it is generated")
    assert noted(joined, "no hot_water_kw")
    assert noted(joined, "PV is computed")
    assert joined.actual.pv_kw.sum() > 0


@pytest.mark.parametrize(
    ("dropped", "home", "message"),
    [
        (["outdoor_c"], HOME, "has no outdoor_c"),
        (["pv_kw", "ghi_wm2"], HOME, "neither pv_kw nor irradiance"),
        (["import_price"], changed(tariff={"import_price": {"series": True}}), "has no import_price"),
    ],
)
def test_what_cannot_be_generated_is_asked_for(dropped, home, message, tmp_path):
    with pytest.raises(mg.InputError, match=message):
        measure(measured_frame(days=2).drop(columns=dropped), home, tmp_path)


def test_a_price_series_takes_margin_and_tax_and_weekends_have_their_own_rate(tmp_path):
    frame = measured_frame("2024-03-22", days=2)  # a Friday and a Saturday
    sold = {
        "per_kwh": 0.05,
        "periods": [{"start": "22:00", "end": "01:30", "days": "weekends", "per_kwh": 0.09}],
    }
    tariff = {
        "import_price": {"series": True, "margin_per_kwh": 0.1, "tax_fraction": 0.2},
        "export_price": sold,
    }
    problem = measure(
        frame, changed(HOME, tariff=tariff, step_minutes=60, house=None, heater=None), tmp_path
    ).problem
    np.testing.assert_allclose(problem.import_price, (frame["import_price"] + 0.1) * 1.2)
    assert problem.export_price[[0, 23, 24, 25, 26, 47]] == pytest.approx(
        [0.05, 0.05, 0.09, 0.07, 0.05, 0.09]
    )


def test_stamps_with_no_zone_are_read_in_the_homes(tmp_path):
    frame = measured_frame(days=2).set_axis(pd.date_range("2011-10-01", periods=48, freq="h", name="time"))
    measured = measure(frame, "solarhome", tmp_path)
    assert measured.times[0] == pd.Timestamp("2011-09-30T14:00Z")
    assert np.diff(measured.day_edges).tolist() == [48, 48]


def test_the_env_runs_episodes_of_several_measured_days(tmp_path):
    frame = measured_frame(days=6)
    measured = measure(frame.drop(frame.index[72:96]), HOME, tmp_path)
    env = gym.make("Microgrid-v0", data=measured, episode_days=2)
    assert {env.reset(seed=seed)[1]["scenario"] for seed in range(30)} == {0, 1, 2}  # none spans the gap
    env.reset(options={"scenario": 2})
    steps = [env.step([0, -1, -1]) for _ in range(192)]
    np.testing.assert_allclose([step[0][5] for step in steps[::4]], frame["load_kw"][96:], rtol=1e-6)
    assert [step[2] for step in steps] == [False] * 191 + [True]
    assert steps[-1][4]["final"] > 0
    with pytest.raises(mg.InputError, match="no 4 whole days in a row"):
        mg.MicrogridEnv(data=measured, episode_days=4)


def test_data_that_is_coarser_than_the_step_comes_with_a_warning(tmp_path):
    homes = HOME, changed(HOME, sees_current_step=True), changed(HOME, step_minutes=60)
    assert [noted(measure(measured_frame(days=2), home, tmp_path), "gives away") for home in homes] == [
        True,
        False,
        False,
    ]
