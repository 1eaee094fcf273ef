"""Car sessions and outages: from files, and generated."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from support import battery_home, measure, measured_frame

import microgrid_env as mg

HOME = battery_home(car={"charge_kw": 4.0}, site={"timezone": "Europe/Paris"})
HEADER = "plug_in,plug_out,energy_kwh\n"


@pytest.fixture
def load(tmp_path):
    measured_frame("2024-03-20", 4).to_csv(tmp_path / "data.csv")

    def with_sessions(text, home=HOME, encoding="utf-8"):
        (tmp_path / "car.csv").write_text(text, encoding)
        return mg.load_measurements(tmp_path / "data.csv", home, car=tmp_path / "car.csv")

    return with_sessions


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "2024-03-20T17:10:00+01:00,2024-03-20T19:50Z,5.5",
        "My charger\n\nPlug in;Plug out;Energy (kWh)\n20.03.2024 17:10;20.03.2024 20:50;5,5\n",
        "energy_kwh\tplug_out\tplug_in\n5.5\t3/20/2024 8:50 PM\t3/20/2024 5:10 PM\n",
    ],
)
def test_a_car_charges_in_the_steps_that_lie_wholly_within_a_session(text, load):
    events = load(text, encoding="utf-16").actual.events
    assert events["car_wanted_kwh"][0, 17:21].tolist() == [0, 5.5, 5.5, 0]
    assert events["car_hours_left"][0, 17:21].tolist() == [0, 2, 1, 0]
    assert events["car_leaving_kw"].sum() == events["car_leaving_kw"][0, 19] == 5.5


def test_what_cannot_be_delivered_or_crosses_an_edge_is_left_out_and_counted(load):
    rows = ["21 22:00,2024-03-22 06:00,7", "20 10:00,2024-03-20 12:00,11", "20 13:10,2024-03-20 13:50,1"]
    rows += ["19 20:00,2024-03-20 06:00,5", "22 10:00,2024-03-22 12:00,2", "22 22:00,2024-03-23 06:00,3"]
    measured = load(HEADER + "".join(f"2024-03-{row}\n" for row in rows), HOME.replace(car=None))
    assert "gets one that charges at 7.4 kW" in " ".join(measured.notes)
    measured = load(HEADER + "".join(f"2024-03-{row}\n" for row in rows))
    results = mg.backtest(measured, "heuristic", start="2024-03-22", days=1, history=2)
    notes = " ".join(results.notes)
    assert all(
        words in notes
        for words in ("so 4.0 kWh are left out", "1 car session of 5.0", "2 car sessions of 10.0")
    )
    assert (results.steps["car_kw"].sum(), results.summary["car_shortage"][0]) == (2, 0)
    env = mg.MicrogridEnvV1(data=measured)
    env.reset(options={"scenario": 2})
    assert sum(env.step([0, 1])[4]["car_kw"] for _ in range(24)) == pytest.approx(7 * 6 / 8 + 2 + 3 * 2 / 8)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2024-03-20 10:00,2024-03-20 09:00,1", "line 2: plug_out, 2024-03-20 09:00, is before plug_in"),
        ("2024-03-20 10:00,2024-03-20 12:00,-1", "line 2: energy_kwh is -1. It cannot be negative"),
        ("2024-03-20 10:00,2024-03-20 12:00,", "line 2: energy_kwh is empty"),
        ("2024-03-20 10:00,2024-03-20 12:00,9000", "Is it in Wh"),
        ("2024-03-20 10:00,,1", "line 2: the time is missing"),
        (
            "2024-03-20 11:00,2024-03-20 13:00,1\n2024-03-20 10:00,2024-03-20 12:00,1",
            "line 2: .* overlaps that of line 3",
        ),
        ("3024-03-20 10:00,3024-03-20 12:00,1", "line 2: plug_in is 3024-03-20 10:00"),
        ("2021-03-20 10:00,2021-03-20 12:00,1", "none is within the data's 2024-03-20 to 2024-03-23"),
    ],
)
def test_a_bad_session_is_refused_with_its_place(rows, message, load):
    with pytest.raises(mg.InputError, match=f"car.csv.*{message}"):
        load(HEADER + rows)


@pytest.fixture(scope="module")
def decade(tmp_path_factory):
    home = battery_home(
        car={"charge_kw": 50.0}, grid={"outages": {"per_year": 30, "mean_hours": 5}}, step_minutes=15
    )
    return measure(
        measured_frame("2010-01-01", 3650, zone="UTC")[["load_kw", "pv_kw"]],
        home,
        tmp_path_factory.mktemp("decade"),
    )


def test_generated_sessions_are_near_the_measured_quantiles(decade):
    left, wanted_kwh = (decade.actual.events[name][0] for name in ("car_hours_left", "car_wanted_kwh"))
    begins = np.flatnonzero(np.diff(left, prepend=0) > 0)
    arrival = decade.times[begins]
    departure = arrival + pd.to_timedelta(left[begins], unit="h")
    is_night, is_weekend = departure.date > arrival.date, departure.day_of_week >= 5

    def quantiles(values):
        return np.quantile(values, [0.1, 0.5, 0.9])

    def hours(times):
        return quantiles(times.hour + times.minute / 60)

    assert hours(arrival) == pytest.approx([12.3, 17.2, 21.8], abs=1)
    assert hours(departure[is_night & ~is_weekend]) == pytest.approx([6.8, 7.9, 13.5], abs=1)
    assert hours(departure[is_night & is_weekend]) == pytest.approx([8.5, 11.9, 16.9], abs=1)
    assert quantiles(left[begins]) == pytest.approx([1.1, 11.3, 22.3], rel=0.25)
    assert quantiles(wanted_kwh[begins]) == pytest.approx([2.6, 8.2, 22.0], rel=0.25)
    weekly = (12 * arrival.year + arrival.month).value_counts() / 4.35
    assert quantiles(weekly) == pytest.approx([1.4, 3.6, 8.0], rel=0.25)


def test_generated_outages_have_their_rate_and_length(decade):
    is_down = 1 - decade.actual.events["grid_up"][0]
    count = (np.diff(is_down) > 0).sum()
    assert (count / 10, is_down.sum() / 4 / count) == pytest.approx((30, 5), rel=0.15)


def test_what_is_generated_for_a_date_does_not_depend_on_the_datas_span(decade, tmp_path):
    short = measure(measured_frame("2012-05-01", 60, zone="UTC")[["load_kw", "pv_kw"]], decade.home, tmp_path)
    ours, theirs = (each.between("2012-05-03", "2012-06-20").actual.events for each in (short, decade))
    np.testing.assert_equal(ours, theirs)
    assert ours["car_wanted_kwh"].any()


def test_a_column_gives_outages_to_a_home_that_names_none(tmp_path):
    frame = measured_frame(days=2, zone="UTC").assign(grid_up=1.0)
    frame.loc[frame.index[[5, 6, 7]], "grid_up"] = 0, 0, np.nan
    measured = measure(frame, battery_home(), tmp_path)
    assert np.flatnonzero(measured.actual.events["grid_up"][0] == 0).tolist() == [5, 6]
    assert "grid_up has no value on 1 steps" in " ".join(measured.notes)
    with pytest.raises(mg.InputError, match="Microgrid-v1"):
        gym.make("Microgrid-v0", data=measured)
    with pytest.raises(mg.InputError, match="grid_up, which this home cannot meet"):
        mg.Simulator(measured.resized().problem.given({}), measured.actual)


def test_the_full_home_needs_no_file_and_each_scenario_stands_alone():
    few, many = (
        mg.load_day("summer", home="full", scenarios=count, training_scenarios=2).test for count in (5, 400)
    )
    np.testing.assert_equal(few.events, many[:5].events)
    assert many.events["car_leaving_kw"].sum() / 4 / 400 == pytest.approx(4 / 7 * 11, rel=0.25)
    envs = gym.make_vec("Microgrid-v1", 64, home="full", day="summer")
    envs.reset(seed=0)
    infos = pd.DataFrame(
        [{name: each.sum() for name, each in envs.step(np.ones((64, 5)))[4].items()} for _ in range(96)]
    )
    assert infos["car_kw"].sum() > 0
    assert infos["car_shortage"].sum() == pytest.approx(0, abs=1e-9)
