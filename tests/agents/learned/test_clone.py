from dataclasses import replace

import numpy as np
import pytest
from support import changed, measure, measured_frame, play, total_of

import microgrid_env as mg
from agents import CloneAgent, HeuristicAgent


def totals(results):
    return results.summary.set_index("agent")["total"]


@pytest.fixture(scope="module")
def day():
    return mg.load_day("spring", scenarios=20, training_scenarios=60)


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    home = changed(mg.load_home("modern"), step_minutes=60, house={"integration": "exact"})
    return measure(measured_frame("2024-04-01", days=16), home, tmp_path_factory.mktemp("series"))


class Spendthrift:
    """It lets the room go cold, which no relative action can do."""

    def act(self, obs):
        return [0.3 if obs[0] < 40 else -0.3, -0.9, -0.6]


@pytest.mark.slow
def test_a_clone_costs_what_its_expert_does(day):
    total = totals(mg.compare({"clone": CloneAgent("mpc", updates=2500), "mpc": "mpc"}, day))
    assert total["clone"] == pytest.approx(total["mpc"], abs=0.08)


@pytest.mark.slow
def test_it_imitates_a_bad_agent_too_and_does_not_keep_a_cheaper_checkpoint(day):
    clone = CloneAgent(Spendthrift, updates=1500, relative=False).fit(day.problem, day.training)
    cloned, own = (total_of(play(each, day.problem, day.test)[2]) for each in (clone, Spendthrift()))
    assert cloned == pytest.approx(own, rel=0.03)
    assert clone.diagnostics["distance_kw"] < 0.02
    assert clone.diagnostics["best_at_steps"] == clone.diagnostics["training_steps"]


@pytest.mark.slow
def test_it_learns_from_several_days_and_from_a_series(day, measured):
    days = [
        replace(day, training=day.training[:10]),
        mg.load_day("winter", scenarios=1, training_scenarios=10),
    ]
    for fit in (lambda clone: clone.fit_days(days), lambda clone: clone.fit_series(measured, 2)):
        short, long = (fit(CloneAgent("mpc", updates=count, batch=128)).diagnostics for count in (1, 1000))
        assert long["distance_kw"] < 0.3 * short["distance_kw"]


def test_a_policy_file_names_no_file_as_its_expert(day, tmp_path):
    (tmp_path / "mine.py").write_text(
        "class Idle:\n    def act(self, obs):\n        return [0, 0, 0]\n", "utf-8"
    )
    clone = mg.train(CloneAgent(f"{tmp_path / 'mine.py'}:Idle", updates=5), day, tmp_path / "clone.npz")
    restored = mg.load_policy(tmp_path / "clone.npz").agent(day)
    assert restored.diagnostics == clone.diagnostics
    with pytest.raises(mg.InputError, match="has no expert"):
        restored.fit(day.problem, day.training)


def test_demonstrations_are_what_the_env_gives_on_the_training_scenarios(day):
    shown = mg.demonstrate("heuristic", day)
    obs, _, infos = play(HeuristicAgent().fit(day.problem, day.training), day.problem, day.training, 7)
    np.testing.assert_allclose(shown.observations[7, :-1], obs, atol=1e-4)
    applied_kw = [[info[name] for name in day.problem.parts.controls] for info in infos]
    np.testing.assert_allclose(day.problem.action_to_kw(shown.actions[7]), applied_kw, atol=1e-4)
    assert -shown.rewards[7].sum() == pytest.approx(total_of(infos), abs=1e-4)


def test_on_a_series_they_cost_what_the_backtest_does(measured):
    (total,) = totals(mg.backtest(measured, "mpc", start=measured.dates[0], baseline=False))
    assert -mg.demonstrate("mpc", measured).rewards.sum() == pytest.approx(total, abs=1e-3)


def test_minari_reads_them_back(day, measured, tmp_path, monkeypatch, recwarn):
    minari = pytest.importorskip("minari", reason='needs the minari extra: pip install ".[minari]"')
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    for version, source in enumerate([replace(day, training=day.training[:3]), measured]):
        shown, name = mg.demonstrate("heuristic", source), f"microgrid/heuristic-v{version}"
        shown.to_minari(name)
        dataset = minari.load_dataset(name)
        assert dataset.total_steps == shown.rewards.size
        episode = dataset[len(shown.rewards) - 1]
        for part in ("observations", "actions", "rewards"):
            np.testing.assert_array_equal(getattr(episode, part), getattr(shown, part)[-1])
        assert (episode.terminations.sum(), episode.truncations.sum()) == (1 - version, version)
    assert not [str(each.message) for each in recwarn]
    for name in ("microgrid/heuristic-v0", "no id"):
        with pytest.raises(mg.InputError, match="Minari cannot store"):
            shown.to_minari(name)
