"""The defaults that move a result, and by how much.

Each is tried the other way. To be quick, a built-in controller stands in for the agents, on some weeks.

What is tried is an inverter that sees the current step, a battery floor of 5 %, a power of half the capacity
an hour, export at a third of the import price, and the data's PV. Each estimate is for one change alone. A
battery that is the paper's in all but its capacity counts as left out. Setting a key ends its warning, and
`run["warnings"]` has the warnings by key.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from microgrid_env.harness.backtesting.period_play import play_period
from microgrid_env.harness.playing.entrants import Entrant, parse_entrant
from microgrid_env.inputs.measurements import Measurements
from microgrid_env.inputs.schedule import Schedule
from microgrid_env.model.devices.battery import Battery
from microgrid_env.model.devices.pv import PV
from microgrid_env.model.home import Home
from microgrid_env.model.schedules import Price

NOTICED_SHARE = 0.03
LATE_MINUTES = 30  # from this step on, an inverter that lags is named even if the home asks for it
USUAL_FLOOR = 0.05
USUAL_KW_PER_KWH = 0.5
SAMPLED_WEEKS = {"heuristic": 13, "mpc": 6}


class _Alternative(NamedTuple):
    key: str
    meaning: str
    change: str
    home: Home


class Effect(NamedTuple):
    """`change_per_day` is in the battery's saving or, in a home with none, in the total."""

    key: str
    meaning: str
    change: str
    change_per_day: float
    is_saving: bool
    method: str

    def sentence(self, currency: str, outcome: str = "", battery: str = "the battery") -> str:
        verb = f"{battery} would save" if self.is_saving else "the home would cost"
        amount = 365 * abs(self.change_per_day)
        return (
            f"{self.meaning}. With {self.change}, {verb} about {amount:,.{0 if amount >= 10 else 2}f} "
            f"{currency} a year {'more' if self.change_per_day > 0 else 'less'}{outcome} ({self.method})."
        )


def _battery_alternatives(home: Home) -> Iterator[_Alternative]:
    if not (battery := home.battery) or not battery.capacity_kwh:
        return
    # A file from `microgrid home` spells out the paper's battery, and its user may change only the capacity.
    paper = Battery()
    is_copied = battery != paper == battery.replace(capacity_kwh=paper.capacity_kwh)
    state = "is not set" if battery.leaves_out("min_fraction") else "is as in the paper's home"
    if not home.sees_current_step and (
        is_copied or home.leaves_out("sees_current_step") or home.step_minutes >= LATE_MINUTES
    ):
        yield _Alternative(
            "sees_current_step",
            f"Without sees_current_step, the inverter answers the meter {home.step_minutes} min late, "
            "where a real one takes seconds",
            "sees_current_step = true",
            home.replace(sees_current_step=True),
        )
    if is_copied or battery.leaves_out("min_fraction"):
        start = {"start_fraction": USUAL_FLOOR} if is_copied or battery.leaves_out("start_fraction") else {}
        yield _Alternative(
            "battery.min_fraction",
            f"battery.min_fraction {state}, so the battery keeps the paper's floor of "
            f"{battery.min_fraction:.0%} unused",
            f"min_fraction = {USUAL_FLOOR:g}",
            home.replace(battery=battery.replace(min_fraction=USUAL_FLOOR, **start)),
        )
    usual_kw = USUAL_KW_PER_KWH * battery.capacity_kwh
    unset = [key for key in ("charge_kw", "discharge_kw") if is_copied or battery.leaves_out(key)]
    if unset and usual_kw > (paper_kw := getattr(battery, unset[0])):
        yield _Alternative(
            f"battery.{unset[0]}",
            f"The battery's power is the paper's {paper_kw:g} kW",
            " and ".join(f"{key} = {usual_kw:g}" for key in unset),
            home.replace(battery=battery.replace(**dict.fromkeys(unset, usual_kw))),
        )


def _alternatives(period: Measurements) -> Iterator[_Alternative]:
    home, hours = period.home, period.home.step_hours
    yield from _battery_alternatives(home)
    surplus_kwh = np.maximum(period.actual.pv_kw - period.actual.load_kw, 0).sum() * hours
    if home.tariff.leaves_out("export_price") and home.grid.export_limit_kw and surplus_kwh > 0:
        price = float(f"{period.problem.import_price.mean() / 3:.2g}")
        yield _Alternative(
            "tariff.export_price",
            f"The home has no export price, so its export earns nothing, although the data has "
            f"{surplus_kwh:,.0f} kWh of surplus PV",
            f"a tariff.export_price of {price:g}, a third of the import price",
            home.replace(tariff=home.tariff.replace(export_price=Price(per_kwh=price))),
        )
    if period.unused_pv_kw is not None and period.unused_pv_kw.any():
        meaning = "The home has no [pv], so the PV or export in the data is left out"
        yield _Alternative("pv", meaning, "[pv] in the home file", home.replace(pv=PV()))


def _with_home(measured: Measurements, home: Home) -> Measurements:
    if home.pv and measured.unused_pv_kw is not None:
        return replace(measured.with_pv(measured.unused_pv_kw), home=home)
    return replace(measured, home=home)


def _samples(period: Measurements, weeks: int) -> list[Measurements]:
    """The whole period, or so many weeks spread evenly over it."""
    if len(period.dates) <= 7 * weeks:
        return [period]
    firsts = ((np.arange(weeks) + 0.5) * len(period.dates) / weeks - 3.5).astype(int)
    return [period.between(period.dates[first], period.dates[first + 6]) for first in firsts]


def _stand_in(period: Measurements, entrants: Sequence[Entrant]) -> str:
    """The rule is near the best under flat prices. Under others, it gains nothing from them."""
    is_flat = not np.ptp(period.problem.import_price) and not period.home.tariff.peak
    return "heuristic" if is_flat or all(each.kind == "heuristic" for each in entrants) else "mpc"


def default_effects(schedule: Schedule, entrants: Sequence[Entrant], seed: int) -> list[Effect]:
    """Those that move the result by a few percent or more, the largest first."""
    if not (alternatives := list(_alternatives(schedule.period))):
        return []
    home, kind = schedule.period.home, _stand_in(schedule.period, entrants)
    entrant, samples = parse_entrant(kind), _samples(schedule.period, SAMPLED_WEEKS[kind])
    days = sum(len(sample.dates) for sample in samples)
    is_saving = bool(home.battery and home.battery.capacity_kwh)

    @cache
    def total_per_day(home: Home) -> float:
        measured, total = _with_home(schedule.measured, home), 0.0
        for period in (_with_home(sample, home) for sample in samples):
            run = play_period(entrant, replace(schedule, measured=measured, period=period), seed)
            total += float(run.rollout.costs(period.problem.parts).sum())
        return total / days

    def figure(other: Home) -> float:
        return (
            total_per_day(other.replace(battery=None)) - total_per_day(other)
            if is_saving
            else total_per_day(other)
        )

    method = f"estimated with {kind}" + f" on {days} of the days" * (len(samples) > 1)
    if climate := schedule.measured.origin.get("climate"):
        method += f". `microgrid home {climate}` writes that climate's home, to edit for --home"
    least = max(NOTICED_SHARE * abs(figure(home)), 1e-4)
    effects = [
        Effect(*each[:3], figure(each.home) - figure(home), is_saving, method) for each in alternatives
    ]
    return sorted(
        (each for each in effects if abs(each.change_per_day) >= least),
        key=lambda each: -abs(each.change_per_day),
    )
