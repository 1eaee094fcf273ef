"""`Expected`: the course that a plan takes the events to have, such as a car's session or an outage."""

from typing import NamedTuple

import numpy as np

from microgrid_env import Problem


def shown_events(problem: Problem) -> list[str]:
    return [name for name in problem.parts.shown if name in problem.parts.calm]


class Expected(NamedTuple):
    """From the step `first` on. `shown` is what each step's observation should then show of the events."""

    first: int
    series: dict[str, np.ndarray]
    shown: np.ndarray

    @classmethod
    def after(cls, problem: Problem, step: int, now: np.ndarray | None = None) -> "Expected":
        """Given what is shown `now`. By default, nothing happens."""
        names, steps = shown_events(problem), problem.steps - step
        series: dict[str, np.ndarray] = {}
        values = problem.parts.calm if now is None else dict(zip(names, now.tolist(), strict=True))
        for event in problem.parts.events:
            series |= event.course(values, steps, problem.step_hours)
        return cls(step, series, np.reshape([series[name] for name in names], (-1, steps)).T)

    def holds(self, step: int, now: np.ndarray) -> bool:
        return step >= self.first and bool((abs(self.shown[step - self.first] - now) < 1e-3).all())
