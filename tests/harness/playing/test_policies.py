import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from support import changed, play

import microgrid_env as mg
from microgrid_env.harness.playing.training import TrainingInterrupted
from microgrid_env.stored.policy_file import read_policy_file, write_policy_file

SPECS = [
    "heuristic:margin_k=2",
    "rule-tuned:generations=2",
    "mpc:tie_break=late",
    "mpc-scenario:futures=3",
    "sddp:iterations=40:online_points=30",
    "sddp:iterations=20:risk_weight=0.2",
    "sddp-markov:iterations=20",
    "mpc-sddp:iterations=20",
]
REPLAY = """
import sys, numpy as np, microgrid_env as mg
day = mg.load_day("spring", scenarios=1, training_scenarios=50)
for path in sys.argv[1:]:
    agent = mg.load_policy(path).agent(day)
    np.save(path + ".actions.npy", [agent.act(obs) for obs in np.load(path + ".obs.npy")])
"""


@pytest.fixture(scope="module")
def day():
    return mg.load_day("spring", scenarios=1, training_scenarios=50)


@pytest.fixture
def saved(day, tmp_path):
    mg.train("sddp:iterations=5", day, tmp_path / "mine.npz")
    return tmp_path / "mine.npz"


@pytest.mark.slow
def test_a_policy_makes_the_same_decisions_in_another_process(day, tmp_path):
    paths, expected = [str(tmp_path / f"{index}.npz") for index in range(len(SPECS))], []
    for spec, path in zip(SPECS, paths, strict=True):
        observations, actions, _ = play(mg.train(spec, day, path), day.problem, day.test)
        np.save(path + ".obs.npy", observations)
        expected.append(actions)
        with np.load(path, allow_pickle=False) as archive:
            assert all(archive[name].dtype.kind in "fiu" for name in archive)
    subprocess.run([sys.executable, "-c", REPLAY, *paths], check=True)
    for spec, path, actions in zip(SPECS, paths, expected, strict=True):
        np.testing.assert_allclose(np.load(path + ".actions.npy"), actions, atol=1e-7, err_msg=spec)


def test_a_policy_runs_on_the_days_that_it_fits(saved):
    results = mg.compare([], policies=[saved], scenarios=2)
    assert results.summary[["day", "agent"]].to_numpy().tolist() == [["spring", "mine"]]
    assert "mine is not run on winter: outdoor_c differs" in results.notes[0]
    assert results.summary["lower_bound"][0] > 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (
            {"home": changed(battery={"capacity_kwh": 5})},
            "battery.capacity_kwh is 3.0 in the policy and 5.0 here",
        ),
        ({"home": changed(tank=None)}, "tank is present in the policy and absent here"),
        ({"home": changed(step_minutes=30)}, "step_minutes is 15 in the policy and 30 here"),
        ({"day": "summer"}, "outdoor_c differs by up to"),
    ],
)
def test_a_refusal_says_what_differs(arguments, cause, saved):
    with pytest.raises(mg.InputError, match=f"fits none of the days.*{cause}"):
        mg.compare([], mg.load_day(**{"day": "spring", "scenarios": 1} | arguments), policies=[saved])


def test_rounded_weather_still_fits_and_other_prices_do_not(day, saved):
    policy, problem = mg.load_policy(saved), day.problem
    assert not policy.differences(
        replace(day, problem=replace(problem, outdoor_c=problem.outdoor_c.round(2)))
    )
    dearer = replace(day, problem=replace(problem, import_price=problem.import_price + 0.01))
    assert policy.differences(dearer) == ["import_price differs by up to 0.01"]


def test_a_home_that_was_stored_before_a_field_existed_still_fits(day, saved):
    header, arrays = read_policy_file(saved)
    del header["home"]["grid"], header["home"]["battery"]["discharge_kw"]
    write_policy_file(saved, header, arrays)
    assert not mg.load_policy(saved).differences(day)


@pytest.mark.parametrize("keep", [0, 0.01, 0.5, 0.99])
def test_a_file_that_is_cut_short_is_refused(keep, saved):
    content = saved.read_bytes()
    saved.write_bytes(content[: int(keep * len(content))])
    with pytest.raises(mg.InputError, match="damaged"):
        mg.load_policy(saved)


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (lambda header, arrays: header.update(format=2), "newer release"),
        (lambda header, arrays: header.update(agent="mine.py:Agent"), "not installed"),
        (lambda header, arrays: header.pop("home"), "lacks 'home'"),
        (lambda header, arrays: header["observation"].reverse(), "its observation is"),
        (lambda header, arrays: arrays.pop("agent.cuts"), "damaged"),
        (lambda header, arrays: arrays["agent.cuts"].fill(np.nan), "damaged"),
        (lambda header, arrays: arrays["agent.unseen"].fill(7), "damaged"),
        (lambda header, arrays: arrays["agent.cache_count"].fill(999), "damaged"),
    ],
)
def test_a_file_with_wrong_content_is_refused(harm, message, day, saved):
    header, arrays = json.loads(json.dumps(read_policy_file(saved)[0])), read_policy_file(saved)[1]
    arrays = {name: array.copy() for name, array in arrays.items()}
    harm(header, arrays)
    write_policy_file(saved, header, arrays)
    with pytest.raises(mg.InputError, match=message):
        mg.compare([], day, policies=[saved])


def test_ctrl_c_keeps_the_policy_reached_so_far(day, tmp_path):
    def interrupt(activity, done):
        raise KeyboardInterrupt

    with pytest.raises(TrainingInterrupted):
        mg.train("sddp:iterations=100000", day, tmp_path / "early.npz", progress=interrupt)
    summary = mg.compare("heuristic", day, policies=[tmp_path / "early.npz"]).summary
    assert summary["iterations"][1] == 10
    assert summary["total"][1] < summary["total"][0]


def test_the_oracle_cannot_be_saved(day, tmp_path):
    with pytest.raises(mg.InputError, match="oracle cannot be saved"):
        mg.train("oracle", day, tmp_path / "oracle.npz")


def test_a_policy_that_is_tested_on_its_training_scenarios_says_so(day, saved):
    def warned(test):
        notes = mg.compare([], replace(day, test=test), policies=[saved]).notes
        return any("mine was trained on 3 of the test scenarios" in note for note in notes)

    assert warned(day.training[:3])
    assert not warned(day.test)
