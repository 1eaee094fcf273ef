"""Whether an env is wrapped as a model's was in training. Under other scales, a model acts quite wrongly."""

from typing import Any

import numpy as np
from gymnasium.spaces import Dict
from gymnasium.vector import VectorEnv

from agents.learned.stable_baselines.outer_layers import (
    NORMALISING,
    FrameStack,
    Normaliser,
    OuterLayer,
    opened,
)
from microgrid_env import InputError, Wrapping

SCALED_LIMIT = 10
# A normalisation that has seen fewer observations than this, and than the model, is a new one.
FEWEST_OBSERVATIONS = 50
_REMEDY = "Wrap the env as in training, and make it with the same day and home."


def _space(env: Any, kind: str) -> Any:
    return getattr(env, "single_" * isinstance(env, VectorEnv) + f"{kind}_space")


def _boxes(space: Any) -> dict[str, Any]:
    return dict(space.spaces) if isinstance(space, Dict) else {"": space}


def _is_scaled(space: Any) -> bool:
    return all((np.abs([box.low, box.high]) == SCALED_LIMIT).all() for box in _boxes(space).values())


def _require_spaces(model: Any, env: Any, layers: list[OuterLayer]) -> None:
    frames = int(np.prod([each.frames for each in layers if isinstance(each, FrameStack)]))
    ours, theirs = _space(env, "observation"), model.observation_space
    shapes = {name: (frames * box.shape[0],) for name, box in _boxes(ours).items()}
    if shapes != {name: box.shape for name, box in _boxes(theirs).items()}:
        raise InputError(f"The model's observation space is not the env's. {_REMEDY}")
    if _is_scaled(ours) != _is_scaled(theirs):
        was = "with" if _is_scaled(theirs) else "without"
        raise InputError(f"The model was trained {was} ScaleObservation, unlike this env. {_REMEDY}")
    if _space(env, "action") != model.action_space:
        raise InputError(f"The model's action space is not the env's. {_REMEDY}")


def _require_same(trained: list[Any], given: list[Any]) -> None:
    names = [", ".join(each["kind"] for each in marks) or "none" for marks in (trained, given)]
    if names[0] != names[1]:
        raise InputError(f"The model's wrappers were: {names[0]}. This env's are: {names[1]}. {_REMEDY}")
    for theirs, ours in zip(trained, given, strict=True):
        if not all(
            np.allclose(value, ours.get(key), 1e-6) if key in ("centre", "gain") else value == ours.get(key)
            for key, value in theirs.items()
        ):
            raise InputError(
                f"The model's wrapper {theirs['kind']} had other numbers than this env's. {_REMEDY}"
            )


def _trained_marks(model: Any) -> list[Any] | None:
    """Our wrappers mark their spaces, which a model keeps. Another wrapper makes a new space, with none."""
    if marks := Wrapping.marks(model.observation_space):
        return marks
    # Loading a model onto an env drops its last observation. That env says nothing of its training.
    if model.get_env() is None or (model._last_obs is None and model.num_timesteps):
        return None
    try:
        return Wrapping.of(opened(model.get_env())[0], NORMALISING).marked
    except InputError:
        return None


def _was_normalised(model: Any, wrapping: Wrapping, entries: int) -> bool | None:
    """Told from the last observation that it trained on, whose step is then no whole number."""
    last, scale = model._last_obs, wrapping.scale
    centre, gain = (scale.centre[0], scale.gain[0]) if scale else (0, 1)
    if last is not None and gain:
        steps = (last["step"][:, -1] if isinstance(last, dict) else last[:, -entries]) / gain + centre
        return not np.allclose(steps, np.abs(steps).round(), rtol=0, atol=0.01)
    # Only under a `VecNormalize` does an on-policy model keep this.
    return True if hasattr(model, "rollout_buffer") and model._last_original_obs is not None else None


def require_match(
    model: Any, env: Any, wrapping: Wrapping, layers: list[OuterLayer], given: Any
) -> list[str]:
    """Returns what could not be checked. `given` is `env` with any `VecEnv` around it."""
    from stable_baselines3.common.vec_env import unwrap_vec_normalize

    _require_spaces(model, env, layers)
    _require_same(Wrapping.marks(model.action_space), Wrapping.marks(_space(env, "action")))
    if (marks := _trained_marks(model)) is not None:
        _require_same(marks, wrapping.marked)
    normalisers = [each for each in layers if isinstance(each, Normaliser)]
    for each in normalisers:
        if each.count < min(FEWEST_OBSERVATIONS, model.num_timesteps / model.n_envs):
            raise InputError(
                f"This env's {each.name} is new, and lacks the moments that the model was trained with. "
                "Give the one from training: VecNormalize.load reads what its save wrote."
            )
    entries = sum(box.shape[0] for box in _boxes(_space(env, "observation")).values())
    was_normalised = _was_normalised(model, wrapping, entries)
    only_rewards = model._last_obs is None and unwrap_vec_normalize(given)
    if was_normalised and not normalisers and not only_rewards:
        raise InputError(
            "The model was trained on observations that were normalised, or scaled otherwise than this "
            "env's. Give the env with its VecNormalize or NormalizeObservation from training."
        )
    if was_normalised is False and normalisers and given is not model.get_env():
        raise InputError(f"The model was trained without this env's {normalisers[0].name}. {_REMEDY}")
    unchecked = marks is None and wrapping.features
    return ["its model does not record its wrappers, so it is right only if they were this env's"] * bool(
        unchecked
    )
