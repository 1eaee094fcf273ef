import numpy as np
import pytest
from support import changed, measure, measured_frame, play

import microgrid_env as mg
from agents import GradientAgent
from agents.learned.backprop.descending import frozen
from agents.learned.backprop.through_time import set_episode_gradient
from agents.learned.lessons import Lessons

TINY = "updates=5:batch=8:width=8"


def totals(results):
    return results.summary.set_index("agent")["total"]


def series(folder, frame):
    return measure(
        frame, changed(mg.load_home("modern"), step_minutes=60, house={"integration": "exact"}), folder
    )


@pytest.mark.parametrize("home", ["paper", "solarhome", "full"])
def test_the_gradient_is_that_of_the_cost_that_the_saved_network_meets(home):
    day = mg.load_day("spring", home=home, scenarios=1, training_scenarios=8)
    lessons, random = Lessons.of_scenarios(day.problem, day.training, 0, 0), np.random.default_rng(0)
    network, wrapping = GradientAgent(width=8)._untrained(lessons, random)
    network.weights += random.normal(0, 0.05, network.weights.shape).astype(np.float32)
    cost, _ = set_episode_gradient(network, wrapping, lessons.trained)
    assert cost == pytest.approx(lessons.total(frozen(network, wrapping)), rel=1e-4)
    start, costs = network.weights.copy(), []
    move = 2e-5 * network.gradient / np.linalg.norm(network.gradient)
    for sign in (1, -1):
        network.weights[:] = start + sign * move
        costs.append(lessons.total(frozen(network, wrapping)))
    assert network.gradient @ move == pytest.approx((costs[0] - costs[1]) / 2, rel=0.02)


@pytest.mark.slow
def test_in_seconds_it_beats_mpc_on_test_days():
    day = mg.load_day("summer", scenarios=40, training_scenarios=300)
    total = totals(mg.compare("gradient:updates=200:batch=32:name=gradient,mpc,oracle", day))
    assert total["oracle"] < total["gradient"] < total["mpc"]


def test_the_seed_decides_the_policy_and_it_conforms(rl_day):
    first, again, other = (
        GradientAgent(updates=3, batch=8, seed=seed).fit(rl_day.problem, rl_day.training).learning_curve[-1]
        for seed in (1, 1, 2)
    )
    assert first["held_out_total"] == again["held_out_total"] != other["held_out_total"]
    assert not any(check.failure for check in mg.check_agent(f"gradient:{TINY}", rl_day, raises=False))


def test_a_changed_future_moves_no_earlier_decision(rl_day):
    agent, usual = GradientAgent(updates=3, batch=8).fit(rl_day.problem, rl_day.training), rl_day.test[0]
    later = np.arange(96) >= 40
    other = mg.Scenarios(usual.load_kw + 3 * later, usual.hot_water_kw + 5 * later, usual.pv_kw * ~later)
    first, second = (play(agent, rl_day.problem, each)[1] for each in (usual, other))
    np.testing.assert_array_equal(first[:41], second[:41])
    assert not np.allclose(first, second)


@pytest.mark.slow
def test_one_policy_learns_several_days(tmp_path):
    days = [mg.load_day(name, scenarios=10, training_scenarios=40) for name in ("winter", "summer")]
    mg.train("gradient:updates=80:batch=16", days, tmp_path / "mixed.npz")
    for day in days:
        results = mg.compare("heuristic,oracle", day, policies=[tmp_path / "mixed.npz"])
        assert results.summary.set_index("agent")["score"]["mixed"] > 0.8
        assert not any("leaves the range" in note or "no forecast" in note for note in results.notes)


def test_a_policy_acts_alike_once_saved_and_wants_a_forecast_on_another_day(rl_day, tmp_path):
    agent = mg.train(f"gradient:{TINY}", rl_day, tmp_path / "mine.npz")
    policy, summer = mg.load_policy(tmp_path / "mine.npz"), mg.load_day("summer", scenarios=1)
    obs, actions, _ = play(agent, rl_day.problem, rl_day.test)
    other_demand = mg.load_day("winter", scenarios=1, training_scenarios=3, seed=5)
    for restored in (policy.agent(rl_day), policy.agent(other_demand), policy.restore(rl_day.problem)):
        np.testing.assert_allclose(restored.act_batch(np.array(obs)), actions, atol=1e-6)
    with pytest.warns(UserWarning, match="replan"):
        policy.restore(summer.problem).act(obs[0])


def test_from_earlier_days_of_a_series_it_beats_the_rule_on_later_ones(tmp_path):
    measured = series(tmp_path, measured_frame("2024-04-01", days=24))
    earlier = measured.between("2024-04-01", "2024-04-18")
    mg.train("gradient:updates=60:batch=16", earlier, tmp_path / "mine.npz")
    settings = {"policies": [tmp_path / "mine.npz"], "start": "2024-04-19", "baseline": False}
    total = totals(mg.backtest(measured, "heuristic,oracle", **settings))
    assert total["oracle"] < total["mine"] < (total["oracle"] + total["heuristic"]) / 2


def test_in_a_backtest_it_learns_on_from_earlier_days_only(tmp_path):
    frame, found = measured_frame("2024-04-01", days=9), []
    for change, updates in ((0, 2), (0, 0), (2, 2)):
        frame.loc[frame.index[-24:], "load_kw"] += change
        agent = f"gradient:{TINY}:daily_updates={updates}"
        results = mg.backtest(series(tmp_path, frame), agent, history=6, baseline=False)
        found.append(results.days["total"].tolist())
    usual, unchanged_network, other_last_day = found
    assert usual[0] == unchanged_network[0] and usual[1] != unchanged_network[1]
    assert usual[:2] == other_last_day[:2] and usual[2] != other_last_day[2]


def test_a_home_with_nothing_to_control_is_refused():
    home = mg.load_home("solarhome").replace(battery=None)
    day = mg.load_day(home=home, scenarios=1, training_scenarios=3)
    with pytest.raises(mg.InputError, match="nothing to control"):
        GradientAgent().fit(day.problem.as_v1(), day.training)
