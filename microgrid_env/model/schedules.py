"""What follows the clock: prices and setpoints.

A period's `days` and `months` go by each step's own date, also where the period wraps midnight. `[comfort]`
keeps the paper's schedule unless it or one of its periods has `setpoint_c`, or `periods` is empty.
"""

import datetime
import re
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from microgrid_env.errors import InputError
from microgrid_env.model.clock import MINUTES_PER_DAY, Clock
from microgrid_env.model.devices.peak_charge import PeakCharge
from microgrid_env.model.section import Section, number

NO_MAX_C = 100.0  # stands for `max_c` where none is set


def _clock_time(value: Any) -> str:
    text = value.strftime("%H:%M") if isinstance(value, datetime.time) else value
    if not isinstance(text, str) or not re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d|24:00", text):
        raise ValueError(f'must be a time from "00:00" to "24:00", not {value!r}')
    return text.zfill(5)


ClockTime = Annotated[str, BeforeValidator(_clock_time)]


def _minute_of(text: str) -> int:
    return int(text[:2]) * 60 + int(text[3:])


class Period(Section):
    start: ClockTime = Field(description="Local time, included")
    end: ClockTime = Field(description="Local time, left out. Before `start`, the period wraps midnight")
    days: Literal["all", "weekdays", "weekends"] = Field(
        default="all", description="all, weekdays or weekends"
    )
    months: tuple[int, ...] = Field(default=(), description="From 1 to 12. Empty or left out: all")

    rare: ClassVar[tuple[str, ...]] = ("months",)

    @field_validator("days", mode="before")
    @classmethod
    def _in_any_case(cls, days: Any) -> Any:
        return days.strip().lower() if isinstance(days, str) else days

    @field_validator("months", mode="before")
    @classmethod
    def _are_months(cls, months: Any) -> Any:
        is_list = isinstance(months, list | tuple)
        if not is_list or any(type(month) is not int or not 1 <= month <= 12 for month in months):
            raise ValueError(f"must be a list of numbers from 1 to 12, such as [11, 12, 1], not {months!r}")
        return months

    @model_validator(mode="after")
    def _is_not_empty(self) -> "Period":
        if self.start == self.end:
            raise ValueError('start equals end. For a whole day, write "00:00" and "24:00"')
        return self

    def covers(self, minute: np.ndarray, weekend: np.ndarray, month: np.ndarray) -> np.ndarray:
        start, end = _minute_of(self.start), _minute_of(self.end)
        after, before = minute >= start, minute < end
        inside = after & before if start < end else after | before
        if self.months and not month.all():
            raise InputError(
                "A period of the home names months, and this day has no date. Name it with --day winter, "
                "spring or summer, which are in February, April and May, or remove `months`."
            )
        on_day = (weekend == (self.days == "weekends")) | (self.days == "all")
        return inside & on_day & np.isin(month, self.months or range(13))


# Each minute, on weekdays and weekends, in each month.
_EVERY_TIME = np.ix_(np.arange(MINUTES_PER_DAY), np.arange(2), np.arange(1, 13))


def _scheduled(
    otherwise: float,
    periods: list[tuple[Period, float]],
    clock: Clock,
    step_minutes: int,
    over: Any = np.mean,
) -> np.ndarray:
    """The mean over each step, so that a period may begin inside one. Later periods win."""
    minutes = clock.minute[:, None] + np.arange(step_minutes)
    values = np.full(minutes.shape, float(otherwise))
    for period, value in periods:
        values[period.covers(minutes, clock.weekend[:, None], clock.month[:, None])] = value
    return over(values, axis=1).round(12)


class PricePeriod(Period):
    per_kwh: float = number(..., "The price in this period")


class Price(Section):
    """Flat, time of use, or a series. What is paid is (base + margin) × (1 + tax)."""

    per_kwh: float = number(0.0, "The price outside the periods")
    series: bool = Field(
        default=False, strict=True, description="Take the base price from the data files instead"
    )
    published_at: ClockTime | None = Field(
        default=None,
        description="When a series' prices for tomorrow become known. Left out: at tomorrow's midnight",
        examples=["13:00"],
    )
    margin_per_kwh: float = number(0.0, "Added to the base price: supplier's margin, network fees")
    tax_fraction: float = number(0.0, "Added on top of base and margin: 0.2 for 20 %", ge=0, le=1)
    periods: tuple[PricePeriod, ...] = Field(
        default=(), description="Time of use. A later period wins an overlap"
    )

    rare = ("published_at", "margin_per_kwh", "tax_fraction")

    @model_validator(mode="after")
    def _has_one_base(self) -> "Price":
        if self.series and (self.periods or self.per_kwh):
            raise ValueError("series = true takes the place of per_kwh and periods. Remove one or the other")
        if self.published_at and not self.series:
            raise ValueError("published_at needs series = true. A schedule is always known, so remove it")
        return self

    def paid(self, base_per_kwh: Any) -> Any:
        return (base_per_kwh + self.margin_per_kwh) * (1 + self.tax_fraction)

    @property
    def highest_scheduled(self) -> float:
        return float(self.paid(max([self.per_kwh, *(period.per_kwh for period in self.periods)])))

    def at(self, clock: Clock, step_minutes: int, series: np.ndarray | None, name: str) -> np.ndarray:
        if not self.series:
            periods: list[tuple[Period, float]] = [(period, period.per_kwh) for period in self.periods]
            return self.paid(_scheduled(self.per_kwh, periods, clock, step_minutes))
        if series is None:
            raise InputError(
                f"The home's tariff.{name} is a series, and the input has no {name} column. "
                "Give a file that has one, or set series = false and a per_kwh."
            )
        return self.paid(series)


class Tariff(Section):
    currency: str = Field(
        default="EUR", pattern=r"^[A-Z]{3}$", description="Three capital letters, as in ISO 4217"
    )
    import_price: Price = Field(description="What a kWh from the grid costs")
    export_price: Price | None = Field(
        default=None, description="What a kWh to the grid earns. Left out: no export"
    )
    standing_charge_per_day: float = number(0.0, "Part of the bill, whatever is used", ge=0)
    peak: PeakCharge | None = Field(default=None, description="A charge on each month's highest import")

    rare = ("standing_charge_per_day",)
    assumed = ("export_price",)

    @property
    def published_minutes(self) -> dict[str, int]:
        """When each series' next day comes out. An export series that does not say goes with the import's."""
        times = {"import_price": self.import_price.published_at}
        if self.export_price and self.export_price.series:
            times["export_price"] = self.export_price.published_at or times["import_price"]
        return {name: _minute_of(time) for name, time in times.items() if time}

    @model_validator(mode="after")
    def _import_is_never_free_by_omission(self) -> "Tariff":
        price = self.import_price
        covers = sum(period.covers(*_EVERY_TIME) for period in price.periods)
        if not (price.series or "per_kwh" in price.model_fields_set or np.all(covers)):
            raise ValueError("import_price needs per_kwh, the price outside its periods, or series = true")
        return self


class ComfortPeriod(Period):
    setpoint_c: float | None = number(None, "The setpoint in this period", ge=0, le=35)
    max_c: float | None = number(None, "The highest temperature in this period", ge=0, le=45, examples=[26.0])

    rare = ("months", "max_c")

    @model_validator(mode="after")
    def _sets_something(self) -> "ComfortPeriod":
        if self.setpoint_c is None and self.max_c is None:
            raise ValueError("setpoint_c is missing (The setpoint in this period). Give it, or max_c")
        return self


class Comfort(Section):
    setpoint_c: float = number(16.0, "The setpoint outside the periods", ge=0, le=35)
    max_c: float | None = number(None, "A warmer room is discomfort too", ge=0, le=45, examples=[26.0])
    discomfort_price_per_kelvin_hour: float = number(1.0, "Charged while the room is outside these", ge=0)
    periods: tuple[ComfortPeriod, ...] = Field(default=(), description="A later period wins an overlap")

    penalties = ("discomfort_price_per_kelvin_hour",)

    @model_validator(mode="before")
    @classmethod
    def _papers_schedule_unless_given(cls, keys: Any) -> Any:
        if not isinstance(keys, dict) or "setpoint_c" in keys:
            return keys
        periods = keys.get("periods", ())
        is_given = "periods" in keys and not (
            periods
            and isinstance(periods, list | tuple)
            and all(
                isinstance(each, dict | Period) and dict(each).get("setpoint_c") is None for each in periods
            )
        )
        return (
            keys
            if is_given
            else keys | {"periods": [{"start": "06:00", "end": "22:00", "setpoint_c": 20.0}, *periods]}
        )

    @property
    def has_max(self) -> bool:
        return self.max_c is not None or any(each.max_c is not None for each in self.periods)

    def _set_by_periods(self, key: str) -> tuple[float, list[tuple[Period, float]]]:
        periods: list[tuple[Period, float]] = [(each, getattr(each, key)) for each in self.periods]
        otherwise = getattr(self, key)
        return NO_MAX_C if otherwise is None else otherwise, [each for each in periods if each[1] is not None]

    @model_validator(mode="after")
    def _leaves_a_range(self) -> "Comfort":
        if not self.has_max:
            return self
        low_c, high_c = bounds_c = np.empty((2, MINUTES_PER_DAY, 2, 12))
        for values_c, key in zip(bounds_c, ("setpoint_c", "max_c"), strict=True):
            values_c[:], periods = self._set_by_periods(key)
            for period, value_c in periods:
                values_c[period.covers(*_EVERY_TIME)] = value_c
        for minute, weekend, month in np.argwhere(high_c < low_c)[:1].tolist():
            at = minute, weekend, month
            when = f"{minute // 60:02}:{minute % 60:02} on a {('weekday', 'weekend')[weekend]}"
            raise ValueError(
                f"max_c is {high_c[at]:g} and the setpoint is {low_c[at]:g} at {when} in month {month + 1}. "
                "Raise max_c, or lower setpoint_c"
            )
        return self

    def at(self, clock: Clock, step_minutes: int, key: str = "setpoint_c") -> np.ndarray:
        return _scheduled(
            *self._set_by_periods(key), clock, step_minutes, np.min if key == "max_c" else np.mean
        )
