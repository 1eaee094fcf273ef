"""A Stable-Baselines3 model is scored under the wrappers that it was trained with, or is refused."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

import agents
import microgrid_env as mg
from microgrid_env import Forecasts, LookAhead, RelativeActions, ScaleObservation, TimeOfDay


@pytest.fixture(autouse=True)
def vec_env(sb3):
    return pytest.importorskip("stable_baselines3.common.vec_env")


def briefly_trained(sb3, env, kind="PPO"):
    """With large random weights, so that any slip in what it is shown moves its cost."""
    policy = "MultiInputPolicy" if isinstance(env.observation_space, gym.spaces.Dict) else "MlpPolicy"
    options = {"n_steps": 64, "n_epochs": 1} if kind == "PPO" else {"buffer_size": 200}
    model = getattr(sb3, kind)(policy, env, seed=0, **options).learn(64)
    if kind == "PPO":
        model.policy.action_net.weight.data *= 60
    return model


def reloaded(model, tmp_path, **options):
    model.save(tmp_path / "model.zip")
    return type(model).load(tmp_path / "model.zip", **options)


def own_costs(model, envs, scenarios):
    """By Stable-Baselines3's own loop, on its own wrappers."""
    costs = []
    for scenario in scenarios:
        envs.set_options({"scenario": scenario})
        obs, ended, cost = envs.reset(), False, 0.0
        while not ended:
            obs, (reward,), (ended,), _ = envs.step(model.predict(obs, deterministic=True)[0])
            cost -= reward
        costs.append(cost)
    return costs


@pytest.fixture(scope="module")
def day():
    return mg.load_day("spring", scenarios=3, training_scenarios=10)


@pytest.mark.slow
@pytest.mark.parametrize(
    "layers",
    ["stack", "dict stack", "stack normalise", "normalise stack", "gym", "gym stack", "relative", "discrete"],
)
def test_the_harness_scores_a_model_as_its_own_env_does(sb3, vec_env, day, layers):
    env = Forecasts(mg.MicrogridEnv(problem=day.problem, scenarios=day.test), training=day.training)
    env, frozen = ScaleObservation(env), []
    for layer in layers.split():
        if layer == "dict":
            env = mg.DictObservation(env)
        elif layer in ("relative", "discrete"):
            env = RelativeActions(env)
            env = mg.DiscreteActions(env) if layer == "discrete" else env
        elif layer == "gym":
            frozen.append((env := gym.wrappers.NormalizeObservation(env), "update_running_mean"))
        else:
            env = env if isinstance(env, vec_env.VecEnv) else vec_env.DummyVecEnv([lambda env=env: env])
            if layer == "stack":
                env = vec_env.VecFrameStack(env, 3)
            else:
                frozen.append((env := vec_env.VecNormalize(env, norm_reward=False), "training"))
    model = briefly_trained(sb3, env)
    for wrapper, name in frozen:
        setattr(wrapper, name, False)
    results = mg.compare([agents.SB3Agent(model)], day)
    expected = own_costs(model, model.get_env(), range(3))
    np.testing.assert_allclose(results.scenarios["total"], expected, rtol=1e-4)
    assert not any("SB3Agent" in note for note in results.notes)


def test_it_follows_the_normalisation_of_a_vector_env(sb3, day):
    envs = mg.MicrogridVectorEnv(1, problem=day.problem, scenarios=day.test)
    model = briefly_trained(sb3, agents.SB3VecEnv(envs := gym.wrappers.vector.NormalizeObservation(envs)))
    envs.update_running_mean = False
    totals = mg.compare([agents.SB3Agent(model)], day).scenarios["total"]
    np.testing.assert_allclose(totals, own_costs(model, model.get_env(), range(3)), rtol=1e-4)


@pytest.mark.slow
def test_a_model_of_the_year_env_costs_on_the_test_weeks_what_it_does_in_that_env(sb3, vec_env):
    env = gym.make("MicrogridYear-v0", climate="miami", split="test")
    env = ScaleObservation(RelativeActions(Forecasts(LookAhead(TimeOfDay(env)))))
    model = briefly_trained(sb3, vec_env.VecFrameStack(vec_env.DummyVecEnv([lambda: env]), 2))
    totals = mg.compare_weeks([agents.SB3Agent(model)], "miami").scenarios["total"]
    np.testing.assert_allclose(totals[[0, 6, 12]], own_costs(model, model.get_env(), [0, 6, 12]), rtol=1e-3)


def plain(**options):
    return gym.make("Microgrid-v0", **options)


@pytest.mark.parametrize("kind", ["PPO", "SAC"])
@pytest.mark.parametrize(
    ("trained", "given", "message"),
    [
        (ScaleObservation, plain, "with ScaleObservation"),
        (lambda env: env, lambda: ScaleObservation(plain()), "without ScaleObservation"),
        (
            ScaleObservation,
            lambda: ScaleObservation(plain(day="summer")),
            "ScaleObservation had other numbers",
        ),
        (lambda env: LookAhead(env, [1]), lambda: LookAhead(plain(), [2]), "LookAhead had other numbers"),
        (RelativeActions, plain, "were: RelativeActions"),
        (lambda env: env, lambda: RelativeActions(plain()), "are: RelativeActions"),
        (gym.wrappers.NormalizeObservation, plain, "normalised"),
        (gym.wrappers.NormalizeObservation, lambda: gym.wrappers.NormalizeObservation(plain()), "is new"),
    ],
)
def test_an_env_that_is_wrapped_otherwise_is_refused(sb3, tmp_path, kind, trained, given, message):
    model = briefly_trained(sb3, env := trained(plain()), kind)
    loaded = reloaded(model, tmp_path)
    assert not agents.SB3Agent(loaded, env).notes
    for each in (model, loaded):
        with pytest.raises(mg.InputError, match=message):
            agents.SB3Agent(each, given())


@pytest.mark.parametrize("kind", ["PPO", "SAC"])
def test_a_vec_normalize_that_is_left_off_or_new_or_added_is_refused(sb3, vec_env, tmp_path, kind):
    envs = vec_env.VecNormalize(vec_env.DummyVecEnv([plain]))
    model = reloaded(briefly_trained(sb3, envs, kind), tmp_path)
    envs.save(tmp_path / "moments.pkl")
    agents.SB3Agent(model, vec_env.VecNormalize.load(tmp_path / "moments.pkl", vec_env.DummyVecEnv([plain])))
    with pytest.raises(mg.InputError, match="VecNormalize or"):
        agents.SB3Agent(model, plain())
    with pytest.raises(mg.InputError, match="VecNormalize is new"):
        agents.SB3Agent(model, vec_env.VecNormalize(vec_env.DummyVecEnv([plain])))
    with pytest.raises(mg.InputError, match="without this env's VecNormalize"):
        agents.SB3Agent(briefly_trained(sb3, plain(), kind), envs)
    only_rewards = vec_env.VecNormalize(vec_env.DummyVecEnv([plain]), norm_obs=False)
    agents.SB3Agent(briefly_trained(sb3, only_rewards, kind), plain())


def test_loading_a_model_onto_another_env_does_not_hide_its_wrappers(sb3, vec_env, tmp_path):
    scaled = briefly_trained(sb3, ScaleObservation(plain()))
    with pytest.raises(mg.InputError, match="other numbers"):
        agents.SB3Agent(reloaded(scaled, tmp_path, env=ScaleObservation(plain(day="summer"))))
    normalised = briefly_trained(sb3, vec_env.VecNormalize(vec_env.DummyVecEnv([plain])))
    with pytest.raises(mg.InputError, match="VecNormalize or"):
        agents.SB3Agent(reloaded(normalised, tmp_path, env=plain()))


def test_wrappers_that_cannot_be_checked_get_a_note(sb3, vec_env, tmp_path):
    envs = vec_env.VecFrameStack(vec_env.DummyVecEnv([lambda: ScaleObservation(plain())]), 2)
    model = briefly_trained(sb3, envs)
    assert "does not record" in agents.SB3Agent(reloaded(model, tmp_path), envs).notes[0]
    assert "does not record" in agents.SB3Agent(reloaded(model, tmp_path, env=envs)).notes[0]


def test_a_model_file_is_called_what_it_is_and_is_never_unpickled(sb3, tmp_path, monkeypatch, day):
    torch, model = pytest.importorskip("torch"), sb3.PPO("MlpPolicy", plain())
    model.save(tmp_path / "model.zip")
    torch.save(model.policy.state_dict(), tmp_path / "weights.pt")
    (tmp_path / "moments.pkl").write_bytes(pickle.dumps({"mean": 0}))
    for name in ("pickle.load", "pickle.loads", "cloudpickle.loads", "torch.load"):
        monkeypatch.setattr(name, lambda *_, **__: pytest.fail("It was unpickled."))
    for name, kind in [
        ("model.zip", "Stable-Baselines3 model"),
        ("weights.pt", "torch"),
        ("moments.pkl", "pickle"),
    ]:
        with pytest.raises(mg.InputError, match=f"{name}: is a [^,]*{kind}.*SB3Agent") as refusal:
            mg.compare("heuristic", day, policies=[tmp_path / name])
        assert "damaged" not in str(refusal.value)
    with pytest.raises(mg.InputError, match=r"PPO\.load"):
        agents.SB3Agent(tmp_path / "model.zip")
