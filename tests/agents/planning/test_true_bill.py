"""Bills that are not convex, and starts below the minimum, against hand calculations and a MIP."""

import numpy as np
import pandas as pd
import pytest
from support import (
    battery_home,
    battery_optimum,
    changed,
    measure,
    play,
    priced,
    random_battery_problem,
    total_of,
)

import agents
import microgrid_env as mg
from agents import oracle
from agents.planning import exact_path

PLANNERS = "auto,mpc,mpc-scenario,sddp,sddp-markov,mpc-sddp,sddp-anomaly,oracle"


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_the_oracle_of_a_battery_is_exact(seed):
    problem, scenario = random_battery_problem(np.random.default_rng(seed))
    agent = agents.OracleAgent(exact=False).fit(problem)
    planned = agent.foresee(scenario).sum()
    assert planned == pytest.approx(battery_optimum(problem, scenario.net_load_kw[0]), abs=1e-4)
    assert total_of(play(agent, problem, scenario)[2]) == pytest.approx(planned, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(25))
def test_the_oracles_switches_are_exact_when_whole_and_a_bound_when_not(seed, monkeypatch):
    problem, scenario = random_battery_problem(np.random.default_rng(seed))
    monkeypatch.setattr(exact_path, "_go_back", lambda *_: False)
    monkeypatch.setattr(exact_path, "MOST_CORNERS", 0)
    relaxed, whole = (agents.OracleAgent(each).fit(problem).foresee(scenario).sum() for each in (False, None))
    optimum = battery_optimum(problem, scenario.net_load_kw[0])
    assert whole == pytest.approx(optimum, abs=1e-4)
    assert relaxed <= optimum + 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(25))
def test_with_nothing_uncertain_planners_reach_the_optimum(seed):
    problem, scenario = random_battery_problem(np.random.default_rng(seed))
    day = mg.Day("certain", problem, scenario[[0, 0]], scenario)
    summary = mg.compare("mpc,mpc:solver=highs,mpc-scenario,sddp:tolerance=1e-6,sdp", day).summary
    optimum = battery_optimum(problem, scenario.net_load_kw[0])
    assert summary["total"][:-1].tolist() == pytest.approx([optimum] * 4, abs=2e-3)
    assert summary["total"].iloc[-1] == pytest.approx(optimum, abs=0.02)  # its grid has 320 cells
    assert not summary["fallbacks"].any()


def rates(otherwise, start, end, per_kwh):
    return {"per_kwh": otherwise, "periods": [{"start": start, "end": end, "per_kwh": per_kwh}]}


def steady(home, folder, days=6, pv_kw=0.0):
    """0.5 kW of load, and `pv_kw` from 11:00 to 16:00."""
    times = pd.date_range("2025-06-02", periods=24 * days, freq="h", tz="UTC", name="time")
    sun = (times.hour >= 11) & (times.hour < 16)
    return measure(pd.DataFrame({"load_kw": 0.5, "pv_kw": pv_kw * sun}, times), home, folder)


HALF_RESERVED = {"min_fraction": 0.5, "charge_efficiency": 0.95, "discharge_efficiency": 0.95}
SLOW = HALF_RESERVED | {"charge_kw": 0.5, "discharge_kw": 0.5}
CASES = {
    # The first day at full price, three fills, and the load that is left.
    "a cheap window late in the day": ({"import_price": rates(0.3, "21:00", "24:00", 0.08)}, {}, 0, 6.48),
    # Each day, 10 kWh are bought, of which 9 are sold.
    "an export peak": (
        {"import_price": {"per_kwh": 0.28}, "export_price": rates(0.05, "17:00", "19:00", 1.0)},
        {},
        0,
        4 * (12 * 0.28 - 6.48),
    ),
    "a negative price under PV": ({"import_price": rates(0.2, "11:00", "16:00", -0.1)}, {}, 3.5, -1.30),
    "a reserve that is not repaid": ({"import_price": rates(0.3, "00:00", "06:00", 0.25)}, SLOW, 0, 13.80),
    # The reserve is bought once, and 5 kWh are cycled each day.
    "a reserve that is repaid": (
        {"import_price": rates(0.3, "00:00", "06:00", 0.1)},
        HALF_RESERVED,
        0,
        12 + 0.5 / 0.95 - 4 * (5 * 0.95 * 0.3 - 0.5 / 0.95),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_each_planner_finds_what_was_worked_out_by_hand(name, tmp_path):
    tariff, battery, pv_kw, total = CASES[name]
    measured = steady(battery_home(battery, tariff=tariff), tmp_path, pv_kw=pv_kw)
    summary = mg.backtest(measured, PLANNERS, history=2).summary
    assert summary["total"].tolist() == pytest.approx([total] * len(summary), abs=0.005)
    assert not summary[["relaxed", "fallbacks", "handovers"]].any(axis=None)


@pytest.mark.slow
def test_a_reserve_that_only_a_long_period_repays_is_filled(tmp_path):
    measured = steady(battery_home(SLOW, tariff=CASES["a reserve that is not repaid"][0]), tmp_path, days=92)
    saving = mg.backtest(measured, "auto,mpc,oracle", history=2).summary["saving"]
    assert saving[2] > 3
    assert saving[:2].tolist() == pytest.approx([saving[2]] * 2, rel=0.03)


def test_a_tank_and_a_battery_together_outgrow_a_surplus_to_import_at_a_negative_price():
    """Either alone only soaks up PV. Together they take 3.5 kW, and 1 kW of it is paid for."""
    problem = priced([-0.4], changed(house=None, heater=None, final_cost=False))
    scenario = mg.Scenarios([[0.0]], 0, [[2.5]])
    totals = mg.compare("mpc,sddp,oracle", mg.Day("day", problem, scenario, scenario)).summary["total"]
    assert totals.tolist() == pytest.approx([-0.1] * 3, abs=1e-5)


@pytest.fixture
def burning():
    """A full, lossy battery at a negative price, which only a relaxation can use to burn power."""
    home = changed(house=None, heater=None, battery={"start_fraction": 1.0}, final_cost=False)
    scenario = mg.Scenarios([[1.0]])
    return mg.Day("day", priced([-0.5], home), scenario, scenario)


def test_a_relaxed_bound_has_costs_and_no_flows(burning, tmp_path):
    results = mg.compare("heuristic,oracle,oracle:exact=false:name=quick", burning)
    assert results.summary["relaxed"].tolist() == [False, False, True]
    assert results.summary["total"][1] == pytest.approx(-0.5 * 0.25 * 3)
    assert results.summary["total"][2] < results.summary["total"][1]
    flows = results.trajectories.set_index("agent")[["battery_kwh", "battery_kw", "import_kw"]]
    assert flows.isna().all(axis=1).tolist() == [False, False, True]
    mg.write_report(results, tmp_path / "report.html")


def test_what_is_affordable_counts_every_test_scenario(burning, monkeypatch):
    monkeypatch.setattr(oracle, "MOST_STEPS", 1)
    twice = mg.Day("day", burning.problem, burning.training, burning.test[[0, 0]])
    assert mg.compare("oracle,oracle:exact=true", twice).summary["relaxed"].tolist() == [True, False]


def test_a_relaxed_bound_goes_through_a_sizing_its_store_and_its_report(tmp_path):
    tariff = {"import_price": rates(0.2, "11:00", "16:00", -0.1)}
    measured = steady(battery_home({"charge_efficiency": 0.8}, tariff=tariff, tank={}), tmp_path, days=3)
    settings = {"battery_kwh": [0, 2], "history": 1, "jobs": 1, "store": tmp_path / "cases"}
    first, again = (mg.size(measured, "oracle:exact=false", **settings) for _ in range(2))
    assert first.summary["relaxed"].tolist() == [False, True]
    assert first.summary["self_sufficiency"].isna().tolist() == [False, True]
    assert again.run["sweep"]["from_store"] == 2
    pd.testing.assert_frame_equal(first.days, again.days)
    for results in (again, mg.backtest(measured, "oracle:exact=false", history=1)):
        results.save(tmp_path / results.kind)
        mg.write_report(mg.load_results(tmp_path / results.kind), tmp_path / "report.html")


LOSSY = {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}
NIGHT = rates(0.3, "00:00", "04:00", 0.1)


@pytest.mark.slow
@pytest.mark.parametrize("days", [5, 6, 9])
@pytest.mark.parametrize(
    ("price", "battery"),
    [
        ({"per_kwh": 0.3}, {"capacity_kwh": 15, "start_fraction": 1}),
        (NIGHT, {"capacity_kwh": 20, "start_fraction": 1, "charge_kw": 0.5}),
        (NIGHT, {"capacity_kwh": 20, "min_fraction": 0.5, "charge_kw": 1}),
    ],
)
def test_no_plan_runs_up_a_debt_that_the_period_does_not_repay(price, battery, days, tmp_path):
    measured = steady(battery_home(LOSSY | battery, tariff={"import_price": price}), tmp_path, days=days)
    saving = mg.backtest(measured, "auto,mpc,sddp,oracle", history=2).summary["saving"]
    assert saving.min() > -0.005
    if "start_fraction" in battery:
        assert saving.tolist() == pytest.approx([saving[3]] * 4, abs=0.02)


def test_mpc_leaves_room_under_an_import_limit_for_a_load_that_it_cannot_see():
    home = battery_home(sees_current_step=False, grid={"import_limit_kw": 3.0}, final_cost=False)
    load_kw = np.random.default_rng(0).permuted(np.tile(np.linspace(0, 2, 3000)[:, None], 3), axis=0)
    for export_price in (0.0, 0.15):
        problem = priced([0.1, 0.4, 0.4], home, [export_price, 0.3, 0.3])
        agent = agents.MPCAgent("mean").fit(problem, mg.Scenarios(load_kw, age_days=1))
        # The highest fifth of the loads has a mean of 1.8 kW.
        assert problem.action_to_kw(agent.act([0] * 12))[0] == pytest.approx(3 - 1.8, abs=0.03)
