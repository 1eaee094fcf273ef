import itertools
from functools import cache

import numpy as np
import pytest
from support import PAPER, changed

import microgrid_env as mg
from agents import MarkovSDDPAgent

PRICES = (0.1, 0.3, 0.15, 0.4, 0.35)
LEVELS_KWH = np.arange(9) / 4


def short_day(tmp_path, home, loads_kw, water_kw=0.0, pv_kw=0.0, **arguments):
    rows = [f"{step},5,0,0,{pv_kw * (step == 2)},{price}" for step, price in enumerate(PRICES)]
    (tmp_path / "weather.csv").write_text(
        "\n".join(["step,outdoor_c,window_gain_kw,wall_gain_kw,pv_kw,import_price", *rows])
    )
    source = mg.Scenarios(loads_kw, water_kw, pv_kw * (np.arange(len(PRICES)) == 2))
    home = changed(home, tariff={"import_price": {"series": True}})
    return mg.load_day(
        home=home, weather=tmp_path / "weather.csv", train=source, demand="markov", **arguments
    )


def best_on_a_grid(chain, sees, pv_kw):
    """Plain dynamic programming. All loads are multiples of its step, so the best levels are too."""

    @cache
    def value(step, level_kwh, last_bin):
        if step == len(PRICES):
            return 0.0
        chances = chain.load_chance[step, last_bin, 0]
        net_kw = chain.load_kw[step] - pv_kw * (step == 2)
        costs = np.array(
            [
                [
                    PRICES[step] * max(net_kw[load] + after - level_kwh, 0)
                    + value(step + 1, after, load // 2)
                    for load in range(12)
                ]
                for after in LEVELS_KWH
            ]
        )
        return costs.min(axis=0) @ chances if sees else (costs @ chances).min()

    return value(0, 0.0, 0)


@pytest.mark.slow
@pytest.mark.parametrize("sees", [False, True])
def test_the_optimum_is_that_of_plain_dynamic_programming(sees, tmp_path):
    ideal = {"min_fraction": 0, "start_fraction": 0, "charge_efficiency": 1, "discharge_efficiency": 1}
    battery = ideal | {"capacity_kwh": 2, "charge_kw": 2, "discharge_kw": 2}
    home = changed(
        step_minutes=60,
        sees_current_step=sees,
        final_cost=False,
        tank=None,
        house=None,
        heater=None,
        battery=battery,
    )
    flips = np.random.default_rng(0).random((400, len(PRICES))) < [0.5, 0.2, 0.2, 0.2, 0.2]
    day = short_day(tmp_path, home, 0.25 + 1.25 * (flips.cumsum(axis=1) % 2), pv_kw=1.0, scenarios=4000)
    best = best_on_a_grid(day.test.chain, sees, 1.0)
    rows = mg.compare("heuristic,sddp-markov,oracle", day).summary.set_index("agent")
    assert rows["optimum_low"].iloc[0] - 1e-7 <= best <= rows["optimum_high"].iloc[0] + 1e-7
    assert rows["optimum"].tolist() == pytest.approx([best] * 3, abs=1e-3)
    assert abs(rows["regret"]["sddp-markov"]) <= rows["regret_ci95"]["sddp-markov"] + 1e-6 < 2e-3
    assert rows["regret"]["heuristic"] > 0.05 > 0 > rows["regret"]["oracle"]
    assert (abs(rows["regret"] - (rows["total"] - best)) < 2 * rows["total_ci95"]["sddp-markov"]).all()


@pytest.mark.parametrize("sees", [False, True])
def test_the_bounds_enclose_the_policys_cost_over_every_path(sees, tmp_path):
    """With a tank and a house. Each path that the chain can take is played in the simulator."""
    random, shape = np.random.default_rng(1), (60, len(PRICES))
    loads_kw, water_kw = random.choice([0.2, 2.0], shape), random.choice([0, 0, 6.0], shape)
    day = short_day(tmp_path, changed(sees_current_step=sees, tank={"start_kwh": 1.0}), loads_kw, water_kw)
    chain, agent = day.test.chain, MarkovSDDPAgent()
    low, high = agent.enclose_optimum(day.problem, day.training)
    paths = np.array(list(itertools.product(itertools.product([0.2, 2.0], [0, 6.0]), repeat=len(PRICES))))
    chances, last_bin, last_draw = np.ones(len(paths)), 0, 0
    for step, (load_kw, drawn_kw) in enumerate(paths.transpose(1, 2, 0)):
        own_bin = np.searchsorted(chain.edges_kw[step], load_kw)
        is_load, is_water = (
            np.isclose(chain.load_kw[step], load_kw[:, None]),
            np.isclose(chain.hot_water_kw[step], drawn_kw[:, None]),
        )
        chances *= (chain.load_chance[step, last_bin, last_draw] * is_load).sum(axis=1)
        chances *= (chain.hot_water_chance[step, own_bin, last_draw] * is_water).sum(axis=1)
        last_bin, last_draw = own_bin, (drawn_kw > 0).astype(int)
    assert chances.sum() == pytest.approx(1)
    simulator = mg.Simulator(day.problem, mg.Scenarios(paths[..., 0], paths[..., 1]))
    cost = -sum(simulator.advance(agent.act_batch(simulator.observe()))[1] for _ in PRICES) @ chances
    assert low - 1e-5 <= cost <= high + 1e-5 < low + 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tables", "reason"),
    [({"tariff": {"export_price": {"per_kwh": 0.2}}}, "not convex"), ({"car": {}}, "no car")],
)
def test_a_home_that_is_planned_on_a_stand_in_has_no_optimum(tables, reason, tmp_path):
    day = short_day(
        tmp_path, changed(PAPER, **tables), np.ones((3, len(PRICES))), scenarios=2, training_scenarios=3
    )
    results = mg.compare("heuristic", day)
    assert results.summary[["optimum", "regret", "regret_ci95"]].isna().all(axis=None)
    assert any("no optimum" in note and reason in note for note in results.notes)


def test_other_demand_has_no_regret():
    assert "regret" not in mg.compare("heuristic", "winter", scenarios=2).summary
