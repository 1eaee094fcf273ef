import copy

import numpy as np
import pytest
from scipy.cluster.vq import kmeans2
from support import changed, deterministic_equivalent, play, priced, total_of, tree_scenarios

import agents
import microgrid_env as mg
from agents.sddp.laws.quantize import quantize
from agents.sddp.solvers import compiled as compiled_solver

PRICES = [0.1, 0.3, 0.2, 0.4]


def independent(step, last):
    return [(0.5, -3.0, 0.0), (0.25, 1.5, 2.0), (0.25, 0.5 + step, 13.0)]


def persistent(step, last):
    """A high load makes another likelier."""
    high = 0.5 if last and last[0] > 0 else 0.25
    return [(1 - high, -4.0, 0.0), (high, 2.0, 9.0)]


def crossed(step, last):
    return [(0.25, net, water) for net in (-4.0, 1.0) for water in (0.0, 15.0)]


def tree_problem(steps=4, sees=False):
    return priced(PRICES[:steps], changed(comfort={"setpoint_c": 19.5}, sees_current_step=sees))


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["compiled", "highs"])
@pytest.mark.parametrize(("weight", "tail"), [(0, 1), (0.5, 0.3), (1, 0.1)])
@pytest.mark.parametrize(("outcomes", "steps", "sees"), [(independent, 4, False), (crossed, 3, True)])
def test_sddp_equals_the_deterministic_equivalent(outcomes, steps, sees, weight, tail, solver):
    agent = agents.SDDPAgent(iterations=150, risk_weight=weight, risk_tail=tail, solver=solver)
    agent.fit(tree_problem(steps, sees), tree_scenarios(steps, outcomes, 256))
    expected = deterministic_equivalent(PRICES[:steps], outcomes, 19.5, sees=sees, weight=weight, tail=tail)
    assert agent.diagnostics["lower_bound"] == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["compiled", "highs"])
@pytest.mark.parametrize(("sees", "weight"), [(False, 0), (False, 0.4), (True, 0)])
def test_markov_sddp_equals_the_deterministic_equivalent(sees, weight, solver):
    problem, scenarios = tree_problem(sees=sees), tree_scenarios(4, persistent, 4096)
    options = {"iterations": 80, "risk_weight": weight, "risk_tail": 0.3, "solver": solver}
    agent = agents.MarkovSDDPAgent(bins=2, **options).fit(problem, scenarios)
    expected = deterministic_equivalent(PRICES, persistent, 19.5, sees=sees, weight=weight, tail=0.3)
    assert agent.diagnostics["lower_bound"] == pytest.approx(expected, abs=1e-6)
    if not weight:
        played = mg.compare([agent], mg.Day("tree", problem, scenarios, scenarios[::16])).summary["total"][0]
        assert played == pytest.approx(expected, abs=1e-4)
    forgetful = agents.SDDPAgent(**options).fit(problem, scenarios)
    assert abs(forgetful.diagnostics["lower_bound"] - expected) > 1e-3


def test_the_upper_bound_estimates_the_cost_of_an_unfinished_policy(monkeypatch):
    monkeypatch.setattr("agents.sddp.agent.BOUND_PASSES", 4000)
    problem, scenarios = tree_problem(), tree_scenarios(4, independent, 256)
    agent = agents.SDDPAgent(iterations=1).fit(problem, scenarios)
    exact = np.mean([total_of(play(agent, problem, scenarios, each)[2]) for each in range(256)])
    bounds = agent.diagnostics
    assert bounds["upper_bound"] == pytest.approx(exact, abs=2 * bounds["upper_bound_ci95"])
    assert exact - bounds["lower_bound"] > 10 * bounds["upper_bound_ci95"]


@pytest.mark.slow
def test_the_default_rule_stops_at_a_converged_policy():
    day = mg.load_day("summer", scenarios=200)
    summary = mg.compare("sddp,sddp:iterations=1200,sddp:iterations=5", day).summary
    assert summary["total"][0] - summary["total"][1] < 0.01
    assert summary["total"][2] - summary["total"][1] > 0.03


def test_a_limit_that_cuts_training_short_is_reported():
    results = mg.compare("sddp:minutes=1e-5", "winter", scenarios=1)
    assert "unconverged" in results.notes[0]


def test_a_policy_does_not_change_when_it_is_used():
    day = mg.load_day(scenarios=5)
    agent = agents.SDDPAgent(iterations=20).fit(day.problem, day.training)
    before = copy.deepcopy(agent.export_policy()[1])
    actions = [play(agent, day.problem, day.test, each)[1] for each in (0, 1, 2, 3, 4, 0)]
    np.testing.assert_array_equal(actions[0], actions[-1])
    np.testing.assert_equal(agent.export_policy()[1], before)


@pytest.mark.slow
def test_stages_that_meet_the_pivot_limit_go_to_highs_and_are_counted(monkeypatch):
    monkeypatch.setattr(compiled_solver, "PIVOT_LIMIT", 4)
    problem, scenarios = tree_problem(), tree_scenarios(4, independent, 256)
    agent = agents.SDDPAgent(iterations=100).fit(problem, scenarios)
    assert agent.diagnostics["lower_bound"] == pytest.approx(
        deterministic_equivalent(PRICES, independent, 19.5), abs=1e-6
    )
    assert (trained := agent.handovers) > 0
    agent.solver.work["pivot_limit"] = 0
    play(agent, problem, scenarios)
    assert (agent.handovers, agent.fallbacks) == (trained + 4, 0)


@pytest.mark.slow
def test_markov_regimes_pay_from_thirty_days_under_persistent_clouds():
    day = mg.load_day("spring", uncertain_sun=True, training_scenarios=30, scenarios=200)
    pair = mg.compare("sddp-markov,sddp", day).pairs.iloc[0]
    assert pair["difference"] + pair["difference_ci95"] < 0


def test_risk_aversion_buys_a_reserve_against_a_rare_bath():
    problem = priced([0.2], changed(battery=None, house=None, heater=None, tank={"start_kwh": 0.0}))
    scenarios = mg.Scenarios(np.zeros((10, 1)), [[1.94]] + [[0]] * 9)
    neutral, averse = (agents.SDDPAgent(risk_weight=weight).fit(problem, scenarios) for weight in (0, 0.5))
    assert [play(agent, problem, scenarios)[2][0]["tank_kw"] for agent in (neutral, averse)] == pytest.approx(
        [0, 2]
    )


def test_the_quantizer_keeps_the_mean_and_matches_scipys_distortion():
    training = mg.load_day().training
    samples = np.column_stack([training.net_load_kw[:, 76], training.hot_water_kw[:, 76]])
    law = quantize(*samples.T, 20)
    ours = np.column_stack([law.net_load_kw, law.hot_water_kw])
    np.testing.assert_allclose(law.probability @ ours, samples.mean(axis=0))

    def distortion(points):
        return ((samples[:, None] - points) ** 2).sum(axis=2).min(axis=1).mean()

    theirs = [distortion(kmeans2(samples, 20, iter=50, minit="++", seed=seed)[0]) for seed in range(5)]
    assert len(ours) == 20
    assert distortion(ours) < 1.15 * np.median(theirs)
    assert quantize(np.ones(9), np.zeros(9), 20).probability.tolist() == [1]


def test_training_that_ends_as_converged_is_within_its_tolerance_by_its_own_bound():
    day = mg.load_day("spring", scenarios=1, training_scenarios=200)
    for seed in range(3):
        agent = agents.SDDPAgent(seed=seed).fit(day.problem, day.training)
        assert not agent.notes
        assert agent.diagnostics["upper_bound"] - agent.diagnostics["lower_bound"] <= 0.0036


def test_a_rare_and_dear_outcome_is_not_taken_for_convergence(monkeypatch):
    """The optimum here is above 7.65. A rule that goes by the last 40 passes stops at 7.57, after 240."""
    monkeypatch.setattr("agents.sddp.agent.MOST_ITERATIONS", 600)
    day = mg.load_day("winter", home=changed(tank={"shortage_price_per_kwh": 10_000}), scenarios=1)
    assert "unconverged" in agents.SDDPAgent().fit(day.problem, day.training).notes[0]


def test_a_risk_measure_is_trained_where_it_looks_and_claims_no_upper_bound(tmp_path):
    """One step in a hundred has a bath, and the measure looks at nothing else."""
    problem = priced([0.2] * 6, changed(battery=None, house=None, heater=None, final_cost=False))
    scenarios = mg.Scenarios(np.zeros((100, 6)), [[4.0] * 6] + [[0] * 6] * 99)
    day = mg.Day("baths", problem, scenarios, scenarios[:1])
    agent = mg.train("sddp:risk_weight=1:risk_tail=0.01", day, tmp_path / "averse.npz")
    assert agent.diagnostics["lower_bound"] == pytest.approx(0.2 * (6 - 3.5) / 0.97, abs=1e-5)
    results = mg.compare([agent], day, policies=[tmp_path / "averse.npz"])
    assert results.summary["upper_bound"].isna().all()
    assert results.training["upper_bound"].isna().all()
    assert any("no upper bound" in note for note in results.notes)
    mg.write_report(results, tmp_path / "report.html")


@pytest.mark.parametrize("solver", ["compiled", "highs"])
@pytest.mark.parametrize("sees", [False, True])
def test_with_the_anomaly_as_a_state_sddp_equals_the_deterministic_equivalent(sees, solver):
    """The load's deviation halves at each step and takes a shock, with a spread that stays the same."""

    def halving(step, last):
        carried, shock = (2 + (last[0] - 2) / 2, 3**0.5 / 2) if last else (2.0, 1.0)
        return [(0.5, carried + each, 0.0) for each in (-shock, shock)]

    problem, scenarios = tree_problem(sees=sees), tree_scenarios(4, halving, 320)
    agent = agents.AnomalySDDPAgent(iterations=80, solver=solver).fit(problem, scenarios)
    expected = deterministic_equivalent(PRICES, halving, 19.5, sees=sees)
    assert agent.diagnostics["lower_bound"] == pytest.approx(expected, abs=1e-6)
    played = np.mean([total_of(play(agent, problem, scenarios, each)[2]) for each in range(0, 320, 20)])
    assert played == pytest.approx(expected, abs=1e-4)


def test_the_anomaly_pays_under_persistent_clouds():
    day = mg.load_day("spring", uncertain_sun=True, training_scenarios=30, scenarios=200)
    pair = mg.compare("sddp-anomaly:iterations=150,sddp", day).pairs.iloc[0]
    assert pair["difference"] + pair["difference_ci95"] < 0
