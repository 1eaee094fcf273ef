"""Looking through a stack of wrappers."""

from collections.abc import Iterator
from typing import Any

import gymnasium
from gymnasium.vector import VectorEnv, VectorWrapper

from microgrid_env.envs.single import MicrogridEnv
from microgrid_env.envs.vector import MicrogridVectorEnv
from microgrid_env.errors import InputError

# The attribute of a space in which our wrappers say what they did. Users' saved models hold it.
MARK = "microgrid_wrappers"


def layers(env: Any) -> Iterator[Any]:
    """The wrappers of `env`, from the outside in."""
    while isinstance(env, gymnasium.Wrapper | VectorWrapper):
        yield env
        env = env.env


def core(env: Any) -> Any:
    """The microgrid env under the wrappers."""
    found = getattr(env, "unwrapped", env)
    if not isinstance(found, MicrogridEnv | MicrogridVectorEnv):
        raise InputError(
            f"This needs Microgrid-v0, v1 or a native vector env of those, not {type(found).__name__}. "
            "With SyncVectorEnv or AsyncVectorEnv, wrap each single env instead."
        )
    return found


def one_space(env: Any, kind: str) -> Any:
    """The `observation` or `action` space of one copy of `env`."""
    return getattr(env, f"single_{kind}_space" if isinstance(env, VectorEnv) else f"{kind}_space")


def own_layers(env: Any, kind: str, classes: tuple[type, ...]) -> list[Any]:
    """The wrappers of these classes, from the inside out. Another that changes that `kind` is refused."""
    found = []
    for layer in layers(env):
        declared = callable(getattr(layer, kind, None) or getattr(layer, f"{kind}s", None))
        if isinstance(layer, classes):
            found.append(layer)
        elif declared or one_space(layer, kind) != one_space(layer.env, kind):
            raise InputError(
                f"{type(layer).__name__} changes the {kind} in a way that microgrid_env cannot follow."
            )
    return found[::-1]


class EitherWrapper(gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs):
    """A wrapper of single envs that, given a vector env, makes its vector twin instead."""

    _for_vector: Any

    def __new__(cls, env: Any = None, *arguments: Any, **options: Any) -> Any:
        if isinstance(env, VectorEnv):
            return cls._for_vector(env, *arguments, **options)
        return super().__new__(cls)
