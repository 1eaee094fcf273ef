"""The houses among which a fit searches. Each is a few numbers that do not depend on the building's size."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from microgrid_env.fitting.log import HEAT, OUTDOOR, WALL_GAIN, WINDOW_GAIN, Log
from microgrid_env.model.devices.house import House

_AREAS = (*(f"{side}_window_m2" for side in ("north", "east", "south", "west")), "side_m2", "roof_m2")
_MOST_SUN_K = 30.0


def _shared(given: House, names: tuple[str, str], factor: float) -> dict[str, float]:
    return {name: getattr(given, name) * factor for name in names}


@dataclass(frozen=True, eq=False)
class TwoNodes:
    """The product's house, with the proportions of `given` where a log cannot tell them.

    With H the heat loss, the numbers are: the logarithms of H over a first guess, of the room's and the
    wall's capacity over H in hours, and of the conductance between them over H; the share of H that goes by
    air and windows; and the K by which the mean sun through the windows, and on the walls, warms the house.
    """

    given: House
    guess_kw_per_k: float
    mean_gains_kw: np.ndarray

    low: ClassVar = np.array([*np.log([1 / 30, 0.05, 0.5, 0.1]), 0.02, 0.0, 0.0])
    high: ClassVar = np.array([*np.log([30, 500, 3000, 500]), 0.98, _MOST_SUN_K, _MOST_SUN_K])
    spreads: ClassVar = np.array([np.inf, 3.0, 2.0, 3.0, 2.0, 15.0, 3.0])  # of houses, about the usual one
    # A usual house first, and then a light one, a heavy one, and one whose mass is loosely coupled.
    starts: ClassVar = [
        np.array([0.0, *np.log([room_hours, wall_hours, coupling]), 0.5, 1.0, 0.5])
        for room_hours, wall_hours, coupling in ((8, 80, 8), (1, 15, 4), (10, 400, 20), (40, 150, 1.5))
    ]

    @classmethod
    def for_log(cls, given: House, log: Log) -> "TwoNodes":
        lift_k = max(float(log.indoor_c[log.is_whole].mean() - log.means[OUTDOOR]), 2.0)
        return cls(given, max(log.means[HEAT] / lift_k, 0.01), log.means[[WINDOW_GAIN, WALL_GAIN]])

    def house(self, numbers: np.ndarray) -> House:
        """Its areas are still the given house's: `sun_factors` says by how much its gains are scaled."""
        given, loss = self.given, self.guess_kw_per_k * np.exp(numbers[0])
        room, wall, coupling = loss * np.exp(numbers[1:4])
        # The path through the wall conducts less than its inner part alone.
        through_wall = min(loss * (1 - numbers[4]), 0.99 * coupling)
        inner, outer, air = 1 / coupling, 1 / through_wall - 1 / coupling, loss - through_wall
        inside = ("indoor_surface_k_per_kw", "inner_wall_k_per_kw")
        outside = ("insulation_k_per_kw", "outdoor_surface_k_per_kw")
        by_air = ("ventilation_k_per_kw", "windows_k_per_kw")
        return given.model_copy(
            update={"indoor_kwh_per_k": room, "wall_kwh_per_k": wall, "integration": "exact"}
            | _shared(given, inside, inner / sum(getattr(given, name) for name in inside))
            | _shared(given, outside, outer / sum(getattr(given, name) for name in outside))
            | _shared(given, by_air, sum(1 / getattr(given, name) for name in by_air) / air)
        )

    def sun_factors(self, numbers: np.ndarray) -> np.ndarray:
        """For the gains through the windows and on the walls. A gain that the log lacks keeps 1."""
        given = self.given
        inward = given.outdoor_surface_k_per_kw / (given.outdoor_surface_k_per_kw + given.insulation_k_per_kw)
        felt_kw = self.mean_gains_kw * (1.0, inward)
        wanted_kw = numbers[5:] * self.guess_kw_per_k * np.exp(numbers[0])
        return np.divide(wanted_kw, felt_kw, out=np.ones(2), where=felt_kw > 1e-6)

    def finished(self, numbers: np.ndarray) -> House:
        """The house for a file, to five digits. Its areas grow only where a share of the sun would pass 1."""
        house = self.house(numbers)
        shares = self.sun_factors(numbers) * (house.window_transmittance, house.absorptance)
        growth = max(1.0, *shares)
        values = dict(house) | {name: getattr(house, name) * growth for name in _AREAS}
        values["window_transmittance"], values["absorptance"] = shares / growth
        rounded = {name: float(f"{value:.5g}") for name, value in values.items() if name != "integration"}
        return House.model_validate(values | rounded)


class OneNode(TwoNodes):
    """The same house with no mass in its wall: the heat loss, one capacity and one aperture."""

    low: ClassVar = np.array([*np.log([1 / 30, 0.5]), 0.0])
    high: ClassVar = np.array([*np.log([30, 3000]), _MOST_SUN_K])
    spreads: ClassVar = np.array([np.inf, 3.0, 15.0])
    starts: ClassVar = [np.array([0.0, np.log(hours), 1.0]) for hours in (80, 10)]

    @staticmethod
    def _as_two(numbers: np.ndarray) -> np.ndarray:
        return np.array([*numbers[:2], np.log(1e-4), np.log(1e3), 0.9999, numbers[2], 0.0])

    def house(self, numbers: np.ndarray) -> House:
        return super().house(self._as_two(numbers))

    def sun_factors(self, numbers: np.ndarray) -> np.ndarray:
        return super().sun_factors(self._as_two(numbers))
