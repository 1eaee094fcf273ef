import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import microgrid_env as mg
from agents import PricesAgent
from agents.district.hinges import ERRORS, add_hinge
from agents.district.joint_plan import solver_within
from agents.district.meter_cost import MeterCost
from agents.planning.program import Program
from tests.district.support import rows_of


@pytest.mark.slow
def test_on_the_street_prices_beats_alone_and_its_bound_is_below_every_controller():
    rows = rows_of(mg.compare_district(mg.street(3), "alone:mpc,joint,prices,oracle", days=50))
    totals, bound = rows["total"], rows["lower_bound"]["prices"]
    assert totals["oracle"] < bound < totals.drop("oracle").min()
    assert totals["prices"] < 1.03 * bound
    assert rows["coordination_saving_per_day"]["prices"] > rows["coordination_saving_per_day_ci95"]["prices"]
    assert rows["fallbacks"].sum() == 0


@pytest.mark.slow
def test_rounds_raise_the_bound_wherever_the_homes_are_solved():
    street = mg.street(3)
    first, later = (
        PricesAgent(rounds, iterations=60).fit(street.problem, street.training).diagnostics["lower_bound"]
        for rounds in (1, 8)
    )
    assert later > first
    here, spread = (
        mg.compare_district(street, "prices:rounds=8:iterations=60", days=1, jobs=jobs).summary.iloc[0]
        for jobs in (1, 2)
    )
    assert (spread["lower_bound"], spread["total"]) == (later, here["total"])


@pytest.mark.slow
def test_a_cluster_gives_the_same():
    distributed = pytest.importorskip("distributed", reason="needs the cluster extra")
    street, spec = mg.street(2), "prices:rounds=2:iterations=10"
    with distributed.LocalCluster(1, 1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        there = mg.compare_district(street, spec, days=1, cluster=cluster.scheduler_address)
    assert there.summary["total"][0] == mg.compare_district(street, spec, days=1).summary["total"][0]


@pytest.mark.parametrize("value_kw", [-3.0, 0.7, 1.0, 1.4, 5.0])
def test_a_ramp_is_the_mean_of_the_hinge_over_the_errors(value_kw):
    errors_kw, program = np.sort(np.random.default_rng(0).normal(size=ERRORS)), Program()
    ramp = add_hinge(program, program.columns((1,), low=value_kw, high=value_kw), 0.0, 2.0, at=1.0)
    bounds, count = program.bounds(), len(program.costs())
    ramp.open(bounds[:, :count], bounds[:, count:], 0, errors_kw)
    solver = solver_within(program, bounds[:, :count], bounds[:, count:])
    solver.solve()
    assert solver.value == pytest.approx(2 * np.maximum(value_kw + errors_kw - 1, 0).mean())


def test_the_connections_own_problem_agrees_with_a_search():
    connection = mg.street(2).problem.connection
    errors_kw = np.sort(np.random.default_rng(0).normal(size=(24, ERRORS)))
    prices = np.linspace(0.06, 0.7, 24)

    def net_cost(net_kw, step):
        flow_kw = net_kw + errors_kw[step]
        bill = connection.import_price[step] * flow_kw.clip(0) + 0.05 * flow_kw.clip(None, 0)
        return (bill + 0.6 * (flow_kw - connection.import_limit_kw).clip(0)).mean() - prices[step] * net_kw

    searched = sum(minimize_scalar(net_cost, bounds=(-20, 20), args=(step,)).fun for step in range(24))
    assert MeterCost(connection, errors_kw).least_less_sales(prices) == pytest.approx(searched, abs=1e-3)
