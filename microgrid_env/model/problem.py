"""`Problem`: the linear dynamics, limits and prices that the env and every planner read."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from microgrid_env.errors import InputError
from microgrid_env.model import physics
from microgrid_env.model.home import Home
from microgrid_env.model.names import CONTROLS
from microgrid_env.model.records import record_table
from microgrid_env.model.sequel import Sequel


@dataclass(frozen=True, eq=False)
class Problem:
    """All that is known in advance about one horizon. It holds no load, hot water or PV.

    With x the state (`STATES`) and u the non-negative flows (`FLOWS`), the state before water is drawn is

        y = transition · x + effect[t] · u + drift[t]

    and the step then takes `draw_hours × hot_water_kw` from the tank. The home asks the grid for
    `grid_sign · u + load_kw − pv_kw`. An absent device has flows limited to zero. Prices are per kWh.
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
    # Where the weather is only forecast: how far above each setpoint a plan should aim.
    margin_k: np.ndarray | None = None

    def __post_init__(self) -> None:
        # Agents share a problem with the env that bills them, so none may edit it.
        for field in fields(self):
            if isinstance(value := getattr(self, field.name), np.ndarray):
                value.flags.writeable = False

    def __deepcopy__(self, memo: Any) -> "Problem":
        return self

    @property
    def steps(self) -> int:
        return len(self.import_price)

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
    def aim_c(self) -> np.ndarray:
        return self.setpoint_c if self.margin_k is None else self.setpoint_c + self.margin_k

    def from_step(self, step: int, state: np.ndarray) -> "Problem":
        """What is left of the horizon for a home that is in `state` at `step`."""
        later = {
            name: each[step:] for name in (*_VARYING, "margin_k") if (each := getattr(self, name)) is not None
        }
        return replace(self, start=np.array(state, float), **later)

    @cached_property
    def table(self) -> np.ndarray:
        """The numbers above as one record per step, for compiled code. The last record stands twice."""
        steps = np.minimum(np.arange(self.steps + 1), self.steps - 1)
        return record_table(
            len(steps),
            {name: getattr(self, name) for name in _CONSTANT},
            {name: getattr(self, name)[steps] for name in _VARYING},
        )

    def action_to_kw(self, action: Any) -> np.ndarray:
        """The battery, heater and tank power that an action asks for. Takes one action or a batch."""
        controls = np.clip(_three_controls(action), -1, 1)
        physics.actions_to_kw(self.table, controls.reshape(-1, len(CONTROLS)))
        return controls

    def kw_to_action(self, power_kw: Any) -> np.ndarray:
        """The action that asks for this battery, heater and tank power, or the nearest there is."""
        controls = _three_controls(power_kw)
        physics.kw_to_actions(self.table, controls.reshape(-1, len(CONTROLS)))
        return controls.astype(np.float32)


_NAMES = [field.name for field in fields(Problem)]
_CONSTANT = _NAMES[_NAMES.index("step_hours") : _NAMES.index("effect")]
_VARYING = _NAMES[_NAMES.index("effect") : _NAMES.index("sequel")]


def _three_controls(values: Any) -> np.ndarray:
    array = np.array(values, float, order="C")
    if array.shape[-1:] != (len(CONTROLS),):
        raise InputError(f"Expected one number each for {', '.join(CONTROLS)}, not shape {array.shape}.")
    return array
