import json
import sys
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import microgrid_env as mg
from microgrid_env.harness.playing.entrants import Entrant
from microgrid_env.harness.resuming import agent_code, fingerprints
from microgrid_env.harness.sizing.case_store import get_case
from microgrid_env.harness.sizing.cases import Case, Study
from tests.harness.sweep_support import assert_same_costs, measurements, size, write_agent


@pytest.fixture
def measured(tmp_path):
    return measurements(tmp_path, days=5, noise_kw=0.5)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "cases"


def recalled(measured, agents, store, **keywords):
    return size(measured, agents, store=store, **keywords).run["sweep"]["from_store"]


def test_an_interrupted_sweep_runs_only_the_missing_cases(measured, store, tmp_path):
    log = tmp_path / "ran.txt"
    agent = write_agent(tmp_path / "agent", fit=f"with open({str(log)!r}, 'a') as log: print(kwh, file=log)")

    def interrupt(activity, done):
        if activity == "Mine with 2 kWh is done":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        size(measured, agent, store=store, progress=interrupt)
    assert log.read_text(encoding="utf-8").split() == ["0.0", "2.0"]
    resumed = size(measured, agent, store=store)
    assert log.read_text(encoding="utf-8").split() == ["0.0", "2.0", "4.0"]
    assert_same_costs(resumed, size(measured, agent))


def test_prices_and_more_sizes_reuse_the_store(measured, store):
    size(measured, store=store)
    assert recalled(measured, "heuristic", store, battery_kwh=[2, 4, 6], battery_price_per_kwh=300) == 3


@pytest.mark.slow
@pytest.mark.parametrize(
    "change", [{"seed": 1}, {"history": 1}, {"learn": "daily"}, {"days": 2}, {"start": "2024-03-04"}]
)
def test_a_changed_setting_is_never_answered_from_the_store(measured, store, change):
    size(measured, store=store)
    assert recalled(measured, "heuristic", store, **change) == 0


def test_nor_is_changed_data_or_a_changed_home(measured, store):
    size(measured, store=store)
    load_kw = measured.actual.load_kw.copy()
    load_kw[0, 3] += 1e-9  # in the history, not in the period
    changes = [
        {"actual": mg.Scenarios(load_kw, 0.0, measured.actual.pv_kw)},
        {"conditions": replace(measured.conditions, outdoor_c=measured.conditions.outdoor_c + 1)},
        {"times": measured.times + np.timedelta64(1, "D")},
        {"home": measured.home.replace(sees_current_step=False)},
    ]
    assert [recalled(replace(measured, **each), "heuristic", store) for each in changes] == [0] * 4


def test_nor_is_another_release(measured, store, monkeypatch):
    size(measured, store=store)
    with monkeypatch.context() as patch:
        patch.setattr(fingerprints, "versions", lambda: {"microgrid-env": "99"})
        assert recalled(measured, "heuristic", store) == 0
    digest = agent_code.package_digest
    for package in ("agents", "microgrid_env"):
        monkeypatch.setattr(
            agent_code, "package_digest", lambda name, p=package: digest(name) + "!" * (name == p)
        )
        assert recalled(measured, "heuristic", store) == 0


def test_nor_is_a_changed_agent(measured, store, tmp_path):
    folder, weights = tmp_path / "agent", tmp_path / "weights.txt"
    weights.write_text("1", encoding="utf-8")
    spec = f"{write_agent(folder)}:name=mine:weights={weights}"
    assert [recalled(measured, spec, store) for _ in range(2)] == [0, 3]
    weights.write_text("2", encoding="utf-8")
    assert recalled(measured, spec, store) == 0
    write_agent(folder, act="[0.2, -1, -1]")
    assert recalled(measured, spec, store) == 0


def test_nor_is_an_agent_whose_neighbour_changed(measured, store, tmp_path):
    spec = write_agent(tmp_path / "agent", top="import store_gain", act="[store_gain.GAIN, -1, -1]")
    neighbour = tmp_path / "agent" / "store_gain.py"
    neighbour.write_text("GAIN = 0.1", encoding="utf-8")
    assert [recalled(measured, spec, store) for _ in range(2)] == [0, 3]
    neighbour.write_text("GAIN = -0.25", encoding="utf-8")
    # This process still runs the old code, so what it finds must not be stored as the new code's.
    stale = size(measured, spec, store=store)
    assert any("store_gain.py was edited" in note for note in stale.notes)
    assert len(list(store.iterdir())) == 3
    del sys.modules["store_gain"]  # as in a new process
    assert recalled(measured, spec, store) == 0


@pytest.mark.slow
def test_the_key_covers_an_objects_state_and_a_policys_content(measured):
    class Constant:
        def __init__(self, level):
            self.level = level

    def key(source):
        entrant = Entrant("mine", source)
        return Study(measured, {}).key(Case(entrant, 4, 1), agent_code.code_of(entrant))

    assert key(Constant(0.1)) == key(Constant(0.1)) != key(Constant(0.2))
    policy = mg.Policy(
        Path("mine.npz"), "sddp", measured.home, 48, mg.OBSERVATION, 0, {}, {"w": np.ones(2)}, {}, np.zeros(0)
    )
    assert key(policy) == key(replace(policy)) != key(replace(policy, arrays={"w": np.zeros(2)}))


def test_an_agent_that_cannot_be_pickled_runs_and_is_not_stored(measured, store):
    class Locked:
        def __init__(self):
            self.lock = threading.Lock()

        def act(self, obs):
            return [0, -1, -1]

    results = size(measured, [Locked()], store=store, jobs=2)
    assert results.summary["total"].notna().all()
    assert any("was not stored, as it cannot be pickled" in note for note in results.notes)
    assert not store.exists()


@pytest.mark.parametrize(
    "damage",
    [
        lambda text, _: text[:50],
        lambda text, _: text.replace('"days": 3', '"days": 4'),
        lambda *_: "[]",
        lambda _, other: other,
    ],
    ids=["cut short", "edited", "not an entry", "another case's"],
)
def test_a_damaged_entry_is_reported_and_run_again(measured, store, damage):
    first = size(measured, store=store)
    victim, other, _ = sorted(store.iterdir())
    victim.write_text(
        damage(*(each.read_text(encoding="utf-8") for each in (victim, other))), encoding="utf-8"
    )
    second = size(measured, store=store)
    assert second.run["sweep"]["from_store"] == 2
    assert any(victim.name in note and "damaged" in note for note in second.notes)
    assert_same_costs(first, second)
    assert recalled(measured, "heuristic", store) == 3


def test_an_entry_of_a_newer_format_is_refused(measured, store):
    size(measured, store=store)
    next(store.iterdir()).write_text(json.dumps({"format": 2}), encoding="utf-8")
    with pytest.raises(mg.InputError, match="from a newer release"):
        size(measured, store=store)


def test_entries_of_format_1_open():
    folder = Path(__file__).parents[2] / "stored" / "sweep_v1" / "cases"
    outcomes = [get_case(folder, path.stem) for path in folder.iterdir()]
    assert sorted(outcome.row["total"] for outcome in outcomes) == pytest.approx([1.6, 3.4])
    assert all(outcome.days["date"] == ["2024-03-03", "2024-03-04"] for outcome in outcomes)
    assert all(np.isnan(outcome.row["score"]) for outcome in outcomes)
