import gymnasium as gym
import numpy as np
import pytest
from support import changed

import microgrid_env as mg

MIAMI = mg.load_climate("miami").home


class Reader:
    """Its action depends on every entry that it is shown."""

    def __init__(self, controls=3):
        self.controls = controls

    def act(self, obs):
        return np.sin(np.arange(1, self.controls + 1) * obs.sum(dtype=float) / 50)


class Briefed(Reader):
    def fit(self, problem, scenarios):
        pass

    def act(self, obs):
        return super().act(obs[1:])


def returns_of(agent, **arguments):
    env, returns = gym.make("MicrogridYear-v0", climate="miami", split="test", **arguments), np.zeros(13)
    for week in range(13):
        obs, is_over = env.reset(options={"scenario": week})[0], False
        while not is_over:
            obs, reward, _, is_over, _ = env.step(agent.act(obs))
            returns[week] += reward
    return returns


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("agent", "home"),
    [
        (Reader(), None),
        (Briefed(), None),
        (Reader(1), changed(MIAMI, tank=None, house=None, cooler=None, comfort={"max_c": None})),
        (
            Briefed(4),
            changed(MIAMI, car={}, grid={"outages": {"per_year": 30}}, tariff={"peak": {"per_kw_month": 4}}),
        ),
    ],
)
def test_a_weeks_total_is_minus_the_envs_return(agent, home):
    totals = mg.compare_weeks(agent, "miami", home=home, seed=3).scenarios["total"]
    np.testing.assert_allclose(totals, -returns_of(agent, home=home), rtol=1e-6)


def test_no_agent_learns_from_a_test_week():
    year, met = mg.load_climate("miami"), {"series": [], "first_days": [], "fits": 0}

    class Learner(Reader):
        def fit_series(self, measured, forecast, history):
            met["series"].append((measured, forecast, history))

        def fit(self, problem, scenarios):
            met["fits"] += 1

        def replan(self, problem, scenarios):
            self.told = scenarios

        def reset(self):
            met["first_days"].append(self.told.load_kw[:, :24])

    mg.compare_weeks(Learner, "miami")
    ((measured, *told),) = met["series"]
    assert (told, met["fits"]) == (["typical", 21], 0)
    assert len(measured.dates) == 39 * 7
    assert not any(date.isocalendar().week % 4 == 0 for date in measured.dates)
    by_day = year.actual.load_kw.reshape(365, 24)
    np.testing.assert_array_equal(met["first_days"], by_day[:364].reshape(13, 28, 24)[:, :21])


@pytest.mark.slow
def test_the_oracle_bounds_each_week_and_jobs_change_nothing(tmp_path):
    results = mg.compare_weeks("heuristic,oracle", "sand-point", trajectories=2)
    totals = results.scenarios.pivot_table("total", "scenario", "agent")
    assert (totals["oracle"] < totals["heuristic"]).all()
    assert results.summary["score"].tolist() == [0, 1]
    assert len(results.trajectories) == 2 * 2 * 168
    spread = mg.compare_weeks("heuristic", "sand-point", jobs=2)
    assert spread.scenarios["total"].tolist() == totals["heuristic"].tolist()
    mg.write_report(results, tmp_path / "report.html")
