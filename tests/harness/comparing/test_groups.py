import numpy as np
import pytest
from scipy import stats

import microgrid_env as mg
from microgrid_env.harness.comparing.groups import crossed_half_width


class Steady:
    def __init__(self, heater):
        self.heater = heater

    def act(self, obs):
        return [0, self.heater, 0]


@pytest.fixture(scope="module")
def day():
    return mg.load_day(scenarios=12, training_scenarios=20)


@pytest.mark.parametrize("spreads", [(1, 0.1, 0.1), (0.01, 1, 0.1), (0.3, 1, 1), (0, 0, 1)])
def test_the_interval_covers_the_mean_over_seeds_and_scenarios(spreads):
    random, covered = np.random.default_rng(0), []
    for _ in range(1500):
        totals = sum(
            random.normal(0, each, shape) for each, shape in zip(spreads, [(3, 1), 30, (3, 30)], strict=True)
        )
        covered.append(abs(totals.mean()) <= crossed_half_width(totals))
    assert np.mean(covered) > 0.935
    assert np.mean(covered) < 0.98 or spreads[2] == 1  # it is wide only where neither source dominates


def test_a_group_is_one_row_with_the_seeds_in_its_intervals(day):
    members = {"a": Steady(-0.2), "b": Steady(0), "c": Steady(0.3)}
    apart = mg.compare(members | {"heuristic": "heuristic"}, day)
    totals = apart.scenarios.pivot_table("total", "agent", "scenario")
    results = mg.compare({"mine": list(members.values()), "heuristic": "heuristic"}, day)
    row, own = results.summary.iloc[0], totals.loc[list(members)]

    def half_width(values):
        return stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)

    assert results.summary["agent"].tolist() == ["mine", "heuristic"]
    assert (row["seeds"], row["scenarios"]) == (3, 12)
    assert row[["best_seed_total", "worst_seed_total"]].tolist() == pytest.approx(
        own.mean(axis=1).agg(["min", "max"]).tolist()
    )
    assert row["total"] == pytest.approx(own.mean(axis=None))
    over_seeds = half_width(own.mean(axis=1))
    assert row["total_ci95"] == pytest.approx(np.hypot(over_seeds, half_width(own.mean())))
    paired = half_width(own.mean() - totals.loc["heuristic"])
    assert results.pairs["difference_ci95"].tolist() == pytest.approx([np.hypot(over_seeds, paired)] * 2)
    assert results.pairs["win_rate"][0] == pytest.approx((own < totals.loc["heuristic"]).mean(axis=None))


def test_seeds_files_are_a_group_under_the_name_that_train_was_given(day, tmp_path):
    spec, out = "rule-tuned:generations=1", tmp_path / "g.npz"
    mg.train(spec, day, out, seed=4, seeds=2)
    files = sorted(tmp_path.iterdir())
    assert [each.name for each in files] == ["g.seed4.npz", "g.seed5.npz"]
    apart = mg.compare([], day, policies=files).summary
    alone = mg.compare(spec, day, seed=5).summary
    assert apart["total"][0] != apart["total"][1] == alone["total"][0]
    results = mg.compare([], day, policies=[out])
    assert results.summary[["agent", "total"]].to_numpy().tolist() == [
        ["g", pytest.approx(apart["total"].mean())]
    ]
    results.save(tmp_path / "results")
    assert mg.load_results(tmp_path / "results").summary["seeds"][0] == 2
    mg.write_report(results, tmp_path / "report.html")

    mg.train("sddp:iterations=2", day, out, seeds=1)
    with pytest.raises(mg.InputError, match="two trainings"):
        mg.compare([], day, policies=[out])
    mg.train("heuristic", day, out)
    assert any("and not g.seed0.npz" in note for note in mg.compare([], day, policies=[out]).notes)


@pytest.mark.parametrize(
    ("agent", "seeds", "message"),
    [
        ("heuristic", 2, "same for each seed"),
        ("sddp:seed=1", 2, "same for each seed"),
        ("sddp", 0, "from 1 to"),
    ],
)
def test_seeds_that_would_not_differ_are_refused(agent, seeds, message, day, tmp_path):
    with pytest.raises(mg.InputError, match=message):
        mg.train(agent, day, tmp_path / "g.npz", seeds=seeds)
