"""Actions that are relative to what the home needs, and to its expected surplus."""

import copy
from typing import Any

import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper

from microgrid_env.envs.wrappers.outlooks import last_reading_outlook, planners_outlook
from microgrid_env.envs.wrappers.relative_power import RelativePower
from microgrid_env.envs.wrappers.stack import MARK, EitherWrapper, core, layers, one_space
from microgrid_env.errors import InputError, brief


def _marked(space: Any, ahead: bool) -> Any:
    setattr(space := copy.deepcopy(space), MARK, [{"kind": "RelativeActions", "ahead": ahead}])
    return space


class _Relating:
    """What the single wrapper and its vector twin share. The state is read at its source."""

    def _prepare(self, env: Any, ahead: bool) -> None:
        if not isinstance(ahead, bool):
            raise InputError(f"ahead must be True or False, not {brief(ahead)}.")
        inner = core(env)
        if one_space(env, "action") != one_space(inner, "action") or any(
            isinstance(layer, _Relating) for layer in layers(env)
        ):
            raise InputError(
                "RelativeActions needs the env's own actions. Apply it once, before DiscreteActions."
            )
        shown = [layer.outlook for layer in layers(env) if getattr(layer, "outlook", None)]
        outlook = shown[0] if shown else planners_outlook(inner)
        self.follows_forecast, self.outlook = outlook is not None, outlook or last_reading_outlook(inner)
        self.ahead, self._simulator = ahead, inner._simulator
        self._power = RelativePower(inner.problem, self.outlook, self.follows_forecast, ahead)

    def _own_actions(self, given: Any, shape: Any) -> Any:
        """What is no action at all goes on as it is, for the env to refuse."""
        try:
            relative = np.array(given, float)
        except (TypeError, ValueError):
            return given
        if relative.shape != shape or not np.isfinite(relative).all():
            return given
        simulator = self._simulator
        steps, rows = simulator.first + simulator.step, relative.reshape(simulator.count, -1)
        return self._power.actions(simulator.observe(), steps, rows).reshape(shape)


class _VectorRelativeActions(_Relating, VectorWrapper):
    def __init__(self, env: VectorEnv, ahead: bool = True) -> None:
        self._prepare(env, ahead)
        super().__init__(env)
        self.single_action_space = _marked(env.single_action_space, ahead)

    def step(self, actions: Any) -> Any:
        return self.env.step(self._own_actions(actions, self.action_space.shape))


class RelativeActions(_Relating, EitherWrapper):
    """Gives the same `Box(-1, 1)` a meaning in which nearly every action has an effect, and few do harm.

    | Device         | −1                      | 0                              | 1           |
    |----------------|-------------------------|--------------------------------|-------------|
    | Heater, cooler | Meets the next setpoint | Also takes the surplus         | Full power  |
    | Tank, car      | Off                     | Takes the surplus that is left | Full power  |
    | Battery        | Full discharge          | Follows what is left after all | Full charge |

    The surplus is the last PV, moved as its forecast moves, less the last load. With little or none, 0 adds
    a tenth of a device's spare power. The battery's action is gentle near 0, and adds its whole range at
    ±1. A heater cannot be held below the power that meets the next setpoint. With `ahead`, it also starts
    early enough for a later one, which random exploration seldom discovers.

    The forecast, and the weather for that power, are those of a `Forecasts` wrapper under this one, or else
    its default. In an env that has only scenarios to replay, the last PV is taken as it is.
    """

    _for_vector = _VectorRelativeActions

    def __init__(self, env: Any, ahead: bool = True) -> None:
        RecordConstructorArgs.__init__(self, ahead=ahead)
        self._prepare(env, ahead)
        super().__init__(env)
        self.action_space = _marked(env.action_space, ahead)

    def step(self, action: Any) -> Any:
        return self.env.step(self._own_actions(action, self.action_space.shape))


RELATIVE_WRAPPERS = RelativeActions, _VectorRelativeActions
