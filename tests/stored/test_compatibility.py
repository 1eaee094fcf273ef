"""What a release promised: its names and flags stay, and the files that it stored keep opening."""

import json
import shutil

import pandas as pd
import pytest
from stored.make import HERE, POLICIES, public_surface, stored_day

import microgrid_env as mg
from microgrid_env.harness.playing.loading import registered

PINNED = json.loads((HERE / "public_surface.json").read_text(encoding="utf-8"))


def test_every_pinned_name_parameter_and_flag_is_still_there():
    now = public_surface()
    for key, pinned in PINNED.items():
        if now.get(".".join(key.split(".")[:2]), ()) is None:
            continue  # it belongs to an extra that is not installed
        assert set(pinned) <= set(now[key]), key
        if not key.startswith("microgrid "):
            positional = [name for name in pinned if not name.startswith("*")]
            assert now[key][: len(positional)] == positional, key
            assert all(name.endswith("=") for name in set(now[key]) - set(pinned)), (
                f"{key} has a new required one"
            )


def test_nothing_becomes_public_without_being_pinned():
    assert set(public_surface()) <= set(PINNED)


@pytest.mark.parametrize("name", ["paper", "solarhome", "modern"])
def test_a_stored_home_opens(name):
    assert mg.load_home(HERE / "home_v1" / f"{name}.toml") == mg.load_home(name)


def test_each_kind_of_policy_has_a_stored_file():
    ours = {name for name, point in registered().items() if point.module == "agents"}
    assert ours - {"oracle"} == {kind.partition(".")[0] for kind in POLICIES}


@pytest.mark.parametrize("kind", POLICIES)
def test_a_stored_policy_costs_what_it_did(kind):
    expected = json.loads((HERE / "policy_v1" / "first_totals.json").read_text(encoding="utf-8"))[kind]
    results = mg.compare([], stored_day(kind), policies=[HERE / "policy_v1" / f"{kind}.npz"])
    assert results.scenarios["total"][0] == pytest.approx(expected, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["compare", "backtest", "size"])
def test_stored_results_open_whole_and_give_their_report(kind, tmp_path):
    folder = HERE / "results_v1" / kind
    results = mg.load_results(folder)
    assert results.kind == kind
    for path in folder.glob("*.csv"):
        pd.testing.assert_frame_equal(getattr(results, path.stem), pd.read_csv(path), check_dtype=False)
    stored = json.loads((folder / "results.json").read_text(encoding="utf-8"))
    assert json.loads(results.to_json())["results"] == stored["results"]
    mg.write_report(results, tmp_path / "report.html")
    assert "heuristic" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_stored_district_and_its_results_open(tmp_path):
    stored = mg.load_results(HERE / "district_v1" / "results")
    now = mg.compare_district(HERE / "district_v1" / "district.toml", "heuristic,oracle", history=1)
    assert set(stored.summary) <= set(now.summary)
    assert list(now.summary["objective"]) == pytest.approx(list(stored.summary["objective"]), abs=1e-4)
    mg.write_report(stored, tmp_path / "report.html")
    assert "Summed flow" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_fitted_home_and_its_results_open(tmp_path):
    stored = mg.load_results(HERE / "fit_v1" / "results")
    home = mg.load_home(HERE / "fit_v1" / "fitted.toml")
    loss_w_per_k = stored.summary.set_index("model").loc["two-node", "heat_loss_w_per_k"]
    assert 1000 * home.house.heat_loss_kw_per_k == pytest.approx(loss_w_per_k, rel=1e-3)
    mg.write_report(stored, tmp_path / "report.html")
    assert "<img" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_results_still_have_every_stored_column():
    stored = mg.load_results(HERE / "results_v1" / "compare")
    now = mg.compare("heuristic,sddp:iterations=5:name=sddp,oracle", stored_day())
    for table in ("summary", "pairs", "scenarios", "trajectories", "training"):
        assert set(getattr(stored, table)) <= set(getattr(now, table))


def test_results_of_a_newer_format_are_refused_clearly(tmp_path):
    path = shutil.copytree(HERE / "results_v1" / "compare", tmp_path / "newer") / "results.json"
    path.write_text(json.dumps(json.loads(path.read_bytes()) | {"format": 2}), encoding="utf-8")
    with pytest.raises(mg.InputError, match="format 2, from a newer release"):
        mg.load_results(path.parent)
