"""What every controller must do."""

from dataclasses import replace

import numpy as np
import pytest
from support import changed, play, priced, random_problem, total_of

import agents
import microgrid_env as mg
from microgrid_env.harness.playing.entrants import parse_entrant

CONTROLLERS = [
    "heuristic",
    "rule-tuned:generations=3",
    "mpc",
    "mpc-scenario",
    "sddp",
    "sddp-markov",
    "mpc-sddp",
    "sddp-anomaly",
    "mpc:forecaster=anomaly",
]
VARIANTS = [
    "sddp:risk_weight=0.3",
    "sddp:online_points=40",
    "sddp:solver=highs:iterations=5",
    "mpc:solver=highs",
    "auto",
]


@pytest.fixture(scope="module")
def evening():
    day = mg.load_day("spring", scenarios=3, training_scenarios=60)

    def cut(scenarios):
        return mg.Scenarios(
            *(values[:, 60:80] for values in (scenarios.load_kw, scenarios.hot_water_kw, scenarios.pv_kw))
        )

    problem = priced(np.repeat([0.12, 0.16], 10), changed(comfort={"setpoint_c": 19.5}))
    return mg.Day("evening", problem, cut(day.training), cut(day.test))


def fitted(spec, problem, scenarios):
    return parse_entrant(spec).build(problem, 0).fit(problem, scenarios)


@pytest.mark.slow
@pytest.mark.parametrize("sees", [False, True])
@pytest.mark.parametrize("spec", CONTROLLERS + VARIANTS)
def test_a_changed_future_moves_no_earlier_decision(spec, sees, evening):
    problem = replace(evening.problem, home=evening.problem.home.replace(sees_current_step=sees))
    agent, usual, change = fitted(spec, problem, evening.training), evening.test[0], 8
    later = np.arange(problem.steps) >= change
    load_later = np.arange(problem.steps) >= change + sees  # a home that sees the step knows its load
    other = mg.Scenarios(
        usual.load_kw + 3 * load_later, usual.hot_water_kw + 5 * later, usual.pv_kw * ~load_later
    )
    first, second = play(agent, problem, usual)[1], play(agent, problem, other)[1]
    np.testing.assert_allclose(first[: change + 1], second[: change + 1], atol=1e-7)
    assert not np.allclose(first, second)


@pytest.mark.parametrize("spec", CONTROLLERS)
def test_each_conforms(spec, evening):
    assert not any(check.failure for check in mg.check_agent(spec, evening, raises=False))


@pytest.mark.parametrize(
    "spec",
    [
        "mpc",
        "mpc-scenario",
        "sddp:tolerance=1e-5",
        "sddp-markov:tolerance=1e-5",
        "mpc-sddp:tolerance=1e-5",
        "sddp-anomaly:tolerance=1e-5",
    ],
)
def test_with_no_noise_planners_reach_the_oracle(spec):
    day = mg.load_day("spring", scenarios=1)
    certain = mg.Day("certain", day.problem, day.test[[0, 0, 0]], day.test)
    totals = mg.compare([spec, "oracle"], certain).summary["total"]
    assert totals[0] == pytest.approx(totals[1], abs=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_on_any_home_each_step_is_decided_and_nothing_beats_the_oracle(seed):
    problem, scenarios = random_problem(np.random.default_rng(seed))
    day = mg.Day("random", problem, scenarios[3:], scenarios[:3])
    results = mg.compare(
        [*CONTROLLERS, "sddp:risk_weight=0.5", "oracle:exact=false:name=oracle", "oracle:exact=true"], day
    )
    summary = results.summary.set_index("agent")
    assert not summary["fallbacks"].any()
    assert not summary.loc["oracle:exact=true", "relaxed"]
    totals = results.scenarios.pivot(index="scenario", columns="agent", values="total")
    assert (totals["oracle"] <= totals["oracle:exact=true"] + 1e-3).all()
    assert totals.ge(totals["oracle:exact=true"] - 1e-4, axis=0).drop(columns="oracle").all(axis=None)
    steps = results.trajectories.query("agent != 'oracle'")
    supply = steps.eval("import_kw - export_kw + pv_kw - curtailed_kw")
    np.testing.assert_allclose(supply, steps.eval("load_kw + battery_kw + heater_kw + tank_kw"), atol=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_the_oracles_plan_costs_what_its_lp_said(seed):
    problem, scenarios = random_problem(np.random.default_rng(seed), steps=30, convex=True)
    oracle = agents.OracleAgent().fit(problem)
    planned = oracle.foresee(scenarios[0])
    assert total_of(play(oracle, problem, scenarios)[2]) == pytest.approx(planned.sum(), abs=1e-4)


def test_a_bill_that_is_not_convex_is_reported_and_the_bound_is_marked():
    problem = priced([-0.5, -0.5, 0.3, 0.1], changed(battery={"start_fraction": 0.9}), [0, 0, 0, 0.2])
    scenarios = mg.Scenarios([[1, 1, 1, 1]], 0, [[3, 0, 0, 2]])
    results = mg.compare("mpc,sddp,oracle:exact=false", mg.Day("odd", problem, scenarios, scenarios))
    assert results.summary["stand_in_steps"].tolist() == [0, 3, 0]
    assert results.summary["relaxed"].tolist() == [False, False, True]
    assert sum("convex stand-in" in note for note in results.notes) == 1


def test_planners_use_a_negative_price_and_respect_the_import_limit():
    home = changed(house=None, heater=None, tank=None, grid={"import_limit_kw": 1.5})
    problem, scenarios = priced([0.2, -0.1, 0.3], home), mg.Scenarios([[0.5, 0.5, 2.0]])
    for spec in ("mpc", "sddp"):
        infos = play(fitted(spec, problem, scenarios), problem, scenarios)[2]
        assert infos[1]["import_kw"] == pytest.approx(1.5)


def test_the_heuristic_is_the_papers_rule():
    agent = agents.HeuristicAgent().fit(priced([0.2] * 4))

    def power_kw(tank_kwh, indoor_c, load_kw, pv_kw):
        return agent.problem.action_to_kw(
            agent.act([0, 2, tank_kwh, 19, indoor_c, load_kw, 0, pv_kw, 0.2, 0, 20, 5])
        )

    assert power_kw(3.5, 20.5, 0.4, 1.0) == pytest.approx([0.6, 0, 0])
    assert power_kw(3.4, 19.9, 0, 0) == pytest.approx([-1.5, 6, 0.1 / 0.25 / 0.97], abs=1e-6)
    assert power_kw(0, 20.5, 0, 8) == pytest.approx([0, 6, 2])
    assert power_kw(5, 21.1, 1, 0) == pytest.approx([-1, 0, 0])


def test_an_agent_that_was_not_fitted_says_so():
    with pytest.raises(mg.InputError, match="must be fitted"):
        agents.SDDPAgent().act(np.zeros(12))


@pytest.mark.parametrize("spec", ["heuristic", "sddp"])
def test_a_batch_agent_drives_a_vector_env_across_episodes(spec, evening):
    agent = fitted(spec, evening.problem, evening.training)
    envs = mg.MicrogridVectorEnv(2, problem=evening.problem, scenarios=evening.test[0])
    obs, rewards = envs.reset(seed=0)[0], []
    for _ in range(2 * (evening.problem.steps + 1)):
        obs, reward, *_ = envs.step(agent.act_batch(obs))
        rewards.append(reward)
    np.testing.assert_array_equal(*np.split(np.array(rewards), 2))
