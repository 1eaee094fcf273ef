"""The observation wrappers. Those that add entries come first, then scaling, then the dictionary."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from microgrid_env.envs.wrappers import features
from microgrid_env.envs.wrappers.features import Feature
from microgrid_env.envs.wrappers.layout import Layout, env_layout
from microgrid_env.envs.wrappers.stack import MARK, EitherWrapper, core, one_space, own_layers
from microgrid_env.inputs.outlook import Outlook


def observing_layers(env: Any, besides: tuple[type, ...] = ()) -> list[Any]:
    found = own_layers(env, "observation", (Observing, _VectorObserving, *besides))
    return [layer for layer in found if not isinstance(layer, besides)]


def _marked_layout(env: Any, feature: Feature) -> Layout:
    layout = feature.layout(_layout_of(env))
    setattr(layout.space, MARK, [*(layer.feature.mark for layer in observing_layers(env)), feature.mark])
    return layout


def _layout_of(env: Any) -> Layout:
    inner, found = core(env), observing_layers(env)
    return found[-1].layout if found else env_layout(inner.problem, one_space(inner, "observation"))


def _of_one(layer: Any, obs: np.ndarray, first: int) -> Any:
    batch = layer.feature(obs[None], layer._core.problem, first, layer.outlook)
    return {name: rows[0] for name, rows in batch.items()} if isinstance(batch, dict) else batch[0]


class _VectorObserving(VectorWrapper):
    def __init__(self, env: VectorEnv, feature: Feature, outlook: Outlook | None) -> None:
        super().__init__(env)
        self.outlook = outlook
        self.feature, self.layout, self._core = feature, _marked_layout(env, feature), core(env)
        self.observation_names = self.layout.names
        self.single_observation_space = self.layout.space
        self.observation_space = batch_space(self.layout.space, self.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        obs, info = self.env.reset(seed=seed, options=options)
        return self.feature(obs, self._core.problem, self._core.first_step, self.outlook), info

    def step(self, actions: Any) -> Any:
        first = self._core.first_step  # an autoreset moves it, and a final observation belongs to the old one
        obs, rewards, terminated, truncated, info = self.env.step(actions)
        for copy in np.flatnonzero(info.get("_final_obs", ())):
            info["final_obs"][copy] = _of_one(self, info["final_obs"][copy], first[copy])
        obs = self.feature(obs, self._core.problem, self._core.first_step, self.outlook)
        return obs, rewards, terminated, truncated, info


class Observing(EitherWrapper):
    """`observation_names` names the entries of the wrapped observation."""

    def __init__(self, env: Any, **options: Any) -> None:
        RecordConstructorArgs.__init__(self, **options)
        self._core, inner = core(env), _layout_of(env)
        super().__init__(env)
        self.feature, self.outlook = self._feature(inner, **options), self._outlook(env, **options)
        self.layout = _marked_layout(env, self.feature)
        self.observation_names, self.observation_space = self.layout.names, self.layout.space

    @staticmethod
    def _feature(inner: Layout, *arguments: Any, **options: Any) -> Feature:
        raise NotImplementedError

    @staticmethod
    def _outlook(env: Any, *arguments: Any, **options: Any) -> Outlook | None:
        return None

    @classmethod
    def _for_vector(cls, env: VectorEnv, *arguments: Any, **options: Any) -> VectorWrapper:
        feature = cls._feature(_layout_of(env), *arguments, **options)
        return _VectorObserving(env, feature, cls._outlook(env, *arguments, **options))

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        obs, info = self.env.reset(seed=seed, options=options)
        return _of_one(self, obs, self._core.first_step), info

    def step(self, action: Any) -> Any:
        obs, *rest = self.env.step(action)
        return _of_one(self, obs, self._core.first_step), *rest


class TimeOfDay(Observing):
    """Adds `time_sin` and `time_cos`: the local clock as a point on a circle.

    With more `harmonics`, `time_sin_2` and the like go round twice a day, and so on.
    """

    def __init__(self, env: Any, harmonics: int = 1) -> None:
        super().__init__(env, harmonics=harmonics)

    @staticmethod
    def _feature(inner: Layout, harmonics: int = 1) -> Feature:
        return features.Cycle(harmonics)


class ComfortMargin(Observing):
    """Adds `comfort_margin_k`: the room's temperature less the next step's setpoint, cut to ±2 K.

    In `Microgrid-v1` it adds such an entry for each target that the home has, and so perhaps none.
    """

    @staticmethod
    def _feature(inner: Layout) -> Feature:
        return features.Margin()


class LookAhead(Observing):
    """Adds the two prices and the setpoint at each of `hours` from now, rounded up to whole steps.

    They are named as in `setpoint_c_in_30min`. Past the end of the problem, its last 24 hours repeat.
    """

    def __init__(self, env: Any, hours: Sequence[float] = features.LOOK_AHEAD_HOURS) -> None:
        super().__init__(env, hours=hours)

    @staticmethod
    def _feature(inner: Layout, hours: Sequence[float] = features.LOOK_AHEAD_HOURS) -> Feature:
        return features.Ahead(hours)


class ScaleObservation(Observing):
    """Centres each entry and brings it to a size of about 1, cut to ±10. Entries named in `ignore` read 0.

    The scales follow from the problem, and do not move during training.
    """

    def __init__(self, env: Any, ignore: Sequence[str] = ()) -> None:
        super().__init__(env, ignore=ignore)

    @staticmethod
    def _feature(inner: Layout, ignore: Sequence[str] = ()) -> Feature:
        return features.Scale.of(inner, ignore)


class DictObservation(Observing):
    """Makes the observation a dictionary from each entry's name to an array of one number."""

    @staticmethod
    def _feature(inner: Layout) -> Feature:
        return features.Named(inner.names)
