import json
import threading

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import changed, play, total_of

import agents
import microgrid_env as mg
from microgrid_env.harness.comparing import comparison, statistics


class Constant:
    def __init__(self, heater=0.0):
        self.heater = heater

    def act(self, obs):
        return [0, self.heater, 0]


class Drifting:
    """Remembers across episodes, and draws from NumPy's global generator."""

    calls = 0

    def act(self, obs):
        self.calls += 1
        return [np.random.uniform(-1, 1), np.sin(self.calls), 0]


@pytest.fixture(scope="module")
def day():
    return mg.load_day("spring", scenarios=40, training_scenarios=100)


@pytest.fixture(scope="module")
def results(day):
    return mg.compare(["heuristic", "sddp", Constant, "oracle"], day, trajectories=3)


def test_costs_are_those_of_stepping_the_env(day, results):
    own = results.scenarios.query("agent == 'heuristic'")
    agent = agents.HeuristicAgent().fit(day.problem)
    for scenario in (0, 39):
        observations, _, infos = play(agent, day.problem, day.test, scenario)
        assert own["total"].iloc[scenario] == pytest.approx(total_of(infos))
    observations, _, infos = play(agent, day.problem, day.test, 2)
    steps = results.trajectories.query("agent == 'heuristic' and scenario == 2")
    np.testing.assert_allclose(steps[list(mg.STATES)], observations[:, 1:5], atol=1e-5)
    np.testing.assert_allclose(steps["tank_kw"], [info["tank_kw"] for info in infos])


def test_the_statistics_agree_with_scipy(results):
    totals = results.scenarios.pivot(index="scenario", columns="agent", values="total")
    summary = results.summary.set_index("agent")
    low, high = stats.ttest_1samp(totals["sddp"], 0).confidence_interval()
    assert summary.loc["sddp", "total_ci95"] == pytest.approx((high - low) / 2)
    assert summary.loc["sddp", "worst_5_percent"] == pytest.approx(totals["sddp"].nlargest(2).mean())
    pair = results.pairs.query("agent == 'sddp' and other == 'heuristic'").iloc[0]
    low, high = stats.ttest_rel(totals["sddp"], totals["heuristic"]).confidence_interval()
    assert (pair["difference"], pair["difference_ci95"], pair["win_rate"]) == pytest.approx(
        ((high + low) / 2, (high - low) / 2, 1)
    )
    means = totals.mean()
    assert summary.loc["sddp", "score"] == pytest.approx(
        (means["heuristic"] - means["sddp"]) / (means["heuristic"] - means["oracle"])
    )
    assert summary["is_bound"].tolist() == [False, False, False, True]


def test_intervals_on_correlated_days_cover_the_mean_where_plain_ones_do_not():
    noise = np.random.default_rng(0).normal(size=(400, 365))
    for day in range(1, 365):
        noise[:, day] += 0.7 * noise[:, day - 1]

    def coverage(interval):
        return np.mean([abs(series.mean()) < interval(series) for series in noise])

    assert coverage(statistics.correlated_half_width) > 0.9
    assert coverage(statistics.half_width) < 0.7


@pytest.mark.slow
def test_results_depend_neither_on_jobs_nor_on_how_many_scenarios_run(monkeypatch):
    monkeypatch.setattr(comparison, "BLOCK", 4)

    def totals(scenarios, jobs):
        day = mg.load_day("summer", scenarios=scenarios, training_scenarios=50)
        table = mg.compare(["heuristic", "mpc", "sddp", "oracle", Drifting], day, jobs=jobs).scenarios
        return table.set_index(["agent", "scenario"])[list(mg.COSTS)]

    alone = totals(10, 1)
    np.testing.assert_allclose(totals(10, 2), alone, atol=1e-6)
    fewer = totals(6, 1)
    np.testing.assert_allclose(fewer, alone.loc[fewer.index], atol=1e-6)


def test_an_agent_learns_from_the_training_scenarios_alone(day):
    shown = []

    class Spy(Constant):
        def fit(self, problem, scenarios):
            shown.append(scenarios)

    mg.compare([Spy], day)
    assert shown == [day.training]


def test_overlap_between_training_and_test_is_noted(day):
    assert "40 of the 40 test scenarios" in mg.load_day(train=day.test, test=day.test).notes[0]


def test_an_agent_that_cannot_be_copied_still_runs(day, monkeypatch):
    monkeypatch.setattr(comparison, "BLOCK", 20)
    agent = Constant()
    agent.lock = threading.Lock()
    results = mg.compare({"locked": agent, "plain": Constant}, day, jobs=2)
    assert results.summary["total"].nunique() == 1
    assert any("cannot be pickled" in note for note in results.notes)


@pytest.mark.parametrize(
    ("action", "cause"),
    [([0, np.nan, 0], "finite"), ([0, 0], "shape"), (None, "None"), (KeyError, "KeyError.*line")],
)
def test_a_failing_agent_is_named_with_its_step(action, cause, day):
    class Faulty:
        def act(self, obs):
            if obs[0] == 7 and action is KeyError:
                raise KeyError("oops")
            return action if obs[0] == 7 else [0, 0, 0]

    with pytest.raises(mg.AgentError, match=f"'Faulty' failed at step 7 of scenario 0: .*{cause}"):
        mg.compare([Faulty], day)


def test_results_come_back_from_their_folder(results, tmp_path):
    renamed = results.scenarios.replace({"agent": {"Constant": "=1+1", "sddp": "NA"}})
    stored = mg.Results(results.kind, results.summary, results.run, scenarios=renamed, pairs=results.pairs)
    stored.save(tmp_path)
    assert ",'=1+1," in (tmp_path / "scenarios.csv").read_text(encoding="utf-8")
    loaded = mg.load_results(tmp_path)
    for name in ("summary", "scenarios", "pairs"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(stored, name), check_dtype=False)
    assert json.loads(loaded.to_json()) == json.loads(stored.to_json())
    (tmp_path / "pairs.csv").write_text("agent\n", encoding="utf-8")
    with pytest.raises(mg.InputError, match=r"pairs\.csv was changed"):
        mg.load_results(tmp_path)


def test_a_write_that_fails_leaves_the_old_file(results, tmp_path, monkeypatch):
    results.save(tmp_path)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(mg.InputError, match="No space left"):
        mg.compare("heuristic", "winter", scenarios=1).save(tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


class Remembering:
    level = 0.0

    def act(self, obs):
        self.level = 0.5 * self.level + 0.001 * obs[0]
        return [0, self.level, 0]


class Unseeded:
    def act(self, obs):
        return np.random.default_rng().uniform(-1, 1, 3)


class InKilowatts:
    def act(self, obs):
        return [0, max(0, 10 - obs[4]), 0]


class SloppyBatch(Constant):
    def act_batch(self, obs):
        return np.ones((len(obs), 3))


@pytest.mark.parametrize(
    ("agent", "broken"),
    [
        (Constant, []),
        (Remembering, ["no memory between episodes"]),
        (Unseeded, ["repeatable", "no memory between episodes"]),
        (InKilowatts, ["valid actions"]),
        (SloppyBatch, ["act_batch agrees with act"]),
    ],
)
def test_the_conformance_check_finds_each_fault(agent, broken, day):
    assert [check.rule for check in mg.check_agent(agent, day, raises=False) if check.failure] == broken
    if broken:
        with pytest.raises(mg.AgentError, match=broken[0]):
            mg.check_agent(agent, day)


def test_optional_members_may_be_loosely_given_and_cut_actions_are_counted(day):
    class Loose:
        diagnostics, fallbacks, notes = None, None, "uses a rule"

        def fit(self, problem, scenarios, progress):
            progress("learning")

        def act(self, obs):
            return [0, 6 if obs[0] < 2 else 0, 0]

    results = mg.compare([Loose], day)
    assert results.notes[0] == "Loose on spring: uses a rule."
    assert "80 actions went beyond" in results.notes[1]
    assert [check.rule for check in mg.check_agent(Loose, day, raises=False) if check.failure] == [
        "valid actions"
    ]


def test_a_second_run_removes_the_first_ones_tables_and_nothing_else(results, tmp_path):
    results.save(tmp_path)
    (tmp_path / "steps.csv").write_text("mine", encoding="utf-8")
    mg.compare("heuristic", "winter", scenarios=1, trajectories=0).save(tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["results.json", "scenarios.csv", "steps.csv"]


def test_a_subclass_that_forwards_its_options_gets_the_seed(day):
    class Short(agents.SDDPAgent):
        def __init__(self, **options):
            super().__init__(iterations=3, **options)

    bounds = [mg.compare([Short], day, seed=seed).summary["lower_bound"][0] for seed in (0, 1)]
    assert bounds[0] != bounds[1]


def test_an_agent_built_on_mpc_has_its_own_hooks_called_for_each_episode():
    calls = []

    class Child(agents.MPCAgent):
        def reset(self):
            calls.append("reset")
            super().reset()

    class Wrapper:
        def __init__(self):
            self.inner = agents.MPCAgent()

        def __getattr__(self, name):
            if name == "inner":
                raise AttributeError(name)
            return getattr(self.inner, name)

        def __deepcopy__(self, memo):
            return self

        def act(self, obs):
            calls.append("act")
            return self.inner.act(obs)

    totals = mg.compare([Child, Wrapper, "mpc"], "winter", scenarios=3).summary["total"]
    assert (calls.count("reset"), calls.count("act")) == (3, 3 * 96)
    assert totals.nunique() == 1


def test_the_oracles_plans_cost_the_same_played_together_as_one_by_one():
    class OneByOne(agents.OracleAgent):
        pass

    home = mg.load_home("paper")
    paid = changed(home, tariff={"export_price": {"per_kwh": 0.3}})
    for each, is_relaxed in ((home, False), (paid, True)):
        day = mg.load_day("summer", home=each, scenarios=3)
        results = mg.compare({"together": agents.OracleAgent(False), "apart": OneByOne(False)}, day)
        assert list(results.summary["relaxed"] > 0) == [is_relaxed] * 2
        for table in (results.scenarios, results.trajectories):
            together, apart = (
                table[table["agent"] == name].drop(columns="agent").reset_index(drop=True)
                for name in ("together", "apart")
            )
            pd.testing.assert_frame_equal(together, apart, check_exact=True)
