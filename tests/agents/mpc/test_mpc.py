import numpy as np
import pytest
from support import battery_home, changed, play, priced, random_full_problem, random_problem

import agents
import microgrid_env as mg
from agents.mpc import resolver
from agents.planning.program import Solver, SolverError


def observation(step, load_kw, hot_water_kw):
    return np.array([step, 1, 3, 19, 19, load_kw, hot_water_kw, 0, 0.2, 0, 16, 5.0])


def test_the_forecast_is_a_least_squares_fit_and_then_the_mean():
    random = np.random.default_rng(0)
    load, water = random.random((50, 4)).cumsum(axis=1), random.random((50, 4))
    load[:, 0], water[:, 2] = 1.0, 1 - water[:, 1]
    forecaster = agents.ARForecaster()
    forecaster.fit(priced([0.2] * 4), mg.Scenarios(load, water))
    net_kw, water_kw = forecaster.forecast(observation(2, 1.9, 5.0))
    assert net_kw == pytest.approx(
        [np.polyval(np.polyfit(load[:, 1], load[:, 2], 1), 1.9), load[:, 3].mean()]
    )
    assert water_kw == pytest.approx([0, water[:, 3].mean()])
    assert forecaster.forecast(observation(1, 7.0, 0))[0][0] == pytest.approx(
        load[:, 1].mean()
    )  # no variance


@pytest.mark.parametrize(("tie_break", "step"), [("early", 0), ("late", 5)])
def test_ties_go_to_the_stated_end(tie_break, step):
    problem = priced([0.2] * 6 + [0.3], changed(battery=None, house=None, heater=None))
    scenarios = mg.Scenarios(np.ones((1, 7)), [0, 0, 0, 0, 0, 0, 1.0])
    infos = play(agents.MPCAgent(tie_break=tie_break).fit(problem, scenarios), problem, scenarios)[2]
    assert [info["tank_kw"] for info in infos] == pytest.approx(np.eye(7)[step] / 0.97, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(15))
def test_warm_compiled_decisions_equal_cold_ones_from_highs(seed):
    problem, scenarios = random_problem(np.random.default_rng(seed), steps=16)
    agent = agents.MPCAgent().fit(problem, scenarios)
    play(agent, problem, scenarios, 1)
    observations, actions, _ = play(agent, problem, scenarios)
    cold = [agents.MPCAgent(solver="highs").fit(problem, scenarios).act(obs) for obs in observations]
    np.testing.assert_allclose(actions, cold, atol=1e-5)
    assert agent.fallbacks == 0


def test_a_solve_that_meets_the_pivot_limit_goes_to_highs_and_is_counted(monkeypatch):
    problem, scenarios = random_problem(np.random.default_rng(1))
    usual = play(agents.MPCAgent().fit(problem, scenarios), problem, scenarios)[1]
    monkeypatch.setattr(resolver, "PIVOT_LIMIT", 0)
    agent = agents.MPCAgent().fit(problem, scenarios)
    np.testing.assert_allclose(play(agent, problem, scenarios)[1], usual, atol=1e-6)
    assert 0 < agent.handovers <= problem.steps


def play_together(agent, problem, scenarios):
    """The actions, by scenario and step."""
    simulator = mg.Simulator(problem, scenarios)
    obs, actions = simulator.observe(), []
    for _ in range(problem.steps):
        actions.append(agent.act_batch(obs))
        obs = simulator.advance(actions[-1])[0]
    return np.stack(actions, axis=1)


@pytest.mark.parametrize("seed", range(9))
def test_a_batch_gives_just_what_each_episode_does_alone(seed, monkeypatch):
    monkeypatch.setattr(resolver, "PIVOT_LIMIT", 2 if seed > 5 else 400)
    problem, scenarios = random_problem(np.random.default_rng(seed))
    together, alone = (
        agents.MPCAgent(["ar", "anomaly", "mean"][seed % 3]).fit(problem, scenarios) for _ in range(2)
    )
    apart = [play(alone, problem, scenarios, each)[1] for each in (2, 1, 0)][::-1]
    np.testing.assert_array_equal(play_together(together, problem, scenarios[:3]), apart)
    assert together.handovers == alone.handovers
    np.testing.assert_array_equal(
        play_together(together, problem, scenarios[1:3]), apart[1:]
    )  # with no reset


def test_there_is_no_batch_where_episodes_cannot_share_a_plan():
    class Idle(agents.MPCAgent):
        def act(self, obs):
            return np.zeros(3)

    class Own(agents.MeanForecaster):
        pass

    problem, scenarios = random_problem(np.random.default_rng(0))
    for agent in (Idle(), agents.MPCAgent(Own()), agents.MPCAgent(solver="highs")):
        assert not hasattr(agent.fit(problem, scenarios), "act_batch")
    with_a_car = random_full_problem(np.random.default_rng(0), every_device=True)
    with pytest.raises(AttributeError, match="Use act"):
        agents.MPCAgent().fit(*with_a_car).act_batch(np.zeros((1, 1)))


@pytest.mark.parametrize("spec", ["mpc", "mpc-scenario"])
def test_when_highs_fails_the_heuristic_acts_and_is_counted(spec, monkeypatch):
    def fail(self):
        raise SolverError("no optimum")

    monkeypatch.setattr(Solver, "solve", fail)
    problem, scenarios = random_problem(np.random.default_rng(1))
    results = mg.compare([spec], mg.Day("day", problem, scenarios[2:], scenarios[:2]))
    assert results.summary["fallbacks"][0] == 2 * problem.steps
    assert "24 decisions were made without an optimal solve" in results.notes[0]


def test_a_users_forecaster_is_followed_and_checked():
    day = mg.load_day("summer", scenarios=1)

    class Prophet:
        cut = 0

        def forecast(self, obs):
            return day.test.net_load_kw[0, int(obs[0]) + self.cut :], day.test.hot_water_kw[0, int(obs[0]) :]

    totals = mg.compare([agents.MPCAgent(Prophet()), "oracle"], day).summary["total"]
    assert totals[0] == pytest.approx(totals[1], abs=1e-3)
    Prophet.cut = 1
    with pytest.raises(mg.AgentError, match=r"step 0 .*Prophet.forecast must return"):
        mg.compare([agents.MPCAgent(Prophet())], day)


def test_scenario_mpc_hedges_against_a_bath_that_the_mean_hides():
    problem = priced([0.2, 0.2], changed(battery=None, house=None, heater=None, tank={"start_kwh": 0.0}))
    scenarios = mg.Scenarios(np.zeros((3, 2)), [[0, 0], [0, 0], [1.8, 0]])
    plain, hedged = (kind().fit(problem, scenarios) for kind in (agents.MPCAgent, agents.ScenarioMPCAgent))
    assert play(plain, problem, scenarios)[2][0]["tank_kw"] == pytest.approx(0.6 / 0.97, abs=1e-5)
    assert play(hedged, problem, scenarios)[2][0]["tank_kw"] == pytest.approx(1.8 / 0.97, abs=1e-5)


@pytest.mark.parametrize("per_kwh", [30, 200, 1500])
def test_prices_in_a_small_currency_need_no_fallback(per_kwh):
    home = changed(step_minutes=30, tariff={"import_price": {"per_kwh": per_kwh}})
    day = mg.load_day(home=home, scenarios=2, training_scenarios=5)
    assert not mg.compare("mpc,mpc-scenario:futures=2", day).summary["fallbacks"].any()


def test_a_surplus_that_is_seen_is_stored_even_where_the_forecast_has_no_use_for_it():
    problem = priced([0.2] * 4, changed(house=None, heater=None, tank=None, sees_current_step=True))
    scenarios = mg.Scenarios(np.zeros((1, 4)), 0, [1, 0, 0, 0])
    assert play(agents.MPCAgent().fit(problem, scenarios), problem, scenarios)[2][0][
        "battery_kw"
    ] == pytest.approx(1)


def test_the_anomaly_forecast_weighs_recent_days_and_carries_the_latest_anomaly():
    problem, age_days = priced([0.2] * 60), np.array([[15], [1]])
    forecaster = agents.AnomalyForecaster()
    forecaster.fit(problem, mg.Scenarios(np.outer([1.0, 4.0], np.ones(60)), age_days=age_days))
    # The weights are 1 to 2. Each day kept its level, so an anomaly lasts the full twelve hours.
    assert forecaster.forecast(observation(2, 3.5, 0))[0] == pytest.approx([3.5] * 48 + [3.0] * 10)


@pytest.mark.parametrize(("hedge", "discharge_kw"), [(False, 1.5), (True, 2.1)])
def test_in_a_backtest_an_unseen_step_is_priced_over_its_errors(hedge, discharge_kw):
    """A stored kWh is worth 0.1 later, so it pays to cover two loads in three."""
    battery = {"start_fraction": 1.0, "discharge_kw": 20.0}
    problem = priced(
        [0.3, 0.3, 0.3], battery_home(battery, sees_current_step=False, final_cost=False), [0, 0, 0.1]
    )
    random = np.random.default_rng(0)
    load_kw = random.permuted(np.tile(np.linspace(0, 3, 3000)[:, None], 3), axis=0)
    agent = agents.MPCAgent("mean", hedge=hedge).fit(problem, mg.Scenarios(load_kw, age_days=1))
    assert problem.action_to_kw(agent.act([0, 10, *[0] * 10]))[0] == pytest.approx(-discharge_kw, abs=0.03)
