"""From a home and its weather to a `Problem`: the one place where each device's equations stand."""

from dataclasses import dataclass, fields

import numpy as np

from microgrid_env.errors import InputError
from microgrid_env.model.home import Home
from microgrid_env.model.names import (
    BATTERY,
    CHARGE,
    DISCHARGE,
    FLOWS,
    HEATER,
    INDOOR,
    STATES,
    TANK,
    TANK_HEATER,
    WALL,
)
from microgrid_env.model.problem import Problem
from microgrid_env.model.schedules import Clock
from microgrid_env.model.sequel import Sequel, coasting_c, stored_kwh_price

SHORTAGE_MARGIN = 1.05


@dataclass(frozen=True, eq=False)
class Conditions:
    """What is known in advance, per step. The prices are base prices, for a tariff that is a series."""

    outdoor_c: np.ndarray
    window_gain_kw: np.ndarray
    wall_gain_kw: np.ndarray
    import_price: np.ndarray | None = None
    export_price: np.ndarray | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            if getattr(self, field.name) is None:
                continue
            values = np.array(getattr(self, field.name), float)
            if values.ndim != 1 or not len(values) or values.shape != np.shape(self.outdoor_c):
                raise InputError(f"{field.name} needs one number per step, as many as outdoor_c has.")
            if not np.isfinite(values).all():
                raise InputError(f"{field.name} is not a number at step {np.argmin(np.isfinite(values))}.")
            object.__setattr__(self, field.name, values)

    @classmethod
    def from_columns(cls, columns: dict[str, np.ndarray], steps: int) -> "Conditions":
        """From those of `columns` that are named like a field. Weather that is absent is zero."""
        absent = dict.fromkeys(("outdoor_c", "window_gain_kw", "wall_gain_kw"), np.zeros(steps))
        return cls(**absent | {each.name: columns[each.name] for each in fields(cls) if each.name in columns})

    def take(self, steps: np.ndarray) -> "Conditions":
        return Conditions(
            **{name: column[steps] for name, column in vars(self).items() if column is not None}
        )


class _Dynamics:
    """The arrays of a home with no device, which each device then fills in."""

    def __init__(self, steps: int, step_hours: float) -> None:
        self.step_hours = step_hours
        self.start = np.zeros(len(STATES))
        self.transition = np.eye(len(STATES))
        self.effect = np.zeros((steps, len(STATES), len(FLOWS)))
        self.drift = np.zeros((steps, len(STATES)))
        self.grid_sign = np.ones(len(FLOWS))
        self.grid_sign[DISCHARGE] = -1
        self.flow_max_kw = np.zeros(len(FLOWS))
        self.state_min = np.full(len(STATES), -np.inf)
        self.state_max = np.full(len(STATES), np.inf)
        # The electricity that raises each state by one unit. It sets the final cost.
        self.refill_kwh = np.zeros((steps, len(STATES)))

    def add_battery(self, home: Home) -> None:
        """b' = b + Δ·(ρc·charge − discharge / ρd): equation 3."""
        self.state_min[BATTERY] = self.state_max[BATTERY] = 0
        if not (battery := home.battery):
            return
        self.start[BATTERY] = battery.start_fraction * battery.capacity_kwh
        self.state_min[BATTERY] = battery.min_fraction * battery.capacity_kwh
        self.state_max[BATTERY] = battery.capacity_kwh
        self.flow_max_kw[[CHARGE, DISCHARGE]] = battery.power_limits_kw(self.step_hours)
        self.effect[:, BATTERY, CHARGE] = self.step_hours * battery.charge_efficiency
        self.effect[:, BATTERY, DISCHARGE] = -self.step_hours / battery.discharge_efficiency
        self.refill_kwh[:, BATTERY] = 1 / battery.charge_efficiency

    def add_tank(self, home: Home) -> None:
        """h' = h + Δ·β·tank, before the draw: equation 7."""
        self.state_min[TANK] = self.state_max[TANK] = 0
        if not (tank := home.tank):
            return
        self.start[TANK] = min(tank.start_kwh, tank.capacity_kwh)
        self.state_max[TANK] = tank.capacity_kwh
        self.flow_max_kw[TANK_HEATER] = tank.power_kw
        self.effect[:, TANK, TANK_HEATER] = self.step_hours * tank.efficiency
        self.refill_kwh[:, TANK] = 1 / tank.efficiency

    def add_house(self, home: Home, conditions: Conditions, clock: Clock) -> None:
        """Forward Euler on equation 9. Without a house, both temperatures stay at zero."""
        if not (house := home.house):
            return
        nodes = [WALL, INDOOR]
        exchange, exposure = house.rates_per_hour()
        weather = np.column_stack([conditions.outdoor_c, conditions.window_gain_kw, conditions.wall_gain_kw])
        self.start[nodes] = house.start_wall_c, house.start_indoor_c
        self.transition[np.ix_(nodes, nodes)] += self.step_hours * exchange
        self.drift[:, nodes] = self.step_hours * weather @ exposure.T
        if not (heater := home.heater):
            return
        cop = heater.heat_pump.cop(conditions.outdoor_c) if heater.heat_pump else np.ones(len(weather))
        kwh_per_k = np.array([house.wall_kwh_per_k, house.indoor_kwh_per_k])
        shares = np.array([heater.wall_fraction, 1 - heater.wall_fraction])
        self.flow_max_kw[HEATER] = heater.power_kw
        self.effect[:, nodes, HEATER] = self.step_hours * np.outer(cop, shares / kwh_per_k)
        self.refill_kwh[:, nodes] = np.outer(clock.daily_max(1 / cop), kwh_per_k)


def _shortage_price(home: Home, highest_price: np.ndarray, notes: list[str]) -> np.ndarray:
    """A shortage must cost more than heating the water, or a linear plan would buy heat by declaring one."""
    if not home.tank:
        return np.zeros(len(highest_price))
    stated = home.tank.shortage_price_per_kwh
    heating = np.maximum(highest_price, home.tariff.import_price.highest_scheduled) / home.tank.efficiency
    price = np.where(stated > heating, stated, SHORTAGE_MARGIN * heating)
    if raised := int((price > stated).sum()):
        notes.append(
            f"The shortage price was raised from {stated:g} to as much as {price.max():.3g} per kWh on "
            f"{raised} steps, to stay above the cost of heating water at the day's highest price."
        )
    return price


def _sequel(home: Home, dynamics: _Dynamics, days: float, per_kwh: float, setpoint_c: np.ndarray) -> Sequel:
    """What is left in a store is worth the electricity that it will save."""
    target, saved_kwh = dynamics.state_max.copy(), dynamics.refill_kwh[-1].copy()
    saved_kwh[BATTERY] = home.battery.discharge_efficiency if home.battery else 0.0
    nodes = [WALL, INDOOR]
    target[nodes] = 0.0
    if home.heater:
        transition = dynamics.transition[np.ix_(nodes, nodes)]
        target[nodes] = coasting_c(transition, dynamics.drift[:, nodes], setpoint_c.max(), home.step_hours)
    return Sequel(days, target, per_kwh * saved_kwh)


def make_problem(
    home: Home, conditions: Conditions, clock: Clock | None = None, *, days_after: float | None = None
) -> Problem:
    """The problem of `home` under `conditions`. Without a clock, it starts at midnight on a weekday.

    With `days_after`, the home goes on after the horizon, and plans put a value on what they leave in store.
    """
    steps = len(conditions.outdoor_c)
    clock = clock or Clock.from_midnight(steps, home.step_minutes)
    dynamics = _Dynamics(steps, home.step_hours)
    dynamics.add_battery(home)
    dynamics.add_tank(home)
    dynamics.add_house(home, conditions, clock)

    notes: list[str] = []
    if home.house and home.house.fastest_rate_per_hour * home.step_hours > 1:
        notes.append(
            f"Steps of {home.step_minutes} min are too long for this house: its room temperature overshoots "
            f"from step to step. Use at most {60 / home.house.fastest_rate_per_hour:.0f} min."
        )
    bought, sold = home.tariff.import_price, home.tariff.export_price
    import_price = bought.at(clock, home.step_minutes, conditions.import_price, "import_price")
    export_price = np.zeros(steps)
    if sold:
        export_price = sold.at(clock, home.step_minutes, conditions.export_price, "export_price")
    highest_price = np.maximum(clock.daily_max(import_price), 0)
    shortage_price = _shortage_price(home, highest_price, notes)
    setpoint_c = home.comfort.at(clock, home.step_minutes) if home.house else np.zeros(steps)
    sequel = None
    if days_after is not None:
        sequel = _sequel(home, dynamics, days_after, stored_kwh_price(import_price, export_price), setpoint_c)
    return Problem(
        home=home,
        start=dynamics.start,
        notes=tuple(notes),
        step_hours=home.step_hours,
        transition=dynamics.transition,
        grid_sign=dynamics.grid_sign,
        flow_max_kw=dynamics.flow_max_kw,
        state_min=dynamics.state_min,
        state_max=dynamics.state_max,
        end_target=dynamics.start,
        draw_hours=home.step_hours if home.tank else 0.0,
        discomfort_price=home.comfort.discomfort_price_per_kelvin_hour if home.house else 0.0,
        import_limit_kw=home.grid.import_limit_kw,
        export_limit_kw=home.grid.export_limit_kw if sold else 0.0,
        excess_price=home.grid.excess_price_per_kwh,
        effect=dynamics.effect,
        drift=dynamics.drift,
        import_price=import_price,
        export_price=export_price,
        setpoint_c=setpoint_c,
        outdoor_c=conditions.outdoor_c.copy(),
        shortage_price=shortage_price,
        final_price=highest_price[:, None] * dynamics.refill_kwh * home.final_cost,
        clock_hours=clock.minute / 60,
        sequel=sequel,
    )
