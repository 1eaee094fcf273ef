"""The kinds of thing that a home is made of, whatever its devices.

A `Series` is one number for all steps, or the name under which `Problem.by_step` has one for each.
"""

from collections.abc import Container
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, Protocol

import numpy as np

from microgrid_env.model.names import COSTS, GRID_FLOWS, UNCERTAINTIES

Series = str | float
# More than any home's power or store. A limit that is this wide is no limit.
PLENTY = 1e4


class Store(NamedTuple):
    """One entry of the state. With a `label`, renders show it, and reports do under `title` and `caption`.

    A store whose limits say nothing of its usual size gives `spread`: a difference that matters to the cost.
    `ceiling` is the series of an `Event` above which it cannot be filled.
    """

    name: str
    label: str = ""
    title: str = ""
    caption: str = ""
    spread: float | None = None
    ceiling: str | None = None


_GRID_SIGNS = {"discharge": -1.0, "shed": -1.0, "count": 0.0}


class Flow(NamedTuple):
    """Electric power that the action's entry `control` sets. It is cut to the room that `store` has left.

    | `role`                | Its entry of the action   | The plain rule                          |
    |-----------------------|---------------------------|-----------------------------------------|
    | `charge`, `discharge` | Above 0, and below 0      | Follows the net load                    |
    | `thermostat`          | From −1 (off) to 1 (full) | Switches on at the store's `Shortfall`  |
    | `refill`              | The same                  | Keeps the store at its starting level   |
    | `fill`                | The same                  | Full power                              |

    The other roles are automatic: only a `Limit` raises them, and they need no store. A `spill` is PV that is
    curtailed, `shed` is load that goes unmet, and a `count` is no power at all. The last two are reported
    under the name `control`.

    `available` is the share of its full power that the flow may have. Each kWh costs `price`, under `cost`.
    """

    name: str
    control: str
    store: str
    role: Literal["charge", "discharge", "thermostat", "refill", "fill", "spill", "shed", "count"]
    available: Series = 1.0
    price: Series = 0.0
    cost: str = ""

    @property
    def grid_sign(self) -> float:
        return _GRID_SIGNS.get(self.role, 1.0)

    @property
    def is_automatic(self) -> bool:
        return self.role in ("spill", "shed", "count")


class Draw(NamedTuple):
    """Takes `demand_kw` from a store after the decision: `hot_water_kw`, an `Event`'s series, or a known one.

    Each kWh that is missing costs `price`, under the cost part `cost`.
    """

    store: str
    demand_kw: str
    price: Series
    cost: str


class Shortfall(NamedTuple):
    """Each unit and hour that a store is below the series `target` costs `price`.

    With a `sign` of −1 it is an excess: the store pays for being above. `margin` names the distance.
    With no `cost` part it is a reserve, which controllers keep and nothing bills.
    """

    store: str
    target: str
    price: Series
    cost: str = ""
    margin: str = ""
    sign: float = 1.0


class Limit(NamedTuple):
    """Σ weight × value stays within `max_kw`.

    A weight is on a flow, on all the flows of a role, on a store's level before its draw, on an uncertain
    series, or on `grid_kw`: what the home asks of the grid. One on a part that the home lacks is left out.

    A step mends its limits by rising `rank`, on the true load and PV. It cuts the flows in `cuts` by one
    share, and then raises those in `raises`.
    """

    weights: tuple[tuple[str, float], ...]
    max_kw: Series
    cuts: tuple[str, ...] = ()
    raises: tuple[str, ...] = ()
    rank: int = 0


class Ratchet(NamedTuple):
    """A store that only the priced `flow` raises, and that is emptied after the series `days_left`."""

    store: str
    flow: str
    days_left: str


class Event(Protocol):
    """Uncertain series, of which the observation shows the coming step's, for those in `shown`."""

    @property
    def calm(self) -> dict[str, float]:
        """Each series, with its value while nothing happens."""

    @property
    def shown(self) -> dict[str, tuple[float, float]]:
        """Each that is shown, with its highest value and its usual size."""

    def course(self, now: dict[str, float], steps: int, step_hours: float) -> dict[str, np.ndarray]:
        """What a plan of so many steps should expect, given what is shown `now`."""


@dataclass(frozen=True)
class Parts:
    """All the parts of one `Problem`. `shown` is what the observation holds after the step and the state.

    Automatic flows come last.
    """

    stores: tuple[Store, ...]
    flows: tuple[Flow, ...]
    draws: tuple[Draw, ...]
    shortfalls: tuple[Shortfall, ...]
    limits: tuple[Limit, ...]
    shown: tuple[str, ...]
    costs: tuple[str, ...] = COSTS
    reserves: tuple[Shortfall, ...] = ()
    ratchets: tuple[Ratchet, ...] = ()
    events: tuple[Event, ...] = ()

    @cached_property
    def states(self) -> tuple[str, ...]:
        return tuple(store.name for store in self.stores)

    @cached_property
    def flow_names(self) -> tuple[str, ...]:
        return tuple(flow.name for flow in self.flows)

    @cached_property
    def controls(self) -> tuple[str, ...]:
        """The entries of the action."""
        return tuple(dict.fromkeys(flow.control for flow in self.flows if not flow.is_automatic))

    @cached_property
    def observation(self) -> tuple[str, ...]:
        return ("step", *self.states, *self.shown)

    @cached_property
    def calm(self) -> dict[str, float]:
        """The series of all the events, with their values while nothing happens."""
        return {name: value for event in self.events for name, value in event.calm.items()}

    @cached_property
    def uncertain(self) -> tuple[str, ...]:
        """The series that a scenario holds."""
        return (*UNCERTAINTIES, *self.calm)

    @cached_property
    def powers(self) -> tuple[str, ...]:
        """The controls, and then the automatic flows that are reported."""
        return tuple(dict.fromkeys(flow.control for flow in self.flows if flow.role != "spill"))

    @cached_property
    def outcomes(self) -> tuple[str, ...]:
        """What one step reports."""
        return (*self.costs, *self.powers, *GRID_FLOWS)

    @property
    def recorded(self) -> tuple[str, ...]:
        """What the harness keeps of a step."""
        return (*self.states, *self.outcomes)

    def without(self, names: Container[str]) -> "Parts":
        """Less these stores, flows and shown series, and less all that needs one of those stores."""
        return replace(
            self,
            stores=tuple(each for each in self.stores if each.name not in names),
            flows=tuple(each for each in self.flows if each.name not in names and each.store not in names),
            shown=tuple(name for name in self.shown if name not in names),
            **{
                kind: tuple(each for each in getattr(self, kind) if each.store not in names)
                for kind in ("draws", "shortfalls", "reserves", "ratchets")
            },
        )
