import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from agents import PPOAgent, SACAgent
from agents.learned.lessons import Lessons
from microgrid_env import InputError, MicrogridVectorEnv, compare, load_day, load_policy, save_policy

SCRIPTS = Path(__file__).parents[3] / "scripts"
BARE = """
import sys
sys.modules["torch"] = sys.modules["stable_baselines3"] = None
from agents import *
from microgrid_env.cli.app import main
main()
"""


def python(*arguments, cwd=None):
    command = [sys.executable, "-X", "utf8", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, encoding="utf-8", check=False)


@pytest.mark.parametrize(
    ("kind", "steps", "home", "relative"),
    [
        (PPOAgent, 12_000, "paper", True),
        (PPOAgent, 12_000, "solarhome", False),
        (SACAgent, 4000, "paper", True),
    ],
)
def test_a_reloaded_policy_acts_as_the_torch_model_did(
    sb3, tmp_path, monkeypatch, kind, steps, home, relative
):
    day = load_day(home=home, scenarios=10, training_scenarios=10)
    models, make_model = [], kind.make_model
    monkeypatch.setattr(kind, "make_model", lambda *given: models.append(make_model(*given)) or models[0])
    # With each checkpoint judged better than the one before, the one that is kept is the final model.
    monkeypatch.setattr(Lessons, "total", lambda *_: -float(models[0].num_timesteps))
    agent = kind(steps=steps, relative=relative).fit(day.problem, day.training)
    save_policy(agent, day, tmp_path / "policy.npz")
    reloaded = load_policy(tmp_path / "policy.npz").agent(day)

    lessons = Lessons.of_scenarios(day.problem, day.training, 0, seed=0)
    wrapped, plain = lessons.envs(5, relative=relative), MicrogridVectorEnv(5, **lessons.source)
    seen, info = wrapped.reset(seed=0)
    obs, _ = plain.reset(options={"scenario": info["scenario"]})
    for _ in range(day.problem.steps):
        actions = reloaded.act_batch(obs)
        np.testing.assert_array_equal(actions, agent.act_batch(obs))
        np.testing.assert_allclose(reloaded.act(obs[2]), actions[2], rtol=0, atol=1e-6)
        seen = wrapped.step(models[0].predict(seen, deterministic=True)[0])[0]
        np.testing.assert_allclose(actions, wrapped.unwrapped._simulator.asked, rtol=0, atol=1e-4)
        obs = plain.step(wrapped.unwrapped._simulator.asked)[0]
    assert reloaded.diagnostics == agent.diagnostics


def test_compare_runs_a_policy_where_torch_cannot_be_imported(trained_ppo, rl_day, tmp_path):
    path = tmp_path / "mine.npz"
    save_policy(trained_ppo, rl_day, path)
    flags = ["--day", "winter", "--scenarios", 20, "--agents", "heuristic", "--policy", path, "--json"]
    done = python("-c", BARE, "compare", *flags)
    assert done.returncode == 0, done.stderr
    (expected,) = compare([], rl_day, policies=[path]).summary["total"]
    assert json.loads(done.stdout)["results"][1]["total"] == pytest.approx(expected, abs=1e-6)


def test_gradient_trains_where_torch_cannot_be_imported(tmp_path):
    agent = "gradient:updates=2:batch=4"
    done = python(
        "-c", BARE, "train", "--agent", agent, "--training-scenarios", 5, "--out", tmp_path / "x.npz"
    )
    assert done.returncode == 0, done.stderr
    assert load_policy(tmp_path / "x.npz").kind == "gradient"


def test_without_the_extra_training_says_what_to_install(tmp_path):
    done = python(
        "-c", BARE, "train", "--agent", "ppo", "--training-scenarios", 5, "--out", tmp_path / "x.npz"
    )
    assert done.returncode == 2
    assert 'pip install ".[rl]"' in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda network, arrays: arrays.update(weights_1=arrays["weights_1"][1:]), "weights_1"),
        (lambda network, arrays: arrays["biases_2"].fill(np.nan), "biases_2"),
        (lambda network, arrays: network.update(layers=2), "gives 64 numbers"),
        (lambda network, arrays: network.update(hidden="gelu"), "hidden must be"),
        (lambda network, arrays: network["wrappers"][0].update(kind="moon"), "its wrapper must be"),
        (lambda network, arrays: network["wrappers"].pop(0), "is damaged"),
    ],
)
def test_a_damaged_policy_is_refused(trained_ppo, rl_day, tmp_path, damage, message):
    save_policy(trained_ppo, rl_day, tmp_path / "mine.npz")
    policy = load_policy(tmp_path / "mine.npz")
    policy.arrays.update({name: array.copy() for name, array in policy.arrays.items()})
    damage(policy.settings["network"], policy.arrays)
    with pytest.raises(InputError, match=message):
        policy.agent(rl_day)


@pytest.mark.slow
def test_the_script_goes_from_nothing_to_a_scored_policy(sb3, tmp_path):
    done = python(SCRIPTS / "train_rl.py", "--minutes", 0.01, "--scenarios", 5, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert all(name in done.stdout for name in ("heuristic", "ppo-winter", "oracle"))
    assert load_policy(tmp_path / "ppo-winter.npz").kind == "ppo"
