"""Discrete actions."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from microgrid_env.envs.wrappers.stack import MARK, EitherWrapper, core, one_space
from microgrid_env.errors import InputError, brief

LEVELS = 3
MOST_LEVELS = 41


def _action_table(env: Any, levels: int | Sequence[int]) -> np.ndarray:
    """A row per discrete action. The last control's level changes fastest."""
    inner = core(env)
    if one_space(env, "action") != one_space(inner, "action"):
        raise InputError(
            "DiscreteActions needs the env's own action space, and another wrapper has changed it."
        )
    counts, problem, controls = np.array(levels), inner.problem, inner.action_names
    fits = counts.dtype.kind in "iu" and counts.shape in ((), (len(controls),))
    if not fits or (counts < 2).any() or (counts > MOST_LEVELS).any():
        raise InputError(
            f"levels must be a whole number from 2 to {MOST_LEVELS}, or one each for "
            f"{', '.join(name.removesuffix('_kw') for name in controls)}, not {brief(levels)}."
        )
    has_power = np.bincount(problem.flows.control, problem.flow_max_kw, len(controls) + 1)[:-1] > 0
    idle = -np.bincount(problem.flows.control, 2 * problem.flows.offset, len(controls) + 1)[:-1] + 0.0
    choices = [
        np.linspace(-1, 1, count) if there else [off]
        for count, there, off in zip(np.broadcast_to(counts, len(controls)), has_power, idle, strict=True)
    ]
    return np.array(list(itertools.product(*choices)), np.float32)


def _discrete_space(env: Any, table: np.ndarray) -> Any:
    setattr(space := Discrete(len(table)), MARK, getattr(one_space(env, "action"), MARK, []))
    return space


def _looked_up(table: np.ndarray, chosen: Any, shape: tuple[int, ...]) -> np.ndarray:
    numbers = np.asarray(chosen)
    fits = numbers.dtype.kind in "iu" and numbers.shape == shape
    if not fits or (numbers < 0).any() or (numbers >= len(table)).any():
        raise InputError(
            f"A discrete action is one whole number per env, from 0 to {len(table) - 1}, not {brief(chosen)}."
        )
    return table[numbers]


class _VectorDiscreteActions(VectorWrapper):
    def __init__(self, env: VectorEnv, levels: int | Sequence[int] = LEVELS) -> None:
        super().__init__(env)
        self.action_table = _action_table(env, levels)
        self.single_action_space = _discrete_space(env, self.action_table)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def step(self, actions: Any) -> Any:
        return self.env.step(_looked_up(self.action_table, actions, (self.num_envs,)))


class DiscreteActions(EitherWrapper):
    """One `Discrete` action for each combination of `levels` evenly spaced powers per device.

    `levels` is one number, or one for each entry of the action. An absent device adds no choice. The
    battery can stand idle only with an odd number. Row i of `action_table` is what action i asks for.
    """

    _for_vector = _VectorDiscreteActions

    def __init__(self, env: Any, levels: int | Sequence[int] = LEVELS) -> None:
        RecordConstructorArgs.__init__(self, levels=levels)
        self.action_table = _action_table(env, levels)
        super().__init__(env)
        self.action_space = _discrete_space(env, self.action_table)

    def step(self, action: Any) -> Any:
        return self.env.step(_looked_up(self.action_table, action, ()))


DISCRETE_WRAPPERS = DiscreteActions, _VectorDiscreteActions
