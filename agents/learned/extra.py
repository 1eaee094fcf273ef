"""The check that the `rl` extra is there."""

import importlib

from microgrid_env import InputError


def require_rl_extra() -> None:
    try:
        importlib.import_module("stable_baselines3")
    except ImportError as error:
        raise InputError(
            f"Reinforcement learning needs Stable-Baselines3 and torch ({error}). "
            'Run pip install ".[rl]" in the clone of this project.'
        ) from error
