import numpy as np
import pytest
from support import changed, measure, measured_frame

import microgrid_env as mg

PARIS = {"timezone": "Europe/Paris"}
DYNAMIC = changed(site=PARIS, step_minutes=30, tariff={"import_price": {"series": True}})
BATTERY_ONLY = changed(site=PARIS, step_minutes=60, house=None, heater=None, tank=None, final_cost=False)
QUICK = "heuristic,rule-tuned:generations=2,mpc,mpc-scenario:futures=3,"
QUICK += "sddp:iterations=8,sddp-markov:iterations=4,mpc-sddp:iterations=4,auto"


@pytest.mark.slow
@pytest.mark.parametrize("learn", ["daily", "once"])
def test_changing_the_data_after_a_date_changes_no_decision_before_it(learn, tmp_path):
    frame = measured_frame(days=7)
    other = frame.copy()
    other.iloc[5 * 24 :] = measured_frame(days=7, seed=1).iloc[5 * 24 :] * [2, 0.5, 3, 20, -1, 0.5]
    first, second = (
        mg.backtest(measure(each, DYNAMIC, tmp_path), QUICK, history=3, learn=learn, baseline=False).steps
        for each in (frame, other)
    )
    before, controls = first["date"] < "2024-03-25", list(mg.CONTROLS)
    assert before.sum() == 8 * 2 * 48
    np.testing.assert_array_equal(first[before][controls], second[before][controls])
    assert not np.allclose(first[~before][controls], second[~before][controls])


def test_later_demand_on_the_same_day_changes_no_decision_either(tmp_path):
    frame = measured_frame(days=5)
    other = frame.copy()
    other.iloc[4 * 24 + 12 :, :3] += 2
    first, second = (
        mg.backtest(measure(each, DYNAMIC, tmp_path), QUICK, history=4, baseline=False).steps
        for each in (frame, other)
    )
    before, controls = first["clock_hours"] <= 12, list(mg.CONTROLS)
    np.testing.assert_array_equal(first[before][controls], second[before][controls])


@pytest.mark.parametrize(
    ("first", "date", "hours"), [("2024-03-27", "2024-03-31", 23), ("2024-10-23", "2024-10-27", 25)]
)
def test_the_days_on_which_clocks_change(first, date, hours, tmp_path):
    frame = measured_frame(first, days=7)
    results = mg.backtest(
        measure(frame, changed(site=PARIS), tmp_path), "heuristic,mpc,sddp:iterations=10,oracle", history=3
    )
    steps = results.steps.query("agent == 'mpc'")
    assert (steps["date"] == date).sum() == 4 * hours
    assert steps["load_kw"].sum() / 4 == pytest.approx(frame["load_kw"][72:].sum())
    assert (steps["import_price"] == np.where(steps["clock_hours"].between(7, 22.9), 0.1593, 0.1252)).all()
    assert results.summary["total"].idxmin() == 3
    assert not results.summary["fallbacks"].any()


def test_the_report_worked_out_by_hand(tmp_path):
    """1 kW of load, and 3 kW of sun for two hours a day, which fill the 4 kWh battery once."""
    frame = measured_frame("2024-01-28", days=6)[["load_kw"]].assign(load_kw=1.0)
    frame["pv_kw"] = np.tile(3.0 * np.isin(np.arange(24), [11, 12]), 6)
    battery = {
        "capacity_kwh": 4,
        "min_fraction": 0,
        "start_fraction": 0,
        "charge_kw": 9,
        "charge_efficiency": 1,
        "discharge_efficiency": 1,
    }
    home = changed(
        BATTERY_ONLY, battery=battery, sees_current_step=True, tariff={"import_price": {"per_kwh": 0.25}}
    )
    results = mg.backtest(measure(frame, home, tmp_path), "heuristic", history=1)
    row = results.summary.iloc[0]
    found = row[
        ["days", "bill_per_day", "saving_per_day", "self_sufficiency", "peak_import_kw", "battery_cycles"]
    ]
    assert found.tolist() == pytest.approx([5, 4.5, 1.0, 0.25, 1, 5], abs=1e-5)
    assert results.months[["month", "days"]].to_numpy().tolist() == [["2024-01", 3], ["2024-02", 2]]
    assert results.months["total"].tolist() == pytest.approx([13.5, 9])


@pytest.mark.parametrize("spec", ["mpc", "sddp", "sddp-markov"])
def test_planners_look_past_midnight(spec, tmp_path):
    """Power is cheap only in the last hour of the day, so the battery is worth filling for the next."""
    periods = [{"start": "23:00", "end": "24:00", "per_kwh": 0.05}]
    home = changed(BATTERY_ONLY, pv=None, tariff={"import_price": {"per_kwh": 0.4, "periods": periods}})
    steps = mg.backtest(measure(measured_frame(days=7), home, tmp_path), spec, history=4).steps
    assert (steps.query("clock_hours == 0")["battery_kwh"][1:] > 2.2).all()


def test_the_end_target_is_met_when_the_period_ends(tmp_path):
    home = changed(BATTERY_ONLY, battery={"start_fraction": 0.7}, final_cost=True)
    summary = mg.backtest(
        measure(measured_frame(days=8), home, tmp_path), "heuristic,mpc,sddp", history=4
    ).summary
    assert summary["final"][0] > 0.15
    assert summary["final"][1:].max() < 1e-4


@pytest.mark.parametrize(
    ("learn", "expected"),
    [("daily", [("fit", 1), ("fit", 2), ("fit", 3)]), ("once", [("fit", 1), ("replan", 1), ("replan", 1)])],
)
def test_agents_are_given_the_history_before_each_day(learn, expected, tmp_path):
    frame = measured_frame(days=6).assign(load_kw=np.repeat(np.arange(6.0), 24))
    calls = []

    class Spy:
        def fit(self, problem, scenarios, hook="fit"):
            assert (len(scenarios), scenarios.steps, problem.steps) == (2, 48, 48)
            assert scenarios.load_kw.max() == scenarios.load_kw.min() + 1
            calls.append((hook, scenarios.load_kw.min()))

        def replan(self, problem, scenarios):
            self.fit(problem, scenarios, "replan")

        def act(self, obs):
            return [0, 0, 0]

    mg.backtest(measure(frame, BATTERY_ONLY, tmp_path), [Spy], start="2024-03-23", history=2, learn=learn)
    assert calls == expected


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_no_controller_beats_the_oracle_under_wild_prices(seed, tmp_path):
    random, frame = np.random.default_rng(seed), measured_frame(days=5, seed=seed)
    frame = frame.assign(
        import_price=random.choice([-0.1, 0.1, 0.3, 2.0], len(frame)),
        export_price=random.choice([-0.1, 0.2], len(frame)),
    )
    tariff = {"import_price": {"series": True}, "export_price": {"series": True}}
    home = changed(
        DYNAMIC,
        tariff=tariff,
        battery={"start_fraction": 0.0},
        house={"start_wall_c": 3, "start_indoor_c": 0},
        sees_current_step=bool(seed % 2),
    )
    summary = mg.backtest(
        measure(frame, home, tmp_path), QUICK + ",oracle:exact=false", history=3, baseline=False
    ).summary
    assert summary["total"].idxmin() == 8
    assert not summary["fallbacks"].any()


@pytest.mark.slow
def test_jobs_change_nothing(tmp_path):
    measured = measure(measured_frame(days=5), DYNAMIC, tmp_path)
    one, two = (mg.backtest(measured, "mpc,sddp:iterations=10", history=3, jobs=jobs).days for jobs in (1, 2))
    np.testing.assert_allclose(one[["total", "saving"]], two[["total", "saving"]], atol=1e-6)


def test_a_start_with_no_history_runs_and_says_so(tmp_path):
    results = mg.backtest(measure(measured_frame(days=2), BATTERY_ONLY, tmp_path), "mpc", start="2024-03-20")
    assert results.summary["days"][0] == 2
    assert any("plan for the built-in household" in note for note in results.notes)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "leaves none after 28 days of history"),
        ({"start": "2020-01-01"}, "outside the data's whole days: 2024-03-20 to 2024-03-22"),
        ({"start": "21/03/2024"}, "must be a date such as"),
        ({"start": "2024-03-20", "learn": "once"}, "no day before"),
        ({"history": 1, "days": 0}, "days must be"),
        ({"history": 1, "learn": "weekly"}, "daily or once"),
        ({"history": 1, "forecast": "good"}, "weather, none, typical, perfect"),
    ],
)
def test_bad_settings_are_named(arguments, message, tmp_path):
    with pytest.raises(mg.InputError, match=message):
        mg.backtest(measure(measured_frame(days=3), BATTERY_ONLY, tmp_path), "heuristic", **arguments)
