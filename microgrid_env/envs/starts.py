"""Start states: those that `reset` is given, and random ones."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from microgrid_env.envs.spaces import state_range
from microgrid_env.errors import InputError, brief
from microgrid_env.model.problem import Problem

ROOM_ABOVE_OUTDOORS_K = 8.0  # where sun and people leave an unheated room
START_SPREAD_K = 1.0


def reset_options(options: Any, *known: str) -> Mapping[str, Any]:
    """An unknown key only warns, as it may be a wrapper's."""
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise InputError(f"reset's options must be a dictionary, not {brief(options)}.")
    if unknown := [key for key in options if key not in known]:
        warnings.warn(
            f"reset ignores the option {brief(unknown[0])}. It knows {', '.join(known)}.", stacklevel=3
        )
    return options


def given_state(problem: Problem, given: Any, count: int) -> dict[int, np.ndarray]:
    """The option `state`, checked: for each entry of the state that it sets, a value for each home."""
    if given is None:
        return {}
    names = problem.parts.states
    own = [name for name in names if name not in problem.padding]
    try:
        by_name = given
        if not isinstance(given, Mapping):
            by_name = dict(zip(names, np.asarray(given, float).T, strict=True))
        columns = {name: np.broadcast_to(np.asarray(each, float), count) for name, each in by_name.items()}
    except (TypeError, ValueError):
        raise InputError(
            f"The option `state` takes a number for each of {', '.join(names)}, or a dictionary of some of "
            f"them, for one env or for each that is reset. It got {brief(given)}."
        ) from None
    low, high = state_range(problem)
    high, found = np.minimum(high, problem.state_max), {}
    for name, values in columns.items():
        if name not in names or (name not in own and values.any()):
            raise InputError(f"This home has no state {brief(name)}. It has: {', '.join(own) or 'none'}.")
        entry = names.index(name)
        # A full store's reading is a float32, which may lie just above its limit.
        is_within = (values >= low[entry]) & (values <= high[entry] + 1e-6 * abs(high[entry]))
        if not is_within.all():
            raise InputError(
                f"The option `state` needs {name} from {low[entry]:.4g} to {high[entry]:.4g}, "
                f"not {values[~is_within][0]:g}."
            )
        found[entry] = np.minimum(values, high[entry])
    return found


class RandomStarts:
    """States in which a controller could have left the home, for episodes that begin at the steps `firsts`.

    A battery is anywhere in its range, and a tank at least a quarter full. Room and walls share a temperature
    that suits the past day's weather, give or take 1 K, within the comfortable range.
    """

    def __init__(self, problem: Problem, firsts: np.ndarray) -> None:
        parts = problem.parts
        self._low, self._high = np.tile(problem.start, (2, len(firsts), 1))
        least_share = {"charge": 0.0, "refill": 0.25}
        for flow in (flow for flow in parts.flows if flow.role in least_share):
            entry = parts.states.index(flow.store)
            low, high = problem.state_min[entry], problem.state_max[entry]
            self._low[:, entry], self._high[:, entry] = low + least_share[flow.role] * (high - low), high
        self._shared = np.array(
            [each.name.endswith("_c") and each.name not in problem.padding for each in parts.stores]
        )
        day = np.arange(round(24 / problem.step_hours))
        room_c = (
            problem.outdoor_c[np.maximum(firsts[:, None] - 1 - day, 0)].mean(axis=1) + ROOM_ABOVE_OUTDOORS_K
        )
        for limit in (each for each in parts.shortfalls if each.store.endswith("_c")):
            strictest = (limit.sign * problem.by_step(limit.target)[firsts[:, None] + day]).max(axis=1)
            room_c = limit.sign * np.maximum(limit.sign * room_c, strictest + START_SPREAD_K)
        self._low[:, self._shared] = room_c[:, None] - START_SPREAD_K
        self._high[:, self._shared] = room_c[:, None] + START_SPREAD_K

    def draw(self, episodes: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """A state for each of `episodes`, which index `firsts`."""
        low, high = self._low[episodes], self._high[episodes]
        shares = np.where(self._shared, random.random((len(low), 1)), random.random(low.shape))
        return low + shares * (high - low)
