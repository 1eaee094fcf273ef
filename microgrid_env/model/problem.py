"""`Problem`: the linear dynamics, limits and prices that the env and every planner read."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from microgrid_env.errors import InputError
from microgrid_env.model import physics, views
from microgrid_env.model.home import Home
from microgrid_env.model.parts.arrays import Draws, Flows, Limits, Shortfalls, columns
from microgrid_env.model.parts.kinds import Parts
from microgrid_env.model.parts.step_table import step_table
from microgrid_env.model.sequel import Sequel


@dataclass(frozen=True, eq=False)
class Problem:
    """All that is known in advance about one horizon. It holds no load, hot water or PV, and no event.

    With x the state and u the non-negative flows, the state before anything is drawn is

        y = transition · x + effect[t] · u + drift[t]

    and the home asks the grid for `grid_sign · u + load_kw − pv_kw`. Prices are per kWh. `parts` names the
    stores and the flows, the observation and the action. `flows`, `draws`, `shortfalls` and `limits` have the
    rest of the physics as arrays, so that a planner need know no device.

    Where the home fits `Microgrid-v0`, the problem has that env's four states and four flows, and those of an
    absent device stay at zero. `as_v1()` leaves those out, and `compact` all that cannot move.
    """

    home: Home
    start: np.ndarray
    notes: tuple[str, ...]
    # The same at each step.
    step_hours: float
    transition: np.ndarray
    grid_sign: np.ndarray
    flow_max_kw: np.ndarray
    state_min: np.ndarray
    state_max: np.ndarray
    end_target: np.ndarray
    draw_hours: float
    discomfort_price: float
    import_limit_kw: float
    export_limit_kw: float
    excess_price: float
    # One entry per step.
    effect: np.ndarray
    drift: np.ndarray
    import_price: np.ndarray
    export_price: np.ndarray
    setpoint_c: np.ndarray
    outdoor_c: np.ndarray
    shortage_price: np.ndarray
    final_price: np.ndarray  # κ of each state, for an episode that ends with this step
    clock_hours: np.ndarray
    # In a backtest, where the home goes on after the horizon.
    sequel: Sequel | None = None
    # Where the weather is only forecast: how far inside the comfortable range a plan should aim.
    margin_k: np.ndarray | None = None
    parts: Parts = views.V0
    series: Mapping[str, np.ndarray] = field(default_factory=dict)  # those that have no field above
    padding: tuple[str, ...] = ()  # the names in `parts` that stand for absent devices

    def __repr__(self) -> str:
        return f"<Problem: {self.steps} steps of {self.home.step_minutes} min>"

    def __post_init__(self) -> None:
        # Agents share a problem with the env that bills them, so none may edit it.
        _read_only([*vars(self).values(), *self.series.values()])

    def __deepcopy__(self, memo: Any) -> "Problem":
        return self

    @property
    def steps(self) -> int:
        return len(self.import_price)

    def by_step(self, name: str) -> np.ndarray:
        """A series that a part names."""
        return np.broadcast_to(self.series[name] if name in self.series else getattr(self, name), self.steps)

    def as_v0(self) -> "Problem":
        return views.as_v0(self)

    def as_v1(self) -> "Problem":
        return views.as_v1(self)

    @cached_property
    def compact(self) -> "Problem":
        """What solvers work on. A home with only a battery has one state here."""
        return views.compacted(self)

    @cached_property
    def flows(self) -> Flows:
        return _read_only(Flows.of(self))

    @cached_property
    def draws(self) -> Draws:
        return _read_only(Draws.of(self))

    @cached_property
    def shortfalls(self) -> Shortfalls:
        return _read_only(Shortfalls.of(self))

    @cached_property
    def limits(self) -> Limits:
        return _read_only(Limits.of(self))

    @property
    def end_shortfalls(self) -> tuple[np.ndarray, np.ndarray]:
        """What a plan should charge at its end: rows of a target for each state, and of the price below it.

        The final cost stays in sight however far off it is, or a plan would run up a debt that it cannot
        repay. A sequel adds what the stores are worth, so that below both targets the higher price holds.
        """
        if not self.sequel:
            return self.end_target[None], self.final_price[-1:]
        overlap = self.sequel.price * (self.sequel.target >= self.end_target)
        final_price = np.maximum(self.final_price[-1] - overlap, 0)
        return np.stack([self.end_target, self.sequel.target]), np.stack([final_price, self.sequel.price])

    @property
    def fixed_bill(self) -> np.ndarray:
        """The part of each step's bill that nothing changes."""
        return self.series.get("standing_charge", np.zeros(self.steps))

    @cached_property
    def ceilings(self) -> np.ndarray:
        """The highest level of each store before its draw, by step, as far as that is known in advance."""
        known = (
            str(store.ceiling) if store.ceiling in self.series else np.inf for store in self.parts.stores
        )
        return np.minimum(self.state_max, columns(self, known))

    def on_steps(self, steps: slice | np.ndarray, state: np.ndarray) -> "Problem":
        """These steps alone, for a home that begins them in `state`."""
        taken = {
            name: each[steps] for name in (*_VARYING, "margin_k") if (each := getattr(self, name)) is not None
        }
        series = {name: values[steps] for name, values in self.series.items()}
        return replace(self, start=np.array(state, float), series=series, **taken)

    def given(self, events: Mapping[str, np.ndarray]) -> "Problem":
        """For planning: as if the events' series were known to be these. One that is left out stays calm."""
        return views.with_known_events(self, events)

    @cached_property
    def table(self) -> np.ndarray:
        """The numbers above as one record per step, for compiled code. The last record stands twice."""
        return step_table(self, _CONSTANT, _VARYING)

    @cached_property
    def _control_range_kw(self) -> np.ndarray:
        """For each control: the power of an action of 1, that of −1, and whether 0 is idle."""
        flows, found = self.flows, np.zeros((3, len(self.parts.controls) + 1))
        found[(flows.gain < 0).astype(int), flows.control] = self.flow_max_kw
        found[2, flows.control] = flows.offset == 0
        return found[:, :-1].copy()

    def _per_control(self, values: Any) -> np.ndarray:
        array, controls = np.ascontiguousarray(values, float), self.parts.controls
        if array.shape[-1:] != (len(controls),):
            raise InputError(f"Expected one number each for {', '.join(controls)}, not shape {array.shape}.")
        return array

    def action_to_kw(self, action: Any) -> np.ndarray:
        """The power that an action asks of each of `parts.controls`. Takes one action or a batch."""
        shares, (up_kw, down_kw, is_two_way) = (
            np.clip(self._per_control(action), -1, 1),
            self._control_range_kw,
        )
        return np.where(is_two_way, shares * np.where(shares > 0, up_kw, down_kw), (shares + 1) / 2 * up_kw)

    def kw_to_action(self, power_kw: Any) -> np.ndarray:
        """The action that asks for this power of each of `parts.controls`, or the nearest there is."""
        power_kw = self._per_control(power_kw)
        actions = np.empty(power_kw.shape, np.float32)
        physics.write_actions(self._control_range_kw, power_kw, actions)
        return actions


FIELDS = [each.name for each in fields(Problem)]
_CONSTANT = FIELDS[FIELDS.index("step_hours") : FIELDS.index("effect")]
_VARYING = FIELDS[FIELDS.index("effect") : FIELDS.index("sequel")]


def _read_only(values: Any) -> Any:
    for each in values:
        if isinstance(each, np.ndarray):
            each.flags.writeable = False
    return values
