import copy
import pickle

import numpy as np
import pandas as pd
import pytest

from agents import PPOAgent, SACAgent
from agents.learned.lessons import Lessons
from microgrid_env import (
    InputError,
    backtest,
    compare,
    load_day,
    load_measurements,
    load_policy,
    save_policy,
    train,
)

TINY = {"steps": 1500, "envs": 16}


def totals(results):
    return results.summary.set_index("agent")["total"]


def weights(agent):
    return agent.network.layers[0][0]


@pytest.mark.slow
def test_ppo_clearly_beats_its_untrained_self_and_the_heuristic_on_test_days(trained_ppo, rl_day, tmp_path):
    def stop(text):
        raise KeyboardInterrupt

    untrained = PPOAgent(relative=False)
    with pytest.raises(KeyboardInterrupt):
        untrained.fit(rl_day.problem, rl_day.training, stop)
    assert "no checkpoint beat the untrained network" in untrained.notes[0]
    save_policy(untrained, rl_day, tmp_path / "untrained.npz")
    save_policy(trained_ppo, rl_day, tmp_path / "trained.npz")
    total = totals(compare("heuristic,oracle", rl_day, policies=sorted(tmp_path.iterdir())))
    assert total["trained"] - total["oracle"] < 0.5 * (total["untrained"] - total["oracle"])
    assert total["trained"] < total["heuristic"] - 1


@pytest.mark.slow
def test_on_relative_actions_ppo_uses_the_summer_sun(sb3):
    day = load_day("summer", scenarios=20, training_scenarios=100)
    agent = PPOAgent(steps=150_000)
    scores = compare(["heuristic", agent, "oracle"], day).summary.set_index("agent")
    assert scores["score"]["ppo"] > 0.6 and scores["best_at_steps"]["ppo"] > 0


@pytest.mark.slow
def test_on_plain_actions_ppo_learns_to_use_a_battery_that_has_no_power_limit(sb3):
    day = load_day("summer", home="solarhome", scenarios=1, training_scenarios=100)
    agent = PPOAgent(steps=100_000, relative=False).fit(day.problem, day.training)
    assert agent.diagnostics["held_out_total"] < 0.7 * agent.learning_curve[0]["held_out_total"]


@pytest.mark.slow
def test_sac_learns(sb3, rl_day):
    agent = SACAgent(steps=12_000, relative=False).fit(rl_day.problem, rl_day.training)
    assert agent.diagnostics["held_out_total"] < agent.learning_curve[0]["held_out_total"] - 1


def test_the_checkpoint_that_is_kept_is_the_best_on_held_out_days(sb3, rl_day):
    agent = PPOAgent(steps=30_000, learning_rate=0.1).fit(rl_day.problem, rl_day.training)
    curve = [row["held_out_total"] for row in agent.learning_curve]
    assert min(curve) < curve[-1]
    lessons = Lessons.of_scenarios(rl_day.problem, rl_day.training, agent.held_out, agent.seed)
    assert lessons.total(agent.network) == min(curve) == agent.diagnostics["held_out_total"]


def test_held_out_days_are_not_trained_on(rl_day):
    lessons = Lessons.of_scenarios(rl_day.problem, rl_day.training, 0.15, seed=0)
    assert len(lessons.judged) == 15
    played, judged = lessons.source["scenarios"].load_kw, lessons.judged.uncertain_kw[..., 0].T
    assert sorted(map(tuple, [*played, *judged])) == sorted(map(tuple, rl_day.training.load_kw))
    np.testing.assert_array_equal(lessons.trained.uncertain_kw[..., 0].T, played)


def test_twins_share_their_demand_and_others_do_not(rl_day):
    envs = Lessons.of_scenarios(rl_day.problem, rl_day.training, 0.15, seed=0).envs(6, 3, shaping=False)
    scenario = envs.reset(seed=0)[1]["scenario"].reshape(2, 3)
    assert (scenario == scenario[:, :1]).all() and scenario[0, 0] != scenario[1, 0]


def test_with_one_training_day_it_says_that_none_was_held_out(sb3, rl_day):
    agent = PPOAgent(shaping=True, **TINY).fit(rl_day.problem, rl_day.training[0])
    assert "no day was held out" in agent.notes[0]


def test_the_seed_decides_the_policy_and_global_generators_are_left_alone(sb3, rl_day):
    torch = pytest.importorskip("torch")
    torch_state, numpy_state = torch.get_rng_state(), np.random.get_state()[1]
    first, again, other = (
        PPOAgent(seed=seed, **TINY).fit(rl_day.problem, rl_day.training) for seed in (1, 1, 2)
    )
    np.testing.assert_array_equal(weights(first), weights(again))
    assert first.diagnostics == again.diagnostics
    assert not np.allclose(weights(first), weights(other))
    assert torch.equal(torch_state, torch.get_rng_state())
    np.testing.assert_array_equal(numpy_state, np.random.get_state()[1])


@pytest.mark.parametrize("name", ["ppo", "sac"])
def test_train_hands_over_the_seed_and_minutes_replace_the_step_budget(sb3, rl_day, tmp_path, name):
    agent = train(f"{name}:steps=1:envs=16", rl_day, tmp_path / "timed.npz", minutes=0.005, seed=3)
    assert (agent.seed, agent.minutes) == (3, 0.005)
    *earlier, last = agent.learning_curve
    assert last["seconds"] >= 0.3
    assert all(row["seconds"] < last["seconds"] for row in earlier)


def test_ctrl_c_saves_the_best_checkpoint_so_far(sb3, rl_day, tmp_path):
    heard = []

    def progress(activity, done):
        heard.append(activity)
        if len(heard) == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train("ppo:steps=100000", rl_day, tmp_path / "stopped.npz", progress=progress)
    agent = load_policy(tmp_path / "stopped.npz").agent(rl_day)
    assert len(agent.learning_curve) == 3
    assert f"best {agent.diagnostics['held_out_total']:.3f}" in heard[-1]


def test_a_fitted_agent_is_copied_and_pickled_without_torch(trained_ppo):
    assert b"torch" not in pickle.dumps(trained_ppo)
    np.testing.assert_array_equal(weights(copy.deepcopy(trained_ppo)), weights(trained_ppo))


def test_it_says_when_a_day_is_unlike_its_training(trained_ppo):
    agent, summer = copy.deepcopy(trained_ppo), load_day("summer", scenarios=1, training_scenarios=1)
    assert not agent.notes
    agent.replan(summer.problem, summer.training)
    assert "outdoor_c leaves the range" in agent.notes[0]


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    """Twelve days in Paris, of which 27 October has 25 hours."""
    path = tmp_path_factory.mktemp("series") / "series.csv"
    times = pd.date_range("2024-10-18", "2024-10-30", freq="15min", tz="Europe/Paris", inclusive="left")
    sun = np.maximum(0, -np.cos((times.hour + times.minute / 60) * np.pi / 12))
    load_kw = np.random.default_rng(0).uniform(0.1, 1, len(times))
    columns = {"load_kw": load_kw, "pv_kw": 2 * sun, "outdoor_c": 5 + 4 * sun, "ghi_wm2": 200 * sun}
    pd.DataFrame({"time": times.tz_convert("UTC"), **columns}).to_csv(path, index=False)
    return load_measurements(path, "modern")


def test_a_policy_from_a_series_is_backtested_on_later_days(sb3, measured, tmp_path):
    earlier = measured.between("2024-10-18", "2024-10-25")
    agent = PPOAgent(steps=20_000, relative=False).fit_series(earlier, episode_days=2)
    assert agent.diagnostics["held_out_total"] < agent.learning_curve[0]["held_out_total"]
    save_policy(agent, earlier, tmp_path / "mine.npz")
    policies = [tmp_path / "mine.npz"]
    total = totals(backtest(measured, "oracle", policies=policies, start="2024-10-26", baseline=False))
    assert total["oracle"] < total["mine"] < np.inf


@pytest.mark.parametrize("share", [0.2, 0.35])
def test_no_training_episode_of_a_series_touches_its_held_out_days(measured, share):
    lessons = Lessons.of_series(measured, share, episode_days=2)
    trained, judged = (
        set((each.first[:, None] + np.arange(each.steps)).ravel())
        for each in (lessons.trained, lessons.judged)
    )
    assert trained and not trained & judged
    assert max(judged) == measured.problem.steps - 1
    envs = lessons.envs(200)
    envs.reset(seed=0)
    assert set(envs.unwrapped.first_step) == set(lessons.trained.first)


def test_a_backtest_can_train_it_on_the_history(sb3, measured):
    named = {"ppo": PPOAgent(**TINY), "oracle": "oracle"}
    total = totals(backtest(measured, named, start="2024-10-26", history=7, learn="once", baseline=False))
    assert total["oracle"] < total["ppo"] < np.inf


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (PPOAgent, {"steps": 0}),
        (PPOAgent, {"minutes": -1}),
        (PPOAgent, {"envs": 12}),
        (PPOAgent, {"shaping": "yes"}),
        (PPOAgent, {"held_out": 1}),
        (PPOAgent, {"clock": "sundial"}),
        (SACAgent, {"learning_rate": "fast"}),
        (SACAgent, {"tau": 0}),
    ],
)
def test_a_bad_option_is_named(kind, options):
    with pytest.raises(InputError, match=f"{next(iter(options))} must"):
        kind(**options)


def test_before_fit_there_is_no_policy():
    with pytest.raises(InputError, match="no policy yet"):
        PPOAgent().export_policy()
    with pytest.raises(InputError, match="no policy yet"):
        SACAgent().act(np.zeros(12))
