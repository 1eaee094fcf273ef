"""An electric car. With e the energy that it has taken in this session and Δ the step,

    e' = e + Δ · car ≤ car_wanted_kwh

It wants nothing while it is away. It leaves after its last step, and what it still wants is a shortage.
"""

from dataclasses import dataclass

import numpy as np

from microgrid_env.model.parts.declaration import Declaration, Device, FlowTerms, StoreTerms
from microgrid_env.model.parts.kinds import PLENTY, Draw, Flow, Store
from microgrid_env.model.section import number

WANTED, HOURS_LEFT, LEAVING = SESSION_SERIES = "car_wanted_kwh", "car_hours_left", "car_leaving_kw"

TAKEN = Store(
    "car_kwh", "car", "Energy put into the car", "It starts from zero in each session.", 10.0, WANTED
)
CHARGER = Flow("car_kw", "car_kw", TAKEN.name, "fill")


def session_series(
    wanted_kwh: np.ndarray, steps_left: np.ndarray, step_hours: float
) -> dict[str, np.ndarray]:
    """From a session's energy and its steps left, the coming one included. With none left, it is away."""
    wanted_kwh = wanted_kwh * (steps_left > 0)
    leaving_kw = wanted_kwh * (steps_left == 1) / step_hours
    return {WANTED: wanted_kwh, HOURS_LEFT: np.maximum(steps_left, 0) * step_hours, LEAVING: leaving_kw}


@dataclass(frozen=True)
class Session:
    """The driver enters the energy and the departure on plugging in. Nothing is known of a later session."""

    @property
    def calm(self) -> dict[str, float]:
        return dict.fromkeys(SESSION_SERIES, 0.0)

    @property
    def shown(self) -> dict[str, tuple[float, float]]:
        return {WANTED: (PLENTY, 10.0), HOURS_LEFT: (PLENTY, 8.0)}

    def course(self, now: dict[str, float], steps: int, step_hours: float) -> dict[str, np.ndarray]:
        left = round(now[HOURS_LEFT] / step_hours)
        series = session_series(np.full(steps, now[WANTED]), left - np.arange(steps), step_hours)
        if left > steps:  # the plan must do its share of a session that outlasts it
            series[LEAVING][-1] = now[WANTED] * steps / left / step_hours
        return series


class Car(Device):
    charge_kw: float = number(7.4, "The charger's power", ge=0, le=1000)
    shortage_price_per_kwh: float = number(1.0, "Charged on energy that is still owed at departure", ge=0)
    sessions_per_week: float = number(3.6, "The median, where sessions are generated", ge=0, le=14)

    penalties = ("shortage_price_per_kwh",)
    rare = ("sessions_per_week",)

    def declare(self, model: Declaration) -> None:
        model.stores[TAKEN] = StoreTerms(0.0, {TAKEN.name: 1}, low=0, high=PLENTY)
        model.flows[CHARGER] = FlowTerms(self.charge_kw, {TAKEN.name: model.step_hours})
        model.events.append(Session())
        model.add(Draw(TAKEN.name, LEAVING, self.shortage_price_per_kwh, "car_shortage"))
        if self.shortage_price_per_kwh <= (highest := model.highest_price.max()):
            model.notes.append(
                f"car.shortage_price_per_kwh is {self.shortage_price_per_kwh:g}, and a kWh costs up to "
                f"{highest:.3g}, so planners may leave the car short on purpose."
            )
