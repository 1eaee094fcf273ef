"""`Sequel`: what the stores are worth at the end of a plan, in a home that goes on after it."""

from typing import NamedTuple

import numpy as np

COASTING_HOURS = 72


class Sequel(NamedTuple):
    """The home goes on for `days` more. Each unit that a state is left below `target` costs `price`.

    It only guides planners. Nothing of it is billed.
    """

    days: float
    target: np.ndarray
    price: np.ndarray


def stored_kwh_price(import_price: np.ndarray, export_price: np.ndarray) -> float:
    """Midway between the lowest import and export prices, and no more than buying at the lowest costs.

    A plan then keeps a surplus that it would otherwise sell, and buys nothing just to have it left over.
    """
    bought, sold = max(import_price.min(), 0.0), max(export_price.min(), 0.0)
    return float(min(bought, (bought + sold) / 2))


def coasting_c(transition: np.ndarray, drift: np.ndarray, setpoint_c: float, step_hours: float) -> float:
    """How warm a house must be for its room to be at the setpoint after three unheated days of this weather.

    Heat beyond that leaks away before it is needed. The room is the last of the two temperatures.
    """
    decay = np.linalg.matrix_power(transition, round(COASTING_HOURS / step_hours))
    settled_c = np.linalg.solve(np.eye(len(transition)) - transition, drift.mean(axis=0))
    unheated_c = (settled_c - decay @ settled_c)[-1]
    # A light house forgets its start within days. No plan should then be paid to overheat it.
    return float(min((setpoint_c - unheated_c) / max(decay[-1].sum(), 1e-6), setpoint_c + 3))
