import datetime
import json
import math

import pytest
import typer.main

import microgrid_env as mg
from agents import HeuristicAgent
from microgrid_env.cli.app import app
from microgrid_env.harness.sizing.notes import period_warning
from tests.harness.sweep_support import measurements, size, write_agent, write_data


@pytest.fixture
def measured(tmp_path):
    return measurements(tmp_path)


def test_saving_worth_and_payback_by_hand(measured):
    # With no battery a day costs 3 kWh at 0.10 and 7 kWh at 0.20. Each stored kWh spares one at 0.20.
    rows = size(measured, battery_price_per_kwh=300, battery_fixed_price=130).summary
    assert list(rows["total_per_day"]) == pytest.approx([1.7, 1.3, 0.9], abs=1e-6)
    assert list(rows["saving_per_year"]) == pytest.approx([0, 146, 292], abs=1e-3)
    assert list(rows["worth_per_kwh_year"]) == pytest.approx([math.nan, 73, 73], abs=1e-3, nan_ok=True)
    assert list(rows["investment"]) == [0, 730, 1330]
    assert list(rows["payback_years"]) == pytest.approx([math.nan, 5, 1330 / 292], abs=1e-4, nan_ok=True)


def test_the_baseline_runs_once_and_has_no_row_unless_asked_for(measured):
    results = size(measured, battery_kwh="4,2,4")
    assert list(results.summary["battery_kwh"]) == [2, 4]
    assert list(results.summary["worth_from_kwh"]) == [0, 2]
    assert results.run["sweep"]["cases"] == 3
    bare = size(measured, battery_kwh=[2, 4], baseline=False)
    assert bare.run["sweep"]["cases"] == 2
    assert bare.summary["saving"].isna().all()
    assert bare.summary["worth_per_kwh_year"].iloc[1] == pytest.approx(73, abs=1e-3)


def test_pv_is_priced_from_the_baseline_up(measured):
    prices = {"battery_price_per_kwh": 100, "pv_price_per_kw": 50}
    rows = size(measured, battery_kwh=[0, 4], pv_scale=[1], baseline_pv_scale=0, **prices).summary
    assert list(rows["investment"]) == [200, 600]
    assert list(rows["saving_per_day"]) == pytest.approx([0.4, 1.2], abs=1e-6)
    unpriced = size(measured, battery_kwh=4, pv_scale=[0.5, 1, 2], battery_price_per_kwh=100)
    assert list(unpriced.summary["payback_years"].notna()) == [False, True, False]
    assert any("Some cases have no net gain or payback" in note for note in unpriced.notes)


def test_a_case_equals_its_backtest_and_payback_has_a_range(tmp_path):
    measured = measurements(tmp_path, noise_kw=1.0, days=20)
    row = size(measured, battery_kwh=8, battery_price_per_kwh=300).summary.iloc[0]
    alone = mg.backtest(measured, "heuristic", history=2, learn="once").summary.iloc[0]
    for name in ("bill", "total", "saving", "saving_per_day_ci95"):
        assert row[name] == pytest.approx(alone[name])
    assert row["payback_years_low"] < row["payback_years"] < row["payback_years_high"]


def test_a_battery_that_loses_money_never_pays_back(measured, tmp_path):
    results = size(measured, write_agent(tmp_path), battery_kwh=4, battery_price_per_kwh=300)
    assert results.summary["saving"].iloc[0] < 0
    assert json.loads(results.to_json())["results"][0]["payback_years"] is None
    assert mg.findings(results)[0].startswith("Do not buy")


@pytest.mark.parametrize(
    ("days", "expected"), [(1, "too short"), (329, "too short"), (365, None), (550, "unevenly"), (730, None)]
)
def test_a_period_that_is_no_year_is_warned_of(days, expected):
    warning = period_warning([datetime.date(2021, 1, 1) + datetime.timedelta(day) for day in range(days)])
    assert warning is None if expected is None else expected in warning


def test_two_summers_are_no_year_and_one_year_can_be_had_whole():
    dates = [datetime.date(2021, 1, 1) + datetime.timedelta(day) for day in range(730)]
    assert "lacks most or all of January" in period_warning([date for date in dates if 4 <= date.month <= 9])
    assert period_warning(dates[28:365], dates[:365]).endswith("give --start 2021-01-01 --days 365.")


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"battery_kwh": "4,big"}, "battery size in kWh must be a number, 0 or more, not 'big'"),
        ({"battery_kwh": [-1]}, "not -1"),
        ({"battery_kwh": "nan"}, "not 'nan'"),
        ({"battery_kwh": []}, "at least one battery size"),
        ({"battery_kwh": 1e6}, "from 0 to 10000 kWh"),
        ({"pv_scale": ""}, "PV scale must be a number"),
        ({"battery_price_per_kwh": -3}, "price per kWh must be"),
        ({"battery_fixed_price": 3}, "needs its price per kWh"),
        ({"learn": "often"}, "daily or once"),
        ({"cluster": " "}, "address is empty"),
        ({"jobs": 0}, "number of jobs"),
    ],
)
def test_bad_input_names_its_cause(measured, keywords, cause):
    with pytest.raises(mg.InputError, match=cause):
        size(measured, **keywords)


def test_pv_that_is_absent_cannot_be_scaled(measured, tmp_path):
    without = mg.load_measurements(tmp_path / "data.csv", measured.home.replace(pv=None))
    with pytest.raises(mg.InputError, match="no PV to scale"):
        size(without, pv_scale=2)


def test_a_saved_policy_runs_with_its_own_battery_alone(measured, tmp_path):
    day = mg.load_day("summer", home=measured.resized(4).home, scenarios=1, training_scenarios=2)
    agent = HeuristicAgent()
    agent.fit(day.problem, day.training)
    mg.save_policy(agent, day, tmp_path / "saved.npz")
    results = size(measured, policies=[tmp_path / "saved.npz"])
    rule, saved = results.summary.query("battery_kwh == 4").to_dict("records")
    assert list(results.summary["agent"]).count("saved") == 1
    assert saved["total"] == rule["total"]
    assert math.isnan(saved["saving"])
    assert any("runs only with its own 4 kWh" in note for note in results.notes)
    with pytest.raises(mg.InputError, match=r"capacity_kwh is 4\.0 in the policy and 2\.0 here"):
        size(measured, policies=[tmp_path / "saved.npz"], battery_kwh=2)


def test_size_has_every_flag_of_backtest():
    commands = typer.main.get_command(app).commands
    flags = {name: {flag for each in commands[name].params for flag in each.opts} for name in commands}
    assert flags["size"] > flags["backtest"] | {"--battery-kwh", "--pv-scale", "--cluster"}


def test_the_command_writes_the_rest_and_then_fails(microgrid, tmp_path):
    agent = write_agent(tmp_path, fit="assert kwh != 2, 'not this one'")
    data = write_data(tmp_path / "data.csv", days=4)
    done = microgrid(
        *("size", "--data", data, "--home", "solarhome", "--history", 2, "--agents", agent, "--jobs", 1),
        *("--battery-kwh", "0,2,4", "--json", "--out", tmp_path / "out"),
    )
    rows = json.loads(done.stdout)["results"]
    assert done.returncode == 1
    assert "Mine with 2 kWh failed" in done.stderr
    assert "2 days are too short to stand for a year" in done.stderr
    assert "Traceback" not in done.stderr
    assert [(row["battery_kwh"], row["pv_scale"], row["days"]) for row in rows] == [
        (0, 1, 2),
        (2, 1, 2),
        (4, 1, 2),
    ]
    assert [row["total"] is None for row in rows] == [False, True, False]
    assert "not this one" in rows[1]["error"]
    assert len(list((tmp_path / "out" / "cases").iterdir())) == 2
    assert "1 case failed" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_the_solar_home_benchmark(outside_data):
    measured = mg.load_measurements(outside_data / "solarhome" / "measured_2011.csv", "solarhome")
    rows = size(measured, "oracle", battery_kwh="0,4,8", start="2011-11-29", days=30, history=31).summary
    none, half, whole = rows["bill_per_day"]
    assert none > half > whole == pytest.approx(0.353734, abs=1e-5)
