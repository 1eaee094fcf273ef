"""`Wrapping`: what a stack of wrappers does, taken off its env."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from microgrid_env.envs.wrappers.actions import DISCRETE_WRAPPERS
from microgrid_env.envs.wrappers.features import Ahead, Cycle, Feature, Margin, Scale
from microgrid_env.envs.wrappers.observations import observing_layers
from microgrid_env.envs.wrappers.stack import core, own_layers
from microgrid_env.errors import InputError
from microgrid_env.model.problem import Problem

# These keys are part of the policy file's format.
_KINDS: dict[str, Any] = {"time_of_day": Cycle, "comfort_margin": Margin, "look_ahead": Ahead, "scale": Scale}


@dataclass(frozen=True, eq=False)
class Wrapping:
    """Lets an agent that learnt on a wrapped env act on the plain observations that the harness gives."""

    features: tuple[Feature, ...]
    action_table: np.ndarray | None = None

    @classmethod
    def of(cls, env: Any) -> "Wrapping":
        """Of a single or a vector env. A foreign wrapper that changes observations or actions is refused."""
        core(env)
        features = tuple(layer.feature for layer in observing_layers(env))
        tables = [layer.action_table for layer in own_layers(env, "action", DISCRETE_WRAPPERS)]
        return cls(features, *tables)

    def observations(self, obs: np.ndarray, problem: Problem) -> Any:
        """What the wrappers make of a batch of observations, in an episode that starts with `problem`."""
        values = obs.astype(np.float32)
        for feature in self.features:
            values = feature(values, problem, 0)
        return values

    def actions(self, chosen: np.ndarray) -> np.ndarray:
        """The env's own actions for a batch of the wrapped env's."""
        return chosen if self.action_table is None else self.action_table[chosen]

    def to_settings(self) -> list[dict[str, Any]]:
        """As plain data, for a policy file. `DictObservation` and `DiscreteActions` cannot be stored."""
        names = {kind: name for name, kind in _KINDS.items()}
        if self.action_table is not None or any(type(each) not in names for each in self.features):
            raise InputError("DictObservation and DiscreteActions cannot be stored in a policy.")
        return [{"kind": names[type(each)], **asdict(each)} for each in self.features]  # type: ignore[call-overload]

    @classmethod
    def from_settings(cls, settings: list[dict[str, Any]]) -> "Wrapping":
        features = []
        for options in map(dict, settings):
            if (kind := options.pop("kind")) not in _KINDS:
                raise InputError(f"its wrapper must be one of {', '.join(_KINDS)}, not {kind!r}.")
            features.append(_KINDS[kind](**options))
        return cls(tuple(features))
