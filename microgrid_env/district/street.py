"""The built-in street: varied homes with tanks and heating, behind a tight import limit, on a winter day."""

from dataclasses import dataclass

import numpy as np

from microgrid_env.district.file import MOST_HOMES
from microgrid_env.district.problem import DistrictProblem, Objective, behind_the_meter
from microgrid_env.errors import InputError, brief
from microgrid_env.inputs.day import load_day
from microgrid_env.model.assembly import Conditions, make_problem
from microgrid_env.model.devices.battery import Battery
from microgrid_env.model.devices.heater import Heater, HeatPump
from microgrid_env.model.devices.house import House
from microgrid_env.model.devices.pv import PV
from microgrid_env.model.devices.tank import Tank
from microgrid_env.model.home import Grid, Home
from microgrid_env.model.schedules import Comfort, ComfortPeriod, Price, PricePeriod, Tariff
from microgrid_env.scenarios.scenario_set import Scenarios
from microgrid_env.scenarios.streams import Stream, require_seed

HOMES = 5
LIMIT_KW_PER_HOME = 2.2
TRAINING_DAYS = 100
# Round figures of our own: PV in kWp, the battery in kWh, the tank in litres, a heat pump, and waking hours.
_KINDS = (
    (6.0, 10.0, 200.0, True, ("06:00", "22:00")),
    (0.0, 0.0, 150.0, False, ("07:00", "23:00")),
    (3.0, 0.0, 300.0, False, ("05:00", "21:00")),
    (0.0, 5.0, 200.0, True, ("08:00", "23:00")),
    (4.0, 5.0, 120.0, False, ("06:00", "22:00")),
)


@dataclass(frozen=True, eq=False)
class Street:
    """Its demand follows a known law: each step is that of one of the `training` days, drawn anew."""

    problem: DistrictProblem
    training: dict[str, Scenarios]
    seed: int

    def __repr__(self) -> str:
        return f"<Street: {len(self.training)} homes>"

    def draw(self, random: np.random.Generator, days: int = 1) -> dict[str, Scenarios]:
        """Each day follows the law. Together they spread evenly over it, as a Latin hypercube."""
        demand_kw = sum(each.net_load_kw + each.hot_water_kw for each in self.training.values())
        shape = days, self.problem.steps
        shares = (random.random(shape).argsort(axis=0) + random.random(shape)) / days
        ranks = (shares * TRAINING_DAYS).astype(int)
        return _at_days(self.training, np.take_along_axis(np.argsort(demand_kw, axis=0), ranks, axis=0))


def _at_days(scenarios: dict[str, Scenarios], days: np.ndarray) -> dict[str, Scenarios]:
    """`days` names a day for each new day and step."""

    def taken(values: np.ndarray) -> np.ndarray:
        return np.take_along_axis(values, days, axis=0)

    return {
        name: Scenarios(taken(each.load_kw), taken(each.hot_water_kw), taken(each.pv_kw))
        for name, each in scenarios.items()
    }


def _home(place: int, connection: Home) -> Home:
    pv_kw, battery_kwh, tank_l, has_pump, (wakes, sleeps) = _KINDS[place % len(_KINDS)]
    power_kw = battery_kwh / 2
    battery = Battery(
        capacity_kwh=battery_kwh,
        min_fraction=0.1,
        start_fraction=0.3,
        charge_kw=power_kw,
        discharge_kw=power_kw,
    )
    return behind_the_meter(connection, connection).replace(
        pv=PV(peak_kw=pv_kw) if pv_kw else None,
        battery=battery if battery_kwh else None,
        tank=Tank(volume_l=tank_l),
        house=House(integration="exact"),
        heater=Heater(power_kw=2.5, heat_pump=HeatPump()) if has_pump else Heater(),
        comfort=Comfort(setpoint_c=16.0, periods=(ComfortPeriod(start=wakes, end=sleeps, setpoint_c=20.0),)),
    )


def street(homes: int = HOMES, *, seed: int = 0) -> Street:
    """Five kinds of home take turns, each with a household of its own. The limit grows with their number."""
    if not isinstance(homes, int | np.integer) or not 1 <= homes <= MOST_HOMES:
        raise InputError(f"A street has from 1 to {MOST_HOMES} homes, not {brief(homes)}.")
    require_seed(seed)
    by_day = PricePeriod(start="07:00", end="23:00", per_kwh=0.28)
    connection = Home(
        step_minutes=60,
        tariff=Tariff(import_price=Price(per_kwh=0.16, periods=(by_day,)), export_price=Price(per_kwh=0.05)),
        grid=Grid(import_limit_kw=round(LIMIT_KW_PER_HOME * homes, 6), excess_price_per_kwh=0.6),
    )
    days = {
        f"home_{place + 1}": load_day(
            "winter",
            home=_home(place, connection),
            scenarios=1,
            training_scenarios=TRAINING_DAYS,
            seed=seed + place,
        )
        for place in range(homes)
    }
    problem = DistrictProblem(
        {name: day.problem for name, day in days.items()},
        make_problem(connection, Conditions(*np.zeros((3, 24)))),
        np.zeros(24),
        Objective(),
    )
    # Shuffled step by step, so that the training days show no memory that the law lacks.
    order = np.random.default_rng([seed, Stream.STREET]).random((TRAINING_DAYS, 24)).argsort(axis=0)
    return Street(problem, _at_days({name: day.training for name, day in days.items()}, order), seed)
