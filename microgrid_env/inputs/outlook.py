"""`Outlook`: what a planner is told to expect, at each step of a problem."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from microgrid_env import defaults
from microgrid_env.inputs.measurements import Measurements
from microgrid_env.model.problem import Problem
from microgrid_env.scenarios.scenario_set import Scenarios

# A year's takes seconds, and every env on that year wants the same.
_OF_SERIES: WeakKeyDictionary[Measurements, dict[Hashable, "Outlook"]] = WeakKeyDictionary()


def within(problem: Problem, steps: np.ndarray) -> np.ndarray:
    """Past the problem's end, its last 24 hours are taken to repeat."""
    day = min(round(24 / problem.step_hours), problem.steps)
    return np.where(steps < problem.steps, steps, problem.steps - day + (steps - problem.steps) % day)


def told_on(measured: Measurements, forecast: str | None, history: int | None) -> tuple[str, int]:
    """What is left out is a backtest's default, or on a climate that of its test weeks."""
    from microgrid_env.inputs import climate

    usual = climate if "climate" in measured.origin else defaults
    return (
        usual.FORECAST if forecast is None else forecast,
        usual.HISTORY_DAYS if history is None else history,
    )


class Plan(NamedTuple):
    """A problem as it is known from the step `first` on, and the series that are expected in it."""

    first: int
    problem: Problem
    expected: dict[str, np.ndarray]

    @classmethod
    def of(cls, first: int, problem: Problem, scenarios: Scenarios) -> "Plan":
        scenarios.require_steps(problem.steps)
        means = {name: getattr(scenarios, name).mean(axis=0) for name in ("load_kw", "pv_kw")}
        return cls(first, problem, means | {"outdoor_c": problem.outdoor_c})


class Outlook:
    """The forecasts that `Forecasts` shows and `RelativeActions` acts on.

    They are what a planner gets: the mean load and PV of its scenarios, and its problem's weather.
    `Outlook.of(problem, scenarios)` takes the arguments of an agent's `fit` or `replan`.
    """

    def __init__(self, plans: Sequence[Plan], steps: int) -> None:
        self.plans, self._kept = list(plans), dict[Hashable, Any]()
        firsts, lengths = np.array([(plan.first, plan.problem.steps) for plan in plans]).T
        every = np.arange(steps + 1)
        self._plan = plan = np.maximum(np.searchsorted(firsts, every, side="right") - 1, 0)
        offsets = np.clip(every - firsts[plan], 0, lengths[plan])
        self._rows = (np.cumsum(lengths + 1) - lengths - 1)[plan] + offsets

    def __deepcopy__(self, memo: Any) -> "Outlook":
        return self

    @classmethod
    def of(cls, problem: Problem, scenarios: Scenarios) -> "Outlook":
        return cls([Plan.of(0, problem, scenarios)], problem.steps)

    @classmethod
    def of_series(
        cls,
        measured: Measurements,
        forecast: str | None = None,
        history: int | None = None,
        seed: int = 0,
    ) -> "Outlook":
        """What a backtest with these settings tells controllers at each midnight of `measured`."""
        # They take seconds to import, and a policy that runs on one day has no use for them.
        from microgrid_env.inputs.briefing import Briefings
        from microgrid_env.inputs.schedule import make_schedule

        forecast, history = told_on(measured, forecast, history)
        schedule = make_schedule(measured, measured.dates[0], None, history, "daily", forecast)
        made, settings = _OF_SERIES.setdefault(measured, {}), (forecast, history, seed)
        if settings not in made:
            told = Briefings(schedule, seed)
            plans = [
                Plan.of(first, told.problem(day, 0, measured.problem.start), told.scenarios(day))
                for day, first in enumerate(measured.day_edges[:-1].tolist())
            ]
            made[settings] = cls(plans, measured.problem.steps)
        return made[settings]

    def problem_at(self, step: int) -> Problem:
        """The problem that a planner has at `step`."""
        return self.plans[self._plan[step]].problem

    def kept(self, key: Hashable, make: Callable[[], Any]) -> Any:
        """What `make` gave when it was first asked for under `key`."""
        if key not in self._kept:
            self._kept[key] = make()
        return self._kept[key]

    def table(self, key: Hashable, rows: Callable[[Plan, np.ndarray], np.ndarray]) -> np.ndarray:
        """A row for each step and one for the end, from `rows(plan, its steps)`. It is kept under `key`."""

        def make() -> np.ndarray:
            found = [rows(plan, np.arange(plan.problem.steps + 1)) for plan in self.plans]
            return np.concatenate(found)[self._rows]

        return self.kept(key, make)

    def ahead(self, steps: np.ndarray, names: tuple[str, ...], offsets: tuple[int, ...]) -> np.ndarray:
        """For each of `steps`, name by name: what is then expected so many steps later."""

        def rows(plan: Plan, own: np.ndarray) -> Any:
            later = within(plan.problem, own[:, None] + offsets)
            return np.hstack([plan.expected[name][later] for name in names], dtype=np.float32)

        return self.table((names, offsets), rows).take(steps, axis=0)
