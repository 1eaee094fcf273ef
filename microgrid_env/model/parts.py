"""The kinds of thing that a home is made of, whatever its devices.

A part holds names and no numbers. A `series` is the name under which `Problem.by_step` has one number a step.
"""

from collections.abc import Container
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from microgrid_env.model.names import COSTS, GRID_FLOWS


class Store(NamedTuple):
    """One entry of the state. With a `label`, renders show it, and reports do under `title` and `caption`.

    A store that has no limits, such as a temperature, gives `spread`: a difference that matters to the cost.
    """

    name: str
    label: str = ""
    title: str = ""
    caption: str = ""
    spread: float | None = None


class Flow(NamedTuple):
    """Electric power that the action's entry `control` sets. It is cut to the room that `store` has left.

    | `role`                | Its entry of the action   | The plain rule                          |
    |-----------------------|---------------------------|-----------------------------------------|
    | `charge`, `discharge` | Above 0, and below 0      | Follows the net load                    |
    | `thermostat`          | From −1 (off) to 1 (full) | Switches on at the store's `Shortfall`  |
    | `refill`              | The same                  | Keeps the store at its starting level   |

    `available` is a series: the share of its full power that the flow may have in each step.
    """

    name: str
    control: str
    store: str
    role: Literal["charge", "discharge", "thermostat", "refill"]
    available: str | None = None

    @property
    def grid_sign(self) -> float:
        return -1.0 if self.role == "discharge" else 1.0


class Draw(NamedTuple):
    """Takes `demand_kw` from a store after the decision: the uncertain `hot_water_kw`, or a series.

    Each kWh that is missing costs the series `price`, under the cost part `cost`.
    """

    store: str
    demand_kw: str
    price: str
    cost: str


class Shortfall(NamedTuple):
    """Each unit and hour that a store is below the series `target` costs the series `price`.

    With a `sign` of −1 it is an excess: the store pays for being above. `margin` names the distance.
    """

    store: str
    target: str
    price: str
    cost: str
    margin: str
    sign: float = 1.0


class Limit(NamedTuple):
    """Σ weight × flow stays within the series `max_kw`. The flows are cut in the order of `weights`."""

    weights: tuple[tuple[str, float], ...]
    max_kw: str


@dataclass(frozen=True)
class Parts:
    """All the parts of one `Problem`. `shown` is what the observation holds after the step and the state."""

    stores: tuple[Store, ...]
    flows: tuple[Flow, ...]
    draws: tuple[Draw, ...]
    shortfalls: tuple[Shortfall, ...]
    limits: tuple[Limit, ...]
    shown: tuple[str, ...]
    costs: tuple[str, ...] = COSTS

    @cached_property
    def states(self) -> tuple[str, ...]:
        return tuple(store.name for store in self.stores)

    @cached_property
    def flow_names(self) -> tuple[str, ...]:
        return tuple(flow.name for flow in self.flows)

    @cached_property
    def controls(self) -> tuple[str, ...]:
        """The entries of the action."""
        return tuple(dict.fromkeys(flow.control for flow in self.flows))

    @cached_property
    def observation(self) -> tuple[str, ...]:
        return ("step", *self.states, *self.shown)

    @cached_property
    def outcomes(self) -> tuple[str, ...]:
        """What one step reports."""
        return (*self.costs, *self.controls, *GRID_FLOWS)

    @property
    def recorded(self) -> tuple[str, ...]:
        """What the harness keeps of a step."""
        return (*self.states, *self.outcomes)

    def without(self, names: Container[str]) -> "Parts":
        """Less these stores, flows and shown series, and less all that needs one of those stores."""
        return Parts(
            tuple(each for each in self.stores if each.name not in names),
            tuple(each for each in self.flows if each.name not in names and each.store not in names),
            tuple(each for each in self.draws if each.store not in names),
            tuple(each for each in self.shortfalls if each.store not in names),
            self.limits,
            tuple(name for name in self.shown if name not in names),
            self.costs,
        )
