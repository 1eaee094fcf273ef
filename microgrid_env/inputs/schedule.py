"""`Schedule`: which days a backtest plays, and what its controllers may know."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from microgrid_env.errors import InputError, brief
from microgrid_env.importing.messages import counted
from microgrid_env.inputs.forecasts import MODES
from microgrid_env.inputs.measurements import Measurements
from microgrid_env.model.devices.car import LEAVING

SEASON_DAYS = 60
_SPOKEN = {"load_kw": "load", "pv_kw": "PV", "outdoor_c": "outdoor temperature"}


@dataclass(frozen=True, eq=False)
class Schedule:
    """`period` is the part of `measured` that is played. The days before each of its days are history."""

    measured: Measurements
    period: Measurements
    history: int
    learns_daily: bool
    forecast: str
    notes: tuple[str, ...]

    @property
    def settings(self) -> dict[str, object]:
        first, last = str(self.period.dates[0]), str(self.period.dates[-1])
        learn = "daily" if self.learns_daily else "once"
        return {
            "start": first,
            "end": last,
            "history": self.history,
            "learn": learn,
            "forecast": self.forecast,
        }


def _forecast_notes(period: Measurements, mode: str) -> Iterator[str]:
    home = period.home
    if mode == "none":
        told = "controllers know nothing of the future but prices and setpoints"
    elif mode == "perfect":
        told = "controllers know two days' demand, PV and weather exactly. No real controller does"
    elif mode == "typical":
        told = "each midnight, controllers get a simulated forecast of that day's sun and temperature, with "
        told += "errors as large as real ones. Demand is not forecast"
    elif home.house:
        told = "each midnight, controllers know that day's outdoor temperature and solar gains exactly"
        told += ". The gains reveal something of the PV" * bool(
            home.pv and period.conditions.wall_gain_kw.any()
        )
    else:
        told = "controllers would know the day's weather, but this home has no house that it acts on"
    unseen = " They never see later load, PV or hot water." * (mode in ("weather", "none"))
    scope = ", where the data has none" * bool(period.forecasts and mode != "none")
    yield f"The forecast is `{mode}`{scope}: {told}.{unseen}"
    for name, values in period.forecasts.items():
        if mode == "none":
            yield f"The data's forecast of {_SPOKEN[name]} is not used, as the forecast is `none`."
            continue
        gaps = (
            f" It is missing on {missing} steps, where `{mode}` holds."
            if (missing := int(np.isnan(values).sum()))
            else ""
        )
        yield (
            f"For {_SPOKEN[name]}, controllers get the data's own forecast, and its past errors. It "
            f"must have been issued by the midnight before.{gaps}"
        )


def _price_notes(period: Measurements) -> Iterator[str]:
    tariff = period.home.tariff
    for name in ("import_price", "export_price"):
        if name in tariff.published_minutes:
            hour, minute = divmod(tariff.published_minutes[name], 60)
            yield f"Tomorrow's {name} is known from {hour:02}:{minute:02}. Until then, plans repeat today's."
        elif getattr(getattr(tariff, name), "series", False):
            yield (
                f"Each day's {name} is known from its midnight, and plans take it to repeat the day after. "
                f'If it comes out sooner, give tariff.{name} a key such as published_at = "13:00".'
            )


def _start_date(measured: Measurements, start: datetime.date | str | None, history: int) -> datetime.date:
    dates = measured.dates
    if start is None:
        if len(dates) <= history:
            raise InputError(
                f"The data has {len(dates)} whole days, which leaves none after {history} days of history. "
                "Lower --history, or give --start."
            )
        return dates[history]
    try:
        date = datetime.date.fromisoformat(str(start).removesuffix(" 00:00:00"))
    except ValueError as error:
        raise InputError(f"The start must be a date such as {dates[0]}, not {brief(start)}.") from error
    if not dates[0] <= date <= dates[-1]:
        raise InputError(f"The start, {date}, is outside the data's whole days: {dates[0]} to {dates[-1]}.")
    return date


def make_schedule(
    measured: Measurements,
    start: datetime.date | str | None,
    days: int | None,
    history: int,
    learn: str,
    forecast: str,
) -> Schedule:
    for name, count in (("history", history), ("days", 1 if days is None else days)):
        if not isinstance(count, int | np.integer) or not 1 <= count <= 36_600:
            raise InputError(f"{name} must be a number of days from 1 to 36600, not {brief(count)}.")
    if learn not in ("daily", "once"):
        raise InputError(f"learn must be daily or once, not {brief(learn)}.")
    if forecast not in MODES:
        raise InputError(f"forecast must be one of {', '.join(MODES)}, not {brief(forecast)}.")
    first = _start_date(measured, start, history)
    last = measured.dates[-1] if days is None else first + datetime.timedelta(int(days) - 1)
    period = measured.between(first, last)
    if days is None and len(ending := [date for date in measured.left_out if date > last]) > 1:
        # One broken day at the end is only where the export stops. More cut the period short.
        period = replace(period, left_out=(*period.left_out, *ending))
    notes = list(period.notes[len(measured.notes) :])
    if (leaving_kw := period.actual.events.get(LEAVING)) is not None:
        sessions = counted(int(np.count_nonzero(leaving_kw)), "session")
        wanted_kwh = leaving_kw.sum() * period.home.step_hours
        notes.append(f"On the days that are played, the car has {sessions} and wants {wanted_kwh:,.0f} kWh.")
    if days and len(period.dates) < days:
        notes.append(f"{days} days were asked for, and the data has {len(period.dates)} of them whole.")
    before = measured.dates.index(period.dates[0])
    if not before and learn == "once":
        raise InputError(f"There is no day before {first} to learn from. Start later, or learn daily.")
    if learn == "once" and len(period.dates) > SEASON_DAYS:
        notes.append(
            f"Controllers learn once, so they plan all {len(period.dates)} days on the first season's "
            "sun and demand."
        )
    if before < history:
        notes.append(f"The first day has {before} days of history, not {history}.")
    if not before:
        notes.append("On the first day, controllers plan for the built-in household and no PV.")
    notes += [*_forecast_notes(period, forecast), *_price_notes(period)]
    return Schedule(measured, period, history, learn == "daily", forecast, tuple(notes))
