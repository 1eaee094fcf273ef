"""`Device`, and the `Declaration` to which each device of a home adds its parts and their numbers."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from microgrid_env.model.clock import Clock
from microgrid_env.model.parts.kinds import Draw, Event, Flow, Limit, Ratchet, Shortfall, Store
from microgrid_env.model.section import Section

if TYPE_CHECKING:
    from microgrid_env.model.assembly import Conditions
    from microgrid_env.model.home import Home

Rule = Draw | Shortfall | Limit | Ratchet
ByStep = Any  # one number, or one for each step


class Device(Section):
    """A table of the home that declares its own physics."""

    def declare(self, model: "Declaration") -> None:
        raise NotImplementedError


class StoreTerms(NamedTuple):
    """With no flow, x' = Σ keeps[other] · other + drift. Flows keep the store between `low` and `high`."""

    start: float
    keeps: Mapping[str, float]
    drift: ByStep = 0.0
    low: float = -np.inf
    high: float = np.inf


class FlowTerms(NamedTuple):
    """`effects` is what a kW for one step adds to each store."""

    max_kw: float
    effects: Mapping[str, ByStep]


class Worth(NamedTuple):
    """Of one unit of a store, in electricity: to put it back, and saved by having it, up to `useful`.

    The first sets the final cost, and the others the value of what a plan leaves.
    """

    refill_kwh: ByStep = 0.0
    saves_kwh: float = 0.0
    useful: float = 0.0


class Declaration:
    """A device reads the first group of attributes, and adds to the second."""

    def __init__(
        self, home: "Home", conditions: "Conditions", clock: Clock, import_price: np.ndarray
    ) -> None:
        self.home, self.conditions, self.clock = home, conditions, clock
        self.steps, self.step_hours = len(import_price), home.step_hours
        self.import_price = import_price
        self.highest_price = np.maximum(clock.daily_max(import_price), 0)  # of each step's day

        self.stores: dict[Store, StoreTerms] = {}
        self.flows: dict[Flow, FlowTerms] = {}
        self.worth: dict[Store, Worth] = {}
        self.rules: list[Rule] = []
        self.events: list[Event] = []
        self.series: dict[str, ByStep] = {}
        self.shown = ["load_kw", "import_price", "export_price"]
        self.notes: list[str] = []

    def add(self, rule: Rule, **series: ByStep) -> None:
        """Add `rule`, with the series that it names. Drawn hot water, or a billed target, is shown."""
        self.rules.append(rule)
        self.series |= series
        if isinstance(rule, Draw) and rule.demand_kw == "hot_water_kw":
            self.shown.append(rule.demand_kw)
        elif isinstance(rule, Shortfall) and rule.cost:
            self.shown.append(rule.target)
