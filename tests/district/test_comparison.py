import json

import numpy as np
import pandas as pd
import pytest

import microgrid_env as mg
from microgrid_env.district.measures import grid_measures
from microgrid_env.report.page import report_html
from tests.district.support import BATTERY, neighbours, rows_of, write_data, write_district, write_home


def test_sharing_and_coordinating_by_hand(tmp_path):
    results = mg.compare_district(neighbours(tmp_path), "alone:heuristic,joint,prices,oracle", history=2)
    rows = rows_of(results)
    # Apart: 20 + 24 kWh bought and 12 sold, 12.60. Together: 40 bought and 8 sold. Then 4 are stored.
    assert rows["sharing_saving_per_day"]["alone:heuristic"] == pytest.approx(12.6 - 11.6, abs=1e-5)
    assert list(rows["bill_per_day"]) == pytest.approx([11.6, 10.6, 10.6, 10.6], abs=0.01)
    assert rows["coordination_saving_per_day"]["joint"] == pytest.approx(1.0, abs=1e-4)
    assert rows["baseline_ramping_kw"].iloc[0] == pytest.approx(3 * 2 * 4)
    assert rows["lower_bound"]["oracle"] == pytest.approx(rows["total"]["oracle"], abs=1e-4)
    assert "sharing the meter saves 1.000 EUR a day" in mg.findings(results)[1]
    results.save(tmp_path / "out")
    assert report_html(mg.load_results(tmp_path / "out")) == report_html(results)


def test_citylearns_measures_by_hand(tmp_path):
    write_data(tmp_path, "carbon").assign(carbon_kg_per_kwh=0.5)[["time", "carbon_kg_per_kwh"]].to_csv(
        tmp_path / "carbon.csv", index=False
    )
    row = mg.compare_district(
        neighbours(tmp_path, 'carbon = "carbon.csv"'), "heuristic", history=2
    ).summary.iloc[0]
    # Each home's own import counts, even where a neighbour supplies it.
    assert row["emissions_kg"] == pytest.approx(3 * 44 * 0.5)
    assert row["one_minus_load_factor"] == pytest.approx(1 - (32 / 24) / 2)
    assert row["citylearn_score"] == pytest.approx(1.0)
    short_last_block = np.r_[np.ones(730), 1.0, 3.0]
    assert grid_measures(short_last_block, 1.0) == pytest.approx(
        {"ramping_kw": 2, "one_minus_load_factor": 1 / 6}
    )


@pytest.mark.slow
def test_the_limit_and_the_peak_charge_are_on_the_sum(tmp_path):
    top = (
        "[grid]\nimport_limit_kw = 1.5\n[tariff]\nstanding_charge_per_day = 1.0\n[tariff.import_price]\n"
        "per_kwh = 0.3\n[tariff.peak]\nper_kw_month = 5"
    )
    results = mg.compare_district(neighbours(tmp_path, top), "heuristic,joint,oracle", history=2)
    rule, joint, oracle = results.summary.to_dict("records")
    assert (rule["excess"], rule["peak"], rule["bill"]) == pytest.approx((3 * 20 * 0.5, 2 * 5, 3 * (12 + 1)))
    assert not oracle["relaxed"]
    assert oracle["total"] <= joint["total"] + 1e-4 < rule["total"] - 10
    assert "import limit, 1.5 kW" in [
        each.get_text() for each in mg.plot_summed_flow(results).legends[0].get_texts()
    ]


EXPORT = '[[tariff.export_price.periods]]\nstart = "{}"\nend = "{}"\nper_kwh = {}\n'
DEVICES = {
    "a battery": BATTERY,
    "a tank and a limit": f"{BATTERY}[tank]\n[grid]\nimport_limit_kw = 2.0\nexport_limit_kw = 1.0\n",
    "an inverter and a car": f"{BATTERY}[inverter]\nac_limit_kw = 2.5\n[car]\n",
    "a peak charge": f"{BATTERY}[tariff.peak]\nper_kw_month = 4\n",
    "export that pays more": BATTERY + EXPORT.format("18:00", "20:00", 0.5),
    "export that costs": BATTERY + EXPORT.format("12:00", "14:00", -0.1),
}


@pytest.mark.slow
@pytest.mark.parametrize("devices", DEVICES.values(), ids=DEVICES)
def test_a_district_of_one_home_costs_what_its_backtest_does(tmp_path, devices):
    write_home(tmp_path, "only", devices, sees="false")
    write_data(tmp_path, "only", load_kw=0.3, pv_kw=4.0, noise=1)
    together = mg.compare_district(write_district(tmp_path, ["only"]), "heuristic,oracle,joint", history=2)
    measured = mg.load_measurements(tmp_path / "only.csv", tmp_path / "only.toml")
    alone = mg.backtest(measured, "heuristic,oracle", history=2, baseline=False)
    *totals, joint = together.summary["total"]
    assert totals == pytest.approx(list(alone.summary["total"]), abs=1e-4)
    assert joint >= totals[1] - 1e-4
    assert together.summary["fallbacks"].sum() == 0


def test_where_export_pays_more_the_oracle_is_still_a_bound(tmp_path):
    top = "[tariff.import_price]\nper_kwh = 0.3\n[tariff.export_price]\nper_kwh = 0.4"
    rows = rows_of(
        mg.compare_district(neighbours(tmp_path, top, noise=1), "alone:mpc,joint,prices,oracle", history=2)
    )
    assert rows["total"].idxmin() == "oracle"
    assert np.isnan(rows["lower_bound"]["prices"])


@pytest.mark.parametrize("agent", ["joint", "prices:iterations=10"])
def test_changing_later_data_changes_no_earlier_decision(tmp_path, agent):
    top = 'carbon = "carbon.csv"\n[objective]\ncarbon_price_per_kg = 1\nramp_price_per_kw = 0.1'
    path, flows_kw, changed = neighbours(tmp_path, top, sees="false", noise=1), [], 3 * 24 + 15
    for factor in (1, 3):
        data = pd.read_csv(tmp_path / "sunny.csv")
        later = np.where(data.index >= changed, factor, 1)
        data.assign(load_kw=data["load_kw"] * later).to_csv(tmp_path / "sunny.csv", index=False)
        data[["time"]].assign(carbon_kg_per_kwh=0.2 * later).to_csv(tmp_path / "carbon.csv", index=False)
        net_kw = mg.compare_district(path, agent, history=2).steps["net_kw"].to_numpy()
        flows_kw.append(net_kw - (data["load_kw"] * later)[48:])
    same = np.isclose(*flows_kw, atol=1e-6)
    assert same[: changed - 48 + 1].all()
    assert not same.all()


class Idle:
    def fit(self, problem, scenarios):
        assert problem.steps == scenarios["sunny"].steps
        self.sizes = {name: len(home.parts.controls) for name, home in problem.homes.items()}

    def act(self, obs):
        return {name: np.zeros(size) for name, size in self.sizes.items()}


class Charging:
    def act(self, obs):
        return [1, 0, 0]


def test_a_users_own_agents(tmp_path):
    path = neighbours(tmp_path)
    rows = rows_of(mg.compare_district(path, [Idle, mg.Alone(Charging)], history=2))
    assert list(rows["bill"]) == pytest.approx([3 * 11.6, 3 * 11.6 + 4 * 0.3], abs=1e-5)
    with pytest.raises(
        mg.AgentError, match=r"'Charging' failed at step 0 of 2024-03-03: actions must be a dict"
    ):
        mg.compare_district(path, [Charging], history=2)
    with pytest.raises(mg.InputError, match="no district agent 'joints'"):
        mg.compare_district(path, "joints")


@pytest.mark.slow
def test_the_command(microgrid, tmp_path):
    arguments = "district", neighbours(tmp_path), "--history", 2, "--agents", "alone,oracle"
    rows = json.loads(microgrid(*arguments, "--json", "--out", tmp_path / "out").stdout)["results"]
    assert [(row["agent"], round(row["total"], 2)) for row in rows] == [("alone", 34.8), ("oracle", 31.8)]
    assert 'alt="Summed flow"' in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_citylearn_homes(outside_data):
    path = outside_data / "district" / "bill.toml"
    row = mg.compare_district(path, "oracle", start="2016-08-29", days=337).summary.iloc[0]
    bare = row[
        [f"baseline_{name}" for name in ("bill", "emissions_kg", "ramping_kw", "one_minus_load_factor")]
    ]
    assert list(bare) == pytest.approx([7516.68, 4137.33, 13573.95, 0.8599], rel=1e-4)
    assert row["bill"] == pytest.approx(4201.65, abs=0.5)
