"""Against an independent prototype on the paper's days, and against the solar home control bench."""

import runpy
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from support import changed

import microgrid_env as mg

# Totals of heuristic, mpc, late mpc, sddp, sddp-markov and oracle; the oracle's first three; SDDP's bound.
FIGURES = {
    "winter": (10.954, 7.385, 7.534, 7.355, 7.354, 7.313, [7.7144, 6.4660, 7.3834], 7.31),
    "spring": (6.132, 3.311, 3.434, 3.238, 3.226, 3.075, [3.4257, 2.3196, 3.1105], 3.16),
    "summer": (2.712, 0.981, 0.999, 0.940, 0.903, 0.725, [0.8106, 0.4078, 0.5602], 0.89),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FIGURES)
def test_the_papers_days(name, outside_data):
    heuristic, mpc, late, sddp, markov, oracle, first_three, bound = FIGURES[name]
    folder = outside_data / "paper"
    day = mg.load_day(
        weather=folder / f"weather_{name}.csv",
        train=folder / "demand_train.csv",
        test=folder / "demand_test.csv",
    )
    specs = "heuristic,mpc,mpc:tie_break=late:name=late,sddp,sddp-markov,mpc-sddp,rule-tuned,oracle"
    results = mg.compare(specs, day, jobs=2)
    summary = results.summary.set_index("agent")
    total = summary["total"]
    assert (total["heuristic"], total["oracle"]) == pytest.approx((heuristic, oracle), abs=0.002)
    assert total["mpc"] == pytest.approx(mpc, abs=0.04)
    assert total["late"] == pytest.approx(late, abs=0.05)
    assert total["sddp"] <= sddp + 0.015
    assert summary.loc["sddp", "lower_bound"] == pytest.approx(bound, abs=0.02)
    assert total["sddp-markov"] <= markov + 0.01
    assert total["mpc-sddp"] < total["mpc"]
    assert summary.loc["rule-tuned", "score"] >= 0.70
    assert not summary["fallbacks"].any()
    totals = results.scenarios.pivot(index="scenario", columns="agent", values="total")
    assert totals["oracle"][:3].tolist() == pytest.approx(first_three, abs=0.0005)
    assert totals.ge(totals["oracle"] - 1e-4, axis=0).all(axis=None)


@pytest.mark.slow
def test_the_solar_home_bench(outside_data):
    measured = mg.load_measurements(outside_data / "solarhome" / "measured_2011.csv", "solarhome")
    window = {"start": "2011-11-29", "days": 30, "history": 31, "learn": "once"}
    results = mg.backtest(measured, "heuristic,mpc,sddp,sddp-markov,oracle", jobs=2, **window)
    cost = results.summary.set_index("agent")["total_per_day"]
    assert (cost["heuristic"], cost["oracle"]) == pytest.approx((0.563307, 0.353734), abs=1e-4)
    assert cost["sddp"] <= 0.520
    assert cost[["mpc", "sddp", "sddp-markov"]].min() <= 0.515


# No battery, the prototype of dynamic programming, and the oracle, each in the home's currency a day.
LEAGUE = {
    "sydney": (1.694, 0.524, 0.369),
    "dutch_15kwh": (1.811, 0.881, 0.814),
    "cheap_night": (0.700, -0.951, None),
    "forecast": (1.426, 0.373, 0.301),
    "fontana_1": (6.030, 4.153, 3.642),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", LEAGUE)
def test_the_league_of_measured_homes(name, outside_data):
    script = Path(__file__).parents[2] / "scripts" / "league.py"
    command = [sys.executable, script, outside_data, "--cases", name, "--agents", "heuristic,mpc,auto,oracle"]
    row = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout.splitlines()[-1]
    bare, rule, mpc, auto, oracle = (float(cell.split()[0]) for cell in row.split("|")[2:-1])
    expected_bare, prototype, expected_oracle = LEAGUE[name]
    assert "relaxed" not in row
    assert (bare, oracle) == (expected_bare, expected_oracle or oracle)
    assert oracle <= auto <= prototype + 0.01 * (bare - oracle)
    assert mpc <= min(rule, bare) + 0.02 * (bare - oracle)


# The oracle's totals from independent LPs.
DEVICE_TOTALS = {
    "none": -1.696,
    "wear": 23.758,
    "max_fraction": 10.683,
    "no_grid_charging": 6.148,
    "no_grid_export": 6.228,
    "inverter": 20.898,
    "peak": 2.426,
    "standing_charge": 28.804,
    "car": 136.828,
    "outages": 5.268,
    "all": 275.962,
}


@pytest.mark.slow
@pytest.mark.parametrize(("case", "total"), DEVICE_TOTALS.items())
def test_each_device_on_a_measured_home(case, total, outside_data):
    script = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "devices.py"))
    agents = ["oracle", *["heuristic", "auto"] * (case in ("wear", "peak", "car", "all"))]
    measured = script["measurements"](case, outside_data)
    summary = mg.backtest(measured, agents, start="2023-09-01", days=61, baseline=False).summary
    assert (summary["total"][0], summary["relaxed"][0]) == (pytest.approx(total, abs=0.002), False)
    assert len(summary) == 1 or summary["score"][2] >= 0.4


@pytest.mark.parametrize(
    ("day", "tables", "total"),
    [
        ("spring", {}, 3.4257),
        ("spring", {"tank": {"standing_loss_kwh_per_day": 1.5}}, 3.5196),
        ("spring", {"house": {"integration": "exact"}}, 3.4191),
        ("summer", {"cooler": {"power_kw": 1.0}, "comfort": {"max_c": 21.0}, "final_cost": False}, 0.4187),
    ],
)
def test_heat_and_cold_on_the_papers_days(day, tables, total, outside_data, tmp_path):
    weather = pd.read_csv(outside_data / "paper" / f"weather_{day}.csv")
    weather.assign(outdoor_c=weather["outdoor_c"] + 15 * (day == "summer")).to_csv(
        tmp_path / "day.csv", index=False
    )
    test = outside_data / "paper" / "demand_test.csv"
    loaded = mg.load_day(
        home=changed(**tables), weather=tmp_path / "day.csv", test=test, scenarios=1, training_scenarios=1
    )
    row = mg.compare("oracle", loaded).summary.iloc[0]
    assert (row["total"], row["relaxed"]) == (pytest.approx(total, abs=1e-4), False)
