"""`--climate`, `--demand` and `--seeds`."""

import json

import pytest
from typer.testing import CliRunner

import microgrid_env as mg
from microgrid_env.cli.app import app


def run(line):
    done = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done


def rows(line):
    return json.loads(run(f"{line} --json").stdout)["results"]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_backtest_and_size_take_a_climate():
    expected = mg.backtest(mg.load_climate("miami"), "heuristic", days=3).summary["total"][0]
    flags = "--climate miami --days 3 --agents heuristic"
    assert rows(f"backtest {flags}")[0]["total"] == pytest.approx(expected)
    sized = {row["battery_kwh"]: row["total"] for row in rows(f"size {flags} --battery-kwh 0,10 --jobs 1")}
    assert sized[0] > sized[10] == pytest.approx(expected)


@pytest.mark.slow
def test_policies_of_a_climate_are_scored_as_a_group():
    run("train --agent gradient:updates=2:width=4 --climate miami --seeds 2 --out g.npz")
    (row,) = rows("compare --climate miami --agents= --policy g.npz")
    assert (row["agent"], row["day"], row["seeds"], row["scenarios"]) == ("g", "miami", 2, 13)
    assert row["best_seed_total"] < row["total"] < row["worst_seed_total"]
    apart = rows("backtest --climate miami --days 1 --agents= --policy g.npz")
    assert [each["agent"] for each in apart] == ["g.seed0", "g.seed1"]
    with pytest.raises(mg.InputError, match="does not fit this home"):
        run("compare --climate sand-point --policy g.npz")


def test_one_policy_learns_from_several_days():
    flags = "--day winter --day summer --training-scenarios 20"
    run(f"train --agent gradient:updates=2:width=4 {flags} --out mixed.npz")
    done = run(f"compare {flags} --scenarios 2 --agents= --policy mixed.npz")
    assert "leaves the range" not in done.output
    assert len(mg.load_policy("mixed.npz").training_digests) == 40


@pytest.mark.slow
def test_markov_demand_gives_the_optimum_and_regrets():
    rule, best = rows("compare --day winter --demand markov --agents heuristic,sddp-markov --scenarios 200")
    assert rule["optimum"] == pytest.approx(7.222, abs=0.003)  # as published
    assert rule["optimum_high"] - rule["optimum_low"] < 0.005
    assert rule["regret"] - best["regret"] == pytest.approx(rule["total"] - best["total"])
    assert abs(best["regret"]) < best["regret_ci95"] + 0.005 < 0.01


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("backtest", "--data FILE, or a built-in year"),
        ("backtest --data a.csv", "needs --home"),
        ("backtest --climate miami --data a.csv", "cannot go with --data"),
        ("backtest --climate miami --timezone UTC", "reads no file"),
        ("size --climate paris", "Choose from greensboro"),
        ("compare --climate miami --day winter --demand markov", "--day or --demand"),
        ("compare --climate miami --scenarios 0", "--scenarios"),
        ("compare --day miami", "--climate"),
        ("train --agent sddp --climate miami --out a.npz", "one day at a time"),
        ("train --agent sddp --day winter --day summer --out a.npz", "one day at a time"),
    ],
)
def test_flags_that_cannot_work_are_named(line, message):
    with pytest.raises(mg.InputError, match=message):
        run(line)


def test_a_climates_home_can_be_written_and_given_back(microgrid, tmp_path):
    assert microgrid("home", "miami", "--out", tmp_path / "miami.toml").returncode == 0
    own, given = mg.load_climate("miami"), mg.load_climate("miami", tmp_path / "miami.toml")
    assert (given.home, given.notes) == (own.home, own.notes)
