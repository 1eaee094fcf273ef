"""`Sequel`: what the stores are worth at the end of a plan, in a home that goes on after it."""

from typing import NamedTuple

import numpy as np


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
