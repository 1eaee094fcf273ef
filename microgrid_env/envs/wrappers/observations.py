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
from microgrid_env.envs.wrappers.stack import EitherWrapper, core, one_space, own_layers


def observing_layers(env: Any) -> list[Any]:
    return own_layers(env, "observation", (_Observing, _VectorObserving))


def _layout_of(env: Any) -> Layout:
    inner, found = core(env), observing_layers(env)
    return found[-1].layout if found else env_layout(inner.problem, one_space(inner, "observation"))


def _of_one(feature: Feature, obs: np.ndarray, inner: Any, first: int) -> Any:
    batch = feature(obs[None], inner.problem, first)
    return {name: rows[0] for name, rows in batch.items()} if isinstance(batch, dict) else batch[0]


class _VectorObserving(VectorWrapper):
    def __init__(self, env: VectorEnv, feature: Feature) -> None:
        super().__init__(env)
        self.feature, self.layout, self._core = feature, feature.layout(_layout_of(env)), core(env)
        self.observation_names = self.layout.names
        self.single_observation_space = self.layout.space
        self.observation_space = batch_space(self.layout.space, self.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        obs, info = self.env.reset(seed=seed, options=options)
        return self.feature(obs, self._core.problem, self._core.first_step), info

    def step(self, actions: Any) -> Any:
        first = self._core.first_step  # an autoreset moves it, and a final observation belongs to the old one
        obs, rewards, terminated, truncated, info = self.env.step(actions)
        for copy in np.flatnonzero(info.get("_final_obs", ())):
            info["final_obs"][copy] = _of_one(self.feature, info["final_obs"][copy], self._core, first[copy])
        obs = self.feature(obs, self._core.problem, self._core.first_step)
        return obs, rewards, terminated, truncated, info


class _Observing(EitherWrapper):
    """`observation_names` names the entries of the wrapped observation."""

    def __init__(self, env: Any, **options: Any) -> None:
        RecordConstructorArgs.__init__(self, **options)
        self._core, inner = core(env), _layout_of(env)
        super().__init__(env)
        self.feature = self._feature(inner, **options)
        self.layout = self.feature.layout(inner)
        self.observation_names, self.observation_space = self.layout.names, self.layout.space

    @staticmethod
    def _feature(inner: Layout, *arguments: Any, **options: Any) -> Feature:
        raise NotImplementedError

    @classmethod
    def _for_vector(cls, env: VectorEnv, *arguments: Any, **options: Any) -> VectorWrapper:
        return _VectorObserving(env, cls._feature(_layout_of(env), *arguments, **options))

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        obs, info = self.env.reset(seed=seed, options=options)
        return _of_one(self.feature, obs, self._core, self._core.first_step), info

    def step(self, action: Any) -> Any:
        obs, *rest = self.env.step(action)
        return _of_one(self.feature, obs, self._core, self._core.first_step), *rest


class TimeOfDay(_Observing):
    """Adds `time_sin` and `time_cos`: the local clock as a point on a circle."""

    @staticmethod
    def _feature(inner: Layout) -> Feature:
        return features.Cycle()


class ComfortMargin(_Observing):
    """Adds `comfort_margin_k`: the room's temperature less the next step's setpoint, cut to ±2 K.

    In `Microgrid-v1` it adds such an entry for each target that the home has, and so perhaps none.
    """

    @staticmethod
    def _feature(inner: Layout) -> Feature:
        return features.Margin()


class LookAhead(_Observing):
    """Adds the two prices and the setpoint at each of `hours` from now, rounded up to whole steps.

    They are named as in `setpoint_c_in_30min`. Past the end of the problem, its last 24 hours repeat.
    """

    def __init__(self, env: Any, hours: Sequence[float] = features.LOOK_AHEAD_HOURS) -> None:
        super().__init__(env, hours=hours)

    @staticmethod
    def _feature(inner: Layout, hours: Sequence[float] = features.LOOK_AHEAD_HOURS) -> Feature:
        return features.Ahead(hours)


class ScaleObservation(_Observing):
    """Centres each entry and brings it to a size of about 1, cut to ±10. Entries named in `ignore` read 0.

    The scales follow from the problem, and do not move during training.
    """

    def __init__(self, env: Any, ignore: Sequence[str] = ()) -> None:
        super().__init__(env, ignore=ignore)

    @staticmethod
    def _feature(inner: Layout, ignore: Sequence[str] = ()) -> Feature:
        return features.Scale.of(inner, ignore)


class DictObservation(_Observing):
    """Makes the observation a dictionary from each entry's name to an array of one number."""

    @staticmethod
    def _feature(inner: Layout) -> Feature:
        return features.Named(inner.names)
