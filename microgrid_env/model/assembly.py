"""From a home and its weather to a `Problem`: each device declares itself, and this joins their answers."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from microgrid_env.errors import InputError
from microgrid_env.model.clock import Clock
from microgrid_env.model.home import Home
from microgrid_env.model.names import COSTS
from microgrid_env.model.parts.declaration import Declaration, Worth
from microgrid_env.model.parts.kinds import Draw, Limit, Parts, Ratchet, Shortfall
from microgrid_env.model.penalties import penalty_notes
from microgrid_env.model.problem import FIELDS, Problem
from microgrid_env.model.sequel import Sequel, stored_kwh_price
from microgrid_env.model.views import V0, beyond_v0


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


def _in_order(found: Iterable[Any], released: tuple[Any, ...]) -> tuple[Any, ...]:
    """What `Microgrid-v0` has comes first and in its order, so that the two envs agree where they can."""
    names = [getattr(each, "name", each) for each in released]
    by_name = {getattr(each, "name", each): each for each in found}
    return tuple(by_name[name] for name in dict.fromkeys([*names, *by_name]) if name in by_name)


def _parts(model: Declaration) -> Parts:
    def rules(kind: type) -> tuple[Any, ...]:
        return tuple(rule for rule in model.rules if isinstance(rule, kind))

    flows = tuple(sorted(_in_order(model.flows, V0.flows), key=lambda flow: flow.is_automatic))
    # The observation has what is metered, then what is known, and then the events.
    shown = (*_in_order(model.shown, V0.shown), *(name for event in model.events for name in event.shown))
    costs = [each.cost for each in (*flows, *rules(Draw), *rules(Shortfall)) if each.cost]
    return Parts(
        _in_order(model.stores, V0.stores),
        flows,
        rules(Draw),
        tuple(each for each in rules(Shortfall) if each.cost),
        tuple(sorted(rules(Limit), key=lambda limit: limit.rank)),
        shown,
        tuple(dict.fromkeys([*COSTS, *costs])),
        tuple(each for each in rules(Shortfall) if not each.cost),
        rules(Ratchet),
        tuple(model.events),
    )


def _dynamics(model: Declaration, parts: Parts) -> dict[str, Any]:
    """The fields of a `Problem` that run over its stores and flows."""
    stores, flows = [model.stores[each] for each in parts.stores], [model.flows[each] for each in parts.flows]
    transition, drift = np.zeros((len(stores), len(stores))), np.zeros((model.steps, len(stores)))
    effect, final_price = np.zeros((*drift.shape, len(flows))), np.zeros_like(drift)
    for row, (store, terms) in enumerate(zip(parts.stores, stores, strict=True)):
        drift[:, row] = terms.drift
        final_price[:, row] = model.highest_price * model.worth.get(store, Worth()).refill_kwh
        for name, share in terms.keeps.items():
            transition[row, parts.states.index(name)] = share
    for column, flow in enumerate(flows):
        for name, per_kw in flow.effects.items():
            effect[:, parts.states.index(name), column] = per_kw
    pushes = [
        (flow.store, flow.role == "discharge")
        for flow in parts.flows
        if flow.store and flow.role != "thermostat"
    ]
    if len(set(pushes)) < len(pushes):
        raise ValueError("Each flow is cut to all the room in its store, so only one may fill or empty it.")
    start = np.array([each.start for each in stores], float)
    return {
        "start": start,
        "end_target": start,
        "state_min": np.array([each.low for each in stores], float),
        "state_max": np.array([each.high for each in stores], float),
        "flow_max_kw": np.array([each.max_kw for each in flows], float),
        "grid_sign": np.array([each.grid_sign for each in parts.flows]),
        "transition": transition,
        "drift": drift,
        "effect": effect,
        "final_price": final_price * model.home.final_cost,
    }


def make_problem(
    home: Home,
    conditions: Conditions,
    clock: Clock | None = None,
    *,
    days_after: float | None = None,
    month: int = 0,
) -> Problem:
    """The problem of `home` under `conditions`. Without a clock, it starts at midnight on a weekday.

    That day's `month`, from 1 to 12, is needed only where a period of the home names months.
    With `days_after`, the home goes on after the horizon, and plans put a value on what they leave in store.
    """
    steps = len(conditions.outdoor_c)
    clock = clock or Clock.from_midnight(steps, home.step_minutes, month)
    bought, sold = home.tariff.import_price, home.tariff.export_price
    import_price = bought.at(clock, home.step_minutes, conditions.import_price, "import_price")
    export_price = np.zeros(steps)
    if sold:
        export_price = sold.at(clock, home.step_minutes, conditions.export_price, "export_price")
    model = Declaration(home, conditions, clock, import_price)
    for device in home.devices:
        device.declare(model)
    if charge := home.tariff.standing_charge_per_day:
        model.series["standing_charge"] = charge * clock.share_of_day(home.step_minutes)
    parts, sequel = _parts(model), None
    if days_after is not None:
        worth = [model.worth.get(store, Worth()) for store in parts.stores]
        useful, saves_kwh = np.reshape([(each.useful, each.saves_kwh) for each in worth], (-1, 2)).T
        sequel = Sequel(days_after, useful, stored_kwh_price(import_price, export_price) * saves_kwh)
    absent = {"setpoint_c": np.zeros(steps), "shortage_price": np.zeros(steps), "discomfort_price": 0.0}
    series: dict[str, Any] = absent | model.series
    problem = Problem(
        home=home,
        notes=(*penalty_notes(home, import_price, export_price), *model.notes),
        step_hours=home.step_hours,
        draw_hours=home.step_hours if parts.draws else 0.0,
        import_limit_kw=home.grid.import_limit_kw,
        export_limit_kw=home.grid.export_limit_kw if sold else 0.0,
        excess_price=home.grid.excess_price_per_kwh,
        import_price=import_price,
        export_price=export_price,
        outdoor_c=conditions.outdoor_c.copy(),
        clock_hours=clock.minute / 60,
        sequel=sequel,
        parts=parts,
        series={name: np.zeros(steps) + values for name, values in series.items() if name not in FIELDS},
        **{name: values for name, values in series.items() if name in FIELDS} | _dynamics(model, parts),
    )
    return problem if beyond_v0(parts) else problem.as_v0()


def bare_problem(home: Home) -> Problem:
    """One step with no weather and no price series. It has the parts that any problem of this home has."""
    return make_problem(home, Conditions(*np.zeros((5, 1))), month=1)
