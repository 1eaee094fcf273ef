"""Checking an agent's options, and the arrays of its policy file."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from microgrid_env import InputError, brief

Arrays = dict[str, np.ndarray]


def require_count(name: str, value: Any, lowest: int = 1, highest: int = 10**9) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not lowest <= value <= highest:
        limits = f"at least {lowest}" if highest == 10**9 else f"from {lowest} to {highest}"
        raise InputError(f"{name} must be a whole number, {limits}, not {brief(value)}.")
    return int(value)


def require_number(name: str, value: Any, lowest: float, highest: float) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not lowest <= value <= highest:
        raise InputError(f"{name} must be a number from {lowest:g} to {highest:g}, not {brief(value)}.")
    return float(value)


def require_choice(name: str, value: Any, choices: Mapping[str, Any] | tuple[Any, ...]) -> Any:
    if value not in tuple(choices):
        raise InputError(
            f"{name} must be one of {', '.join(str(each).lower() for each in choices)}, not {brief(value)}."
        )
    return value


def stored_array(arrays: Arrays, name: str, shape: tuple[int | None, ...]) -> np.ndarray:
    """An array of a policy file, checked because compiled code will trust it. `None` admits any length."""
    array = np.array(arrays[name], order="C")
    fits = array.ndim == len(shape) and all(
        want in (None, got) for want, got in zip(shape, array.shape, strict=True)
    )
    if not fits or not np.isfinite(array).all():
        raise InputError(f"its array {name} is not finite numbers of the right shape")
    return array
