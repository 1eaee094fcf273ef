"""A device that exists only in this file, and that the rest of the product must handle with no edit."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy.optimize import linprog
from support import PAPER, measure, measured_frame

import microgrid_env as mg
from agents import OracleAgent, SDDPAgent
from microgrid_env.model.parts.declaration import Device, FlowTerms, StoreTerms, Worth
from microgrid_env.model.parts.kinds import Draw, Flow, Limit, Shortfall, Store

PRICES = np.array([0.1, 0.3, 0.1, 0.5, 0.5, 0.2, 0.6, 0.6])
COLD_KW = np.array([0, 0, 0.5, 1, 3, 0, 2, 6.0])
MAY_RUN = np.array([1, 1, 0.5, 1, 1, 1, 0, 1.0])
KEEPS, COP, FUSE_KW = 0.95, 2.0, 2.2


class IceStore(Device):
    """ice' = max(0, 0.95 · ice + Δ · 2 · chiller − Δ · cold). It shares a fuse with the battery's charger."""

    capacity_kwh: float = 6.0

    def declare(self, model):
        ice, hours = Store("ice_kwh", "ice", "Cold in the ice store", "Made up."), model.step_hours
        chiller = Flow("chiller_kw", "chiller_kw", ice.name, "refill", available="may_run")
        model.stores[ice] = StoreTerms(2.0, {ice.name: KEEPS}, low=0, high=self.capacity_kwh)
        model.flows[chiller] = FlowTerms(1.5, {ice.name: COP * hours})
        model.worth[ice] = Worth(1 / COP, 1 / COP, self.capacity_kwh)
        model.series["may_run"] = np.resize(MAY_RUN, model.steps)
        cold_kw = np.resize(COLD_KW, model.steps)
        model.add(Draw(ice.name, "cold_kw", "thaw_price", "thaw"), cold_kw=cold_kw, thaw_price=2.0)
        too_full = Shortfall(ice.name, "most_ice_kwh", "frost_price", "frost", "ice_margin_kwh", sign=-1.0)
        model.add(too_full, most_ice_kwh=5.0, frost_price=0.05)
        model.add(Limit((("charge_kw", 1.0), ("chiller_kw", 1.0)), FUSE_KW, cuts=("charge_kw",)))


class IcyHome(mg.Home):
    ice: IceStore | None = None


def icy(home=PAPER, **changes):
    return IcyHome(**dict(home) | changes, ice=IceStore())


SMALL = icy(
    step_minutes=60,
    tank=None,
    house=None,
    heater=None,
    pv=None,
    tariff={"import_price": {"series": True}},
    battery={
        "min_fraction": 0.0,
        "start_fraction": 0.0,
        "charge_efficiency": 1.0,
        "discharge_efficiency": 1.0,
    },
)
PROBLEM = mg.make_problem(SMALL, mg.Conditions(*np.zeros((3, 8)), PRICES))
LOAD = mg.Scenarios(np.ones(8))


def least_total():
    """The small home's optimum, from its equations."""
    names = ["charge", "discharge", "chiller", "ice", "thaw", "frost", "bought", "lack"]
    x, hours = dict(zip(names, np.split(np.eye(64), 8), strict=True)), np.arange(8)
    before, start = np.eye(8, k=-1) @ x["ice"], 2.0 * (hours == 0)
    filled, level = KEEPS * before + COP * x["chiller"], (x["charge"] - x["discharge"]).cumsum(axis=0)
    at_most = [
        (filled, 6 - KEEPS * start),
        (before - x["frost"], 5 - start),
        (x["charge"] + x["chiller"], FUSE_KW),
        (x["charge"] + x["chiller"] - x["discharge"] - x["bought"], -1),
        (x["chiller"], 1.5 * MAY_RUN),
        (x["charge"], 1.5),
        (x["discharge"], 1.5),
        (x["thaw"], COLD_KW),
        (level, 3),
        (-level, 0),
        (-x["ice"] - x["lack"], -2),
    ]
    cost = PRICES @ x["bought"] + (2 * x["thaw"] + 0.05 * x["frost"]).sum(axis=0) + 0.6 / COP * x["lack"][-1]
    rows, limits = (
        np.vstack([row for row, _ in at_most]),
        np.hstack([limit + 0 * hours for _, limit in at_most]),
    )
    return linprog(cost, rows, limits, filled + x["thaw"] - x["ice"], COLD_KW - KEEPS * start).fun


def test_the_env_steps_it_as_its_equations_say():
    env = gym.make("Microgrid-v1", problem=PROBLEM, scenarios=LOAD).unwrapped
    check_env(env, skip_render_check=True)
    assert env.action_names == ("battery_kw", "chiller_kw")
    assert env.observation_names[:3] == ("step", "battery_kwh", "ice_kwh")
    env.reset()
    obs, reward, _, _, info = env.step([1, 1])
    assert (info["battery_kw"], info["chiller_kw"]) == pytest.approx((0.7, 1.5))  # the fuse cuts the charger
    assert obs[1:3] == pytest.approx([0.7, 4.9])
    assert reward == pytest.approx(-0.1 * 3.2)
    assert env.step([0, 1])[4]["chiller_kw"] == pytest.approx((6 - KEEPS * 4.9) / COP)
    assert env.step([0, -1])[4]["frost"] == pytest.approx(0.05)
    infos = [env.step([0, -1])[4] for _ in range(2)]
    assert infos[-1]["thaw"] == 0
    env.step([0, -1])
    info, left_kwh = env.step([0, 1])[4], (((6 * KEEPS - 0.5) * KEEPS - 1) * KEEPS - 3) * KEEPS**2
    assert (info["chiller_kw"], info["thaw"]) == pytest.approx((0, 2 * (2 - left_kwh)))


def test_v0_refuses_it_and_points_to_v1():
    for make in (gym.make, gym.make_vec):
        with pytest.raises(mg.InputError, match=r"ice_kwh.*chiller_kw.*Microgrid-v1"):
            make("Microgrid-v0", home=icy())


def test_the_planners_find_its_optimum_where_nothing_is_uncertain():
    agents = "mpc,mpc:solver=highs,mpc-scenario,sddp:iterations=60,sddp:solver=highs:iterations=60,oracle"
    summary = mg.compare(agents, mg.Day("small", PROBLEM, LOAD, LOAD)).summary
    bounds = summary["lower_bound"].fillna(summary["total"])
    assert bounds.to_numpy() == pytest.approx(least_total(), abs=1e-5)
    # Cuts are exact only along one of several tied plans, and SDDP may follow another.
    assert summary["total"].to_numpy() == pytest.approx(least_total(), rel=0.002)
    assert summary["thaw"].min() > 0
    assert not summary[["fallbacks", "handovers", "relaxed"]].to_numpy().any()
    assert OracleAgent().fit(PROBLEM).foresee(LOAD).sum() == pytest.approx(least_total())


def test_the_two_stage_solvers_agree_beside_a_tank_and_a_house():
    random = np.random.default_rng(0)
    problem = mg.make_problem(icy(), mg.Conditions(np.full(8, 5.0), *np.zeros((2, 8))))
    scenarios = mg.Scenarios(random.exponential(1, (20, 8)), random.choice([0, 9], (20, 8)))
    ours, plain = (
        SDDPAgent(points=3, iterations=150, solver=solver).fit(problem, scenarios)
        for solver in ("compiled", "highs")
    )
    assert ours.handovers == 0
    assert ours.diagnostics["lower_bound"] == pytest.approx(plain.diagnostics["lower_bound"], rel=1e-4)


@pytest.mark.slow
def test_a_comparison_and_its_report_show_it(tmp_path):
    day = mg.load_day("summer", home=icy(step_minutes=60), scenarios=4, training_scenarios=30)
    mg.compare("heuristic,rule-tuned:generations=3,mpc,sddp,oracle", day).save(tmp_path)
    results = mg.load_results(tmp_path)
    totals = results.summary.set_index("agent")["total"]
    assert totals["oracle"] < totals[["mpc", "sddp"]].min()
    assert totals[["mpc", "sddp"]].max() < totals["heuristic"]
    assert totals.to_numpy() == pytest.approx(results.summary[[*mg.COSTS, "thaw", "frost"]].sum(axis=1))
    mg.write_report(results, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("Cold in the ice store", "thaw", "ice: capacity_kwh"))
    assert "chiller" in [text.get_text() for text in mg.plot_power_flows(results).legends[0].get_texts()]


@pytest.mark.slow
def test_a_backtest_counts_its_consumption(tmp_path):
    measured = measure(measured_frame(days=5), SMALL.replace(tariff=PAPER.tariff), tmp_path)
    results = mg.backtest(measured, "mpc,auto,oracle", history=3)
    steps, summary = results.steps.query("agent == 'auto'"), results.summary.set_index("agent")
    assert summary.loc["auto", "consumption_kwh"] == pytest.approx(
        (steps["load_kw"] + steps["chiller_kw"]).sum()
    )
    assert summary["total"].idxmin() == "oracle"
    assert (summary["saving"] > 0).all()


def test_the_wrappers_and_the_render_follow():
    env = gym.make("Microgrid-v1", problem=PROBLEM, scenarios=LOAD, render_mode="ansi")
    env = mg.DictObservation(mg.LookAhead(mg.ComfortMargin(mg.DiscreteActions(env, [3, 2])), [1]))
    obs, _ = env.reset()
    assert env.action_space.n == 6
    assert (obs["ice_margin_kwh"], obs["most_ice_kwh_in_60min"]) == (2, 5)
    env.step(3)
    assert "4.90 of 6.00 kWh" in env.render()
    assert "chiller 1.50" in env.render()
