"""`DistrictProblem`: all that is known in advance of several homes behind one connection."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from microgrid_env.model.home import Grid, Home
from microgrid_env.model.problem import Problem
from microgrid_env.model.section import Section, number

# What follows a home's own entries in its observation. All three are of the last step.
SHARED_ENTRIES = ("district_net_kw", "district_peak_kw", "carbon_kg_per_kwh")


class Objective(Section):
    """Prices that steer the controllers. No one pays them."""

    carbon_price_per_kg: float = number(0.0, "On each home's own import", ge=0)
    ramp_price_per_kw: float = number(0.0, "On each change of the summed flow", ge=0)

    @property
    def steers(self) -> bool:
        return bool(self.carbon_price_per_kg or self.ramp_price_per_kw)


@dataclass(frozen=True, eq=False)
class DistrictProblem:
    """Each of `homes` has its own devices and comfort, and is billed nothing.

    `connection` is a home with no device, whose load is the sum of their net flows. It has the tariff and the
    grid's limits. A controller is told a forecast of `carbon_kg_per_kwh`, by step.
    """

    homes: Mapping[str, Problem]
    connection: Problem
    carbon_kg_per_kwh: np.ndarray
    objective: Objective

    def __repr__(self) -> str:
        return f"<DistrictProblem: {len(self.homes)} homes, {self.steps} steps>"

    @property
    def steps(self) -> int:
        return self.connection.steps

    @property
    def own_import_price(self) -> np.ndarray:
        """What the objective charges for each kWh that a home takes, even from a neighbour."""
        return self.objective.carbon_price_per_kg * self.carbon_kg_per_kwh

    @property
    def costs(self) -> tuple[str, ...]:
        problems = self.connection, *self.homes.values()
        return tuple(dict.fromkeys(name for each in problems for name in each.parts.costs))

    def observation_names(self, home: str) -> tuple[str, ...]:
        return (*self.homes[home].parts.observation, *SHARED_ENTRIES)

    def on_steps(self, steps: slice) -> "DistrictProblem":
        return replace(
            self,
            homes={name: each.on_steps(steps, each.start) for name, each in self.homes.items()},
            connection=self.connection.on_steps(steps, self.connection.start),
            carbon_kg_per_kwh=self.carbon_kg_per_kwh[steps],
        )


def behind_the_meter(home: Home, connection: Home) -> Home:
    """It sees the district's prices. The limits, and the charges on the meter, are the connection's."""
    tariff = connection.tariff.replace(peak=None, standing_charge_per_day=0.0)
    return home.replace(tariff=tariff, grid=Grid(), final_cost=connection.final_cost)


def on_its_own_meter(home: Home, connection: Home, homes: int) -> Home:
    """With the district's tariff, and an equal share of each limit."""
    grid, tariff = connection.grid, connection.tariff
    grid = grid.replace(
        import_limit_kw=grid.import_limit_kw / homes, export_limit_kw=grid.export_limit_kw / homes
    )
    if tariff.peak:
        tariff = tariff.replace(peak=tariff.peak.replace(free_kw=tariff.peak.free_kw / homes))
    return home.replace(tariff=tariff, grid=grid)
