"""The days that a district's controllers are played through, and what they are told of them."""

import datetime
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from microgrid_env.district.homes import District
from microgrid_env.district.problem import DistrictProblem
from microgrid_env.district.simulator import DistrictSimulator
from microgrid_env.district.street import Street
from microgrid_env.errors import InputError, brief
from microgrid_env.harness.backtesting.data_notes import bearing_on
from microgrid_env.harness.comparing import statistics
from microgrid_env.inputs.briefing import Briefings
from microgrid_env.inputs.gaps import spans_of
from microgrid_env.inputs.schedule import make_schedule
from microgrid_env.scenarios.scenario_set import Scenarios
from microgrid_env.scenarios.streams import Stream

STREET_DAYS = 100
CARBON_DAYS = 7  # its forecast is their mean, by the time of day
Told = tuple[DistrictProblem, dict[str, Scenarios]]


class Episode(NamedTuple):
    """The state carries over within it. Day i has the steps from `day_edges[i]` up to `day_edges[i + 1]`."""

    problem: DistrictProblem
    actual: dict[str, Scenarios]
    day_edges: np.ndarray


def _lacking_notes(
    district: District, start: object = None, days: int | None = None, first: datetime.date | None = None
) -> Iterator[str]:
    """An end that was not given is as far as any home's data goes. `first` is the first day played."""
    earliest = datetime.date.fromisoformat(str(start)[:10]) if start else datetime.date.min
    latest = (
        (earliest if start else first) + datetime.timedelta(int(days) - 1)
        if days and first
        else datetime.date.max
    )
    for name, dates in district.lacking.items():
        if dates := [date for date in dates if earliest <= date <= latest]:
            yield f"{name} lacks {spans_of(dates)}, so that is left out for all the homes."


class MeasuredTrial:
    """One episode, as a backtest is. Each midnight, controllers learn from the days before."""

    def __init__(
        self,
        district: District,
        start: datetime.date | str | None,
        days: int | None,
        history: int,
        forecast: str,
        seed: int,
    ) -> None:
        self.district, self._seed, settings = district, seed, (start, days, history, "daily", forecast)
        try:
            self.meter = make_schedule(district.connection, *settings)
        except InputError as error:
            raise InputError(" ".join([str(error), *_lacking_notes(district)])) from error
        self.schedules = {name: make_schedule(each, *settings) for name, each in district.homes.items()}
        period, carbon = self.meter.period, district.carbon_kg_per_kwh
        self._carbon = np.zeros(len(district.connection.times)) if carbon is None else carbon
        self._first_day = district.connection.dates.index(period.dates[0])
        problem = DistrictProblem(
            {name: each.period.problem for name, each in self.schedules.items()},
            period.problem,
            self._carbon[district.connection.day_edges[self._first_day] :][: len(period.times)],
            district.objective,
        )
        actual = {name: each.period.actual for name, each in self.schedules.items()}
        self.episodes = [Episode(problem, actual, period.day_edges)]
        self.labels, self.has_carbon = [str(date) for date in period.dates], carbon is not None
        self.settings = district.origin | self.meter.settings
        self._lacking = list(_lacking_notes(district, start, days, period.dates[0]))

    def notes(self) -> Iterator[str]:
        yield from bearing_on(self.district.notes, self.meter.period.dates)
        yield from self._lacking
        for each in (*self.schedules.values(), self.meter):
            # What the connection's forecast would say is of no home.
            yield from (note for note in each.notes if each is not self.meter or "forecast" not in note)
            yield from each.period.problem.notes

    def interval(self, daily: np.ndarray) -> float:
        return statistics.correlated_half_width(daily, statistics.day_numbers(self.labels))

    @cached_property
    def _briefings(self) -> tuple[Briefings, dict[str, Briefings]]:
        homes = {name: Briefings(each, self._seed) for name, each in self.schedules.items()}
        return Briefings(self.meter, self._seed), homes

    def news_steps(self, day: int) -> list[int]:
        return self._briefings[0].news_steps(day)

    def told(self, day: int, step: int, simulator: DistrictSimulator, starts: dict[str, np.ndarray]) -> Told:
        """At `step` of the day, whose midnight found the homes in `starts`."""
        meter, homes = self._briefings
        connection = meter.problem(day, step, simulator.connection.state[0])
        today, measured = self._first_day + day, self.district.connection
        slots = np.rint(connection.clock_hours / connection.step_hours).astype(int)
        past = self._carbon[measured.step_by_slot[max(today - CARBON_DAYS, 0) : today, slots]]
        problem = replace(
            self.episodes[0].problem,
            homes={name: each.problem(day, step, starts[name]) for name, each in homes.items()},
            connection=connection,
            carbon_kg_per_kwh=past.sum(axis=0) / max(len(past), 1),
        )
        return problem, {name: each.scenarios(day) for name, each in homes.items()}


class StreetTrial:
    """Draws of one day. Controllers learn once."""

    has_carbon = False

    def __init__(self, street: Street, days: int | None) -> None:
        days = STREET_DAYS if days is None else days
        if not isinstance(days, int | np.integer) or not 1 <= days <= 36_600:
            raise InputError(f"days must be a number from 1 to 36600, not {brief(days)}.")
        self.street, edges = street, np.array([0, street.problem.steps])
        self.test = street.draw(np.random.default_rng([street.seed, Stream.STREET, 1]), days)
        self.episodes = [
            Episode(street.problem, {name: each[day] for name, each in self.test.items()}, edges)
            for day in range(days)
        ]
        self.labels = [f"day {day + 1}" for day in range(days)]
        self.settings: dict[str, object] = {"district": "the built-in street", "seed": street.seed}

    def notes(self) -> Iterator[str]:
        yield (
            "The street is made up. Its days are draws of one winter day, from the same start. Each hour's "
            "demand is drawn apart from the last, which is the law that `prices` bounds. The days spread "
            "evenly over that law, so the intervals err on the wide side. A few days can still fall below "
            "the bound by luck."
        )

    def interval(self, daily: np.ndarray) -> float:
        return statistics.half_width(daily)


Trial = MeasuredTrial | StreetTrial
