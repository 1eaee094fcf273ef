"""What follows the clock: prices and setpoints."""

import datetime
import re
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from microgrid_env.errors import InputError
from microgrid_env.model.section import Section, number

MINUTES_PER_DAY = 24 * 60


@dataclass(frozen=True, eq=False)
class Clock:
    """For each step: its start in minutes after local midnight, whether it is a weekend, and its day."""

    minute: np.ndarray
    weekend: np.ndarray
    day: np.ndarray

    @classmethod
    def from_midnight(cls, steps: int, step_minutes: int) -> "Clock":
        """One weekday episode. It counts as one day for the final cost, however long it is."""
        minute = np.arange(steps) * step_minutes % MINUTES_PER_DAY
        return cls(minute, np.zeros(steps, bool), np.zeros(steps, int))

    def daily_max(self, values: np.ndarray) -> np.ndarray:
        """At each step, the highest of `values` over that step's day."""
        days, index = np.unique(self.day, return_inverse=True)
        highest = np.full(len(days), -np.inf)
        np.maximum.at(highest, index, values)
        return highest[index]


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

    @model_validator(mode="after")
    def _is_not_empty(self) -> "Period":
        if self.start == self.end:
            raise ValueError('start equals end. For a whole day, write "00:00" and "24:00"')
        return self

    def covers(self, minute: np.ndarray, weekend: np.ndarray) -> np.ndarray:
        start, end = _minute_of(self.start), _minute_of(self.end)
        after, before = minute >= start, minute < end
        inside = after & before if start < end else after | before
        return inside if self.days == "all" else inside & (weekend == (self.days == "weekends"))


def _scheduled(
    otherwise: float, periods: list[tuple[Period, float]], clock: Clock, step_minutes: int
) -> np.ndarray:
    """The mean over each step, so that a period may begin inside one. Later periods win."""
    minutes = clock.minute[:, None] + np.arange(step_minutes)
    values = np.full(minutes.shape, float(otherwise))
    for period, value in periods:
        values[period.covers(minutes, clock.weekend[:, None])] = value
    return values.mean(axis=1).round(12)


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

    @property
    def published_minutes(self) -> dict[str, int]:
        """When each series' next day comes out. An export series that does not say goes with the import's."""
        times = {"import_price": self.import_price.published_at}
        if self.export_price and self.export_price.series:
            times["export_price"] = self.export_price.published_at or times["import_price"]
        return {name: _minute_of(time) for name, time in times.items() if time}

    @model_validator(mode="after")
    def _import_is_never_free_by_omission(self) -> "Tariff":
        price, minute = self.import_price, np.arange(MINUTES_PER_DAY)
        covers = sum(
            period.covers(minute, np.array([[False], [True]])) + np.zeros((2, 1)) for period in price.periods
        )
        if not (price.series or "per_kwh" in price.model_fields_set or np.all(covers)):
            raise ValueError("import_price needs per_kwh, the price outside its periods, or series = true")
        return self


class ComfortPeriod(Period):
    setpoint_c: float = number(..., "The setpoint in this period", ge=0, le=35)


class Comfort(Section):
    setpoint_c: float = number(16.0, "The setpoint outside the periods", ge=0, le=35)
    discomfort_price_per_kelvin_hour: float = number(1.0, "Charged while the room is below it", ge=0)
    periods: tuple[ComfortPeriod, ...] = Field(default=(), description="A later period wins an overlap")

    @model_validator(mode="before")
    @classmethod
    def _papers_schedule_unless_given(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and not {"setpoint_c", "periods"} & set(keys):
            return keys | {"periods": [{"start": "06:00", "end": "22:00", "setpoint_c": 20.0}]}
        return keys

    def at(self, clock: Clock, step_minutes: int) -> np.ndarray:
        periods: list[tuple[Period, float]] = [(period, period.setpoint_c) for period in self.periods]
        return _scheduled(self.setpoint_c, periods, clock, step_minutes)
