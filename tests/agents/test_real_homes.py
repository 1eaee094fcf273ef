"""Every controller in homes with cars, limits, peak charges and outages."""

import numpy as np
import pandas as pd
import pytest
from support import battery_home, changed, measure, measured_frame, priced, random_full_problem

import microgrid_env as mg
from agents import OracleAgent, SDDPAgent
from microgrid_env.model.devices.car import session_series

PLANNERS = [
    "mpc",
    "mpc:solver=highs:name=mpc-highs",
    "mpc-scenario:futures=3",
    "sddp:iterations=15:points=4",
    "sddp-markov:iterations=8:bins=2:points=2",
    "sddp-anomaly:iterations=8:points=3",
    "mpc-sddp:iterations=8:points=3:passes=2",
    "auto",
]
CONTROLLERS = ["heuristic", "rule-tuned:generations=2", *PLANNERS]


def day_of(problem, training, test):
    return mg.Day("made-up", problem, training, test)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_each_step_is_decided_and_nothing_beats_the_oracle(seed):
    problem, scenarios = random_full_problem(np.random.default_rng(seed), every_device=seed == 0)
    only_battery = not (problem.home.tank or problem.home.heater or problem.home.cooler or problem.home.car)
    results = mg.compare(
        [*CONTROLLERS, *["sdp"] * only_battery, "oracle"], day_of(problem, scenarios[2:], scenarios[:2])
    )
    assert not results.summary["fallbacks"].any()
    totals = results.scenarios.pivot(index="scenario", columns="agent", values="total")
    assert (totals.min(axis=1) >= totals["oracle"] - 1e-4).all()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_the_oracles_plan_costs_the_same_in_the_env(seed):
    problem, scenarios = random_full_problem(np.random.default_rng(100 + seed), every_device=seed < 4)
    # A plan may spill at a negative price, or run a device in an outage, where the env would not.
    home = changed(problem.home, grid={"unserved_price_per_kwh": 100.0})
    problem = priced(np.abs(problem.import_price) + 0.1, home, np.full(problem.steps, 0.05))
    planned = OracleAgent(exact=True).fit(problem).foresee(scenarios[0]).sum()
    row = mg.compare("oracle", day_of(problem, scenarios[1:], scenarios[0])).summary.iloc[0]
    assert not row["relaxed"]
    assert row["total"] == pytest.approx(planned, abs=1e-3)


@pytest.mark.slow
def test_the_two_stage_solvers_agree_with_every_device():
    problem, scenarios = random_full_problem(np.random.default_rng(3), every_device=True, steps=6)
    ours, plain = (
        SDDPAgent(points=3, iterations=150, solver=solver).fit(problem, scenarios[1:])
        for solver in ("compiled", "highs")
    )
    assert ours.log[-1].lower_bound == pytest.approx(plain.log[-1].lower_bound, rel=1e-3)
    assert np.isnan([ours.diagnostics["lower_bound"], ours.diagnostics["upper_bound"]]).all()  # of a calm day


def with_session(kwh, first, end, steps=8):
    left = (end - np.arange(steps)) * (np.arange(steps) >= first)
    return mg.Scenarios(np.zeros(steps), events=session_series(np.full(steps, kwh), left, 1.0))


@pytest.mark.slow
def test_planners_charge_the_car_in_its_cheapest_hours_and_rules_at_once():
    home = changed(battery_home(car={"charge_kw": 4.0}), battery=None)
    problem = priced(np.array([0.05, 0.5, 0.4, 0.1, 0.3, 0.2, 0.01, 0.01]), home)
    summary = mg.compare(CONTROLLERS, day_of(problem, with_session(0, 0, 0), with_session(6, 1, 6))).summary
    assert summary["total"].tolist() == pytest.approx([2.8] * 2 + [0.8] * len(PLANNERS), abs=1e-4)


@pytest.mark.slow
def test_planners_spread_the_car_under_a_peak_charge():
    home = changed(
        battery_home(car={"shortage_price_per_kwh": 9.0}, tariff={"peak": {"per_kw_month": 5.0}}),
        battery=None,
    )
    problem = priced(np.linspace(0.1, 0.17, 8), home)
    summary = mg.compare(PLANNERS, day_of(problem, with_session(0, 0, 0), with_session(8, 2, 6))).summary
    assert summary["peak"].tolist() == pytest.approx([10] * len(PLANNERS), abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("spec", CONTROLLERS)
def test_no_decision_depends_on_a_later_session_or_on_an_outages_begin_or_end(spec, tmp_path):
    home = battery_home(car={}, tank={}, tariff={"peak": {"per_kw_month": 3.0}}, site={"timezone": "UTC"})
    frame, steps = measured_frame("2024-03-01", 5, zone="UTC"), []
    for later, down in (
        ("04T18:00,2024-03-05T07:00,20", range(80, 86)),
        ("04T13:00,2024-03-04T15:00,9", range(80, 100)),
    ):
        sessions = ["03T20:00,2024-03-04T11:00,15", later]
        (tmp_path / "car.csv").write_text(
            "\n".join(["plug_in,plug_out,energy_kwh", *(f"2024-03-{each}" for each in sessions)]), "utf-8"
        )
        frame.assign(grid_up=1 - np.isin(np.arange(len(frame)), down)).to_csv(tmp_path / "data.csv")
        measured = mg.load_measurements(tmp_path / "data.csv", home, car=tmp_path / "car.csv")
        results = mg.backtest(measured, spec, history=2, forecast="perfect", baseline=False)
        steps.append(results.steps[["battery_kw", "tank_kw", "car_kw"]])
    pd.testing.assert_frame_equal(steps[0][: 85 - 48], steps[1][: 85 - 48])
    assert not steps[0].equals(steps[1])


@pytest.mark.slow
@pytest.mark.parametrize("spec", [*CONTROLLERS, "sdp"])
def test_the_reserve_is_kept_until_an_outage_and_refilled_after_it(spec):
    home = battery_home(
        {"start_fraction": 0.6, "reserve_fraction": 0.4}, grid={"outages": {}}, final_cost=False
    )
    calm = mg.Scenarios(np.ones(12))
    day = day_of(
        priced(np.full(12, 0.3), home), calm, calm.with_events({"grid_up": ~np.isin(range(12), range(4, 9))})
    )
    results = mg.compare(spec, day)
    level_kwh, row = results.trajectories["battery_kwh"], results.summary.iloc[0]
    assert min(level_kwh[:5].min(), level_kwh[10]) > 4 - 1e-4
    ridden_hours = min(5, int(level_kwh[4] + 1e-4))
    assert (row["outage_hours"], row["ridden_out_hours"]) == (5, ridden_hours)
    assert row["unserved_kwh"] == pytest.approx(max(5 - level_kwh[4], 0), abs=1e-4)


@pytest.mark.parametrize("spec", ["mpc", "auto"])
def test_planners_keep_a_reserve_of_their_own_where_outages_have_been_frequent(spec, tmp_path):
    frame = measured_frame(days=16).assign(pv_kw=0.0)
    is_down = np.isin(np.arange(len(frame)) % 48, [18, 19, 20])
    measured = measure(frame.assign(grid_up=1 - is_down), battery_home(final_cost=False), tmp_path)
    summary = mg.backtest(measured, f"heuristic,{spec}", history=8, baseline=False).summary
    assert summary["unserved_kwh"][1] < 0.15 * summary["unserved_kwh"][0]


@pytest.mark.slow
@pytest.mark.parametrize("spec", CONTROLLERS)
def test_a_controller_conforms_and_its_policy_acts_the_same(spec, tmp_path):
    problem, scenarios = random_full_problem(np.random.default_rng(1), every_device=True)
    day = day_of(problem, scenarios[2:], scenarios[:2])
    mg.check_agent(spec, day)
    mg.train(spec, day, tmp_path / "saved.npz")
    totals = mg.compare(spec, day, policies=[tmp_path / "saved.npz"]).summary["total"]
    assert totals[0] == pytest.approx(totals[1], abs=1e-6)


def test_the_rule_cools_from_max_c():
    home = changed(cooler={}, comfort={"max_c": 24.0}, house={"start_indoor_c": 24.5, "start_wall_c": 24.5})
    load = mg.Scenarios(np.ones(3))
    steps = mg.compare(
        "heuristic", day_of(priced(np.full(3, 0.2), home, outdoor_c=30), load, load)
    ).trajectories
    assert steps["cooler_kw"][0] == 1.5
    assert steps["indoor_c"][2] < 23
    assert (steps["cooler_kw"][2], steps["heater_kw"].max()) == (0, 0)


def test_mpc_keeps_a_reserve_in_a_tank_that_leaks():
    home = changed(tank={"standing_loss_kwh_per_day": 1.5})
    summary = mg.compare("heuristic,mpc", mg.load_day("summer", home=home, scenarios=30)).summary
    assert summary["shortage"][1] < 0.05
    assert summary["total"][1] < 0.6 * summary["total"][0]


def test_the_hour_that_repeats_does_not_begin_a_month():
    home = battery_home(
        step_minutes=30, car={}, tariff={"peak": {"per_kw_month": 2.0}}, site={"timezone": "Europe/Paris"}
    )
    times = pd.date_range("2024-10-26", "2024-10-29", freq="30min", tz="Europe/Paris", inclusive="left")
    steps, price = len(times), np.where(times.hour == 20, 0.01, 0.3)
    session = session_series(np.full(steps, 8.0), (96 - np.arange(steps)) * (np.arange(steps) >= 80), 0.5)
    home = changed(home, battery=None, tariff={"import_price": {"series": True}})
    measured = mg.Measurements(
        home,
        times,
        mg.Conditions(*np.zeros((3, steps)), price),
        mg.Scenarios(np.zeros(steps), events=session),
    )
    summary = mg.backtest(measured, "mpc,oracle", history=1).summary
    assert summary["peak_import_kw"].tolist() == pytest.approx([1, 1], abs=1e-3)


@pytest.mark.slow
def test_the_oracle_sheds_no_load_while_the_grid_is_up():
    home = battery_home(step_minutes=15, tariff={"peak": {"per_kw_month": 4.0}}, grid={"outages": {}})
    scenario = mg.Scenarios([0.0, 0, 3, 0], events={"grid_up": [0, 1, 1, 1]})
    problem = priced(np.full(4, 0.2), changed(home, battery=None))
    row = mg.compare("oracle", day_of(problem, scenario, scenario)).summary.iloc[0]
    assert (row["total"], row["relaxed"]) == (pytest.approx(12.15), False)


@pytest.mark.parametrize("spec", ["mpc", "sddp:iterations=15"])
def test_the_reserve_is_not_spent_on_a_peak(spec):
    home = battery_home(
        {"start_fraction": 0.4, "reserve_fraction": 0.4}, tariff={"peak": {"per_kw_month": 9.0}}
    )
    load = mg.Scenarios([3.0, 0, 0, 0])
    steps = mg.compare(spec, day_of(priced(np.full(4, 0.2), home), load, load)).trajectories
    assert steps["battery_kwh"].min() > 4 - 1e-5
