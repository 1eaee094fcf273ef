"""`Wrapping`: what a stack of wrappers does, taken off its env."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from microgrid_env.envs.wrappers.actions import DISCRETE_WRAPPERS
from microgrid_env.envs.wrappers.features import Ahead, Cycle, Expected, Feature, Margin, Scale
from microgrid_env.envs.wrappers.observations import observing_layers
from microgrid_env.envs.wrappers.relative import RELATIVE_WRAPPERS
from microgrid_env.envs.wrappers.relative_power import RelativePower
from microgrid_env.envs.wrappers.stack import MARK, core, own_layers
from microgrid_env.errors import InputError
from microgrid_env.inputs.outlook import Outlook
from microgrid_env.model.names import OBS_STEP
from microgrid_env.model.problem import Problem


@dataclass(frozen=True)
class Relative:
    follows_forecast: bool
    ahead: bool = False


# These keys are part of the policy file's format.
_KINDS: dict[str, Any] = {
    "time_of_day": Cycle,
    "comfort_margin": Margin,
    "look_ahead": Ahead,
    "scale": Scale,
    "forecasts": Expected,
    "relative_actions": Relative,
}


@dataclass(frozen=True, eq=False)
class Wrapping:
    """Lets an agent that learnt on a wrapped env act on the plain observations that the harness gives.

    `Forecasts` and `RelativeActions` need an `outlook`: `Outlook.of(problem, scenarios)`, with the arguments
    of the agent's `fit` or `replan`. `first` is the step of `problem` from which the observations count.
    """

    features: tuple[Feature, ...]
    action_table: np.ndarray | None = None
    relative: Relative | None = None

    @classmethod
    def of(cls, env: Any, besides: tuple[type, ...] = ()) -> "Wrapping":
        """Of a single or a vector env. A foreign wrapper that changes observations or actions is refused.

        The caller takes care of any wrapper of the classes `besides`, which must be outside ours.
        """
        core(env)
        table = relative = None
        for layer in own_layers(env, "action", (*DISCRETE_WRAPPERS, *RELATIVE_WRAPPERS)):
            if isinstance(layer, DISCRETE_WRAPPERS):
                table = layer.action_table
            else:
                relative = Relative(layer.follows_forecast, layer.ahead)
        return cls(tuple(layer.feature for layer in observing_layers(env, besides)), table, relative)

    @staticmethod
    def marks(space: Any) -> list[dict[str, Any]]:
        """What our wrappers noted on a space that they made. A saved model keeps its spaces, and so these."""
        return list(getattr(space, MARK, ()))

    @property
    def marked(self) -> list[dict[str, Any]]:
        """The marks on the observation space of the env that this is of."""
        return [each.mark for each in self.features]

    @property
    def needs_outlook(self) -> bool:
        return bool(self.relative) or any(isinstance(each, Expected) for each in self.features)

    def observations(
        self, obs: np.ndarray, problem: Problem, outlook: Outlook | None = None, first: Any = 0
    ) -> Any:
        """What the wrappers make of a batch of observations."""
        values = obs.astype(np.float32)
        for feature in self.features:
            values = feature(values, problem, first, outlook)
        return values

    def actions(
        self,
        chosen: np.ndarray,
        obs: np.ndarray | None = None,
        problem: Problem | None = None,
        outlook: Outlook | None = None,
        first: Any = 0,
    ) -> np.ndarray:
        """The env's own actions for a batch of the wrapped env's, which answered the plain `obs`."""
        actions = chosen if self.action_table is None else self.action_table[chosen]
        if not self.relative:
            return actions
        if obs is None or problem is None or outlook is None:
            raise InputError("RelativeActions needs more: actions(chosen, obs, problem, outlook).")
        steps = first + obs[:, OBS_STEP].astype(np.int64)
        return self.relative_power(problem, outlook).actions(obs.astype(np.float32), steps, actions)

    def relative_power(self, problem: Problem, outlook: Outlook) -> RelativePower:
        """`RelativeActions` in two parts, `outside` and `power_kw`, for a learner to differentiate."""
        relative = self.relative or Relative(False)
        return outlook.kept((problem, relative), lambda: RelativePower(problem, outlook, **asdict(relative)))

    @property
    def scale(self) -> Scale | None:
        """The `centre` and `gain` of each entry, if `ScaleObservation` is among the wrappers."""
        return next((each for each in self.features if isinstance(each, Scale)), None)

    def to_settings(self) -> list[dict[str, Any]]:
        """As plain data, for a policy file. `DictObservation` and `DiscreteActions` cannot be stored."""
        names = {kind: name for name, kind in _KINDS.items()}
        if self.action_table is not None or any(type(each) not in names for each in self.features):
            raise InputError("DictObservation and DiscreteActions cannot be stored in a policy.")
        layers: list[Any] = [*self.features, self.relative]
        return [{"kind": names[type(each)], **asdict(each)} for each in layers if each]

    @classmethod
    def from_settings(cls, settings: list[dict[str, Any]]) -> "Wrapping":
        layers = []
        for options in map(dict, settings):
            if (kind := options.pop("kind")) not in _KINDS:
                raise InputError(f"its wrapper must be one of {', '.join(_KINDS)}, not {kind!r}.")
            layers.append(_KINDS[kind](**options))
        relative = next((each for each in layers if isinstance(each, Relative)), None)
        return cls(tuple(each for each in layers if each is not relative), None, relative)
