"""Where a wrapper finds the `Outlook` of its env."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from microgrid_env.envs.simulator import Simulator
from microgrid_env.errors import InputError, brief
from microgrid_env.inputs.outlook import Outlook, Plan
from microgrid_env.model.names import UNCERTAINTIES
from microgrid_env.scenarios.scenario_set import Scenarios


class _Foresight(Outlook):
    """Within each copy's episode, the series `names` are the episode's own."""

    def __init__(self, usual: Outlook, simulator: Simulator, names: Sequence[str]) -> None:
        super().__init__(usual.plans, simulator.problem.steps)
        self._simulator, self._names = simulator, names

    def ahead(self, steps: np.ndarray, names: tuple[str, ...], offsets: tuple[int, ...]) -> np.ndarray:
        found, simulator = super().ahead(steps, names, offsets), self._simulator
        if not np.array_equal(steps, simulator.first + simulator.step):
            return found  # the last observation of an episode that an autoreset has replaced
        later, homes = simulator.step[:, None] + offsets, np.arange(simulator.count)[:, None]
        truth_kw = simulator.uncertain_kw[np.minimum(later, simulator.steps - 1), homes]
        for name, columns in zip(names, np.hsplit(found, len(names)), strict=True):
            if name in self._names:
                np.copyto(columns, truth_kw[..., UNCERTAINTIES.index(name)], where=later < simulator.steps)
        return found


def _of_days(inner: Any, days: list[tuple[int, Scenarios]]) -> Outlook:
    problem = inner.problem
    plans = [
        Plan.of(first, problem.on_steps(slice(first, first + each.steps), problem.start), each)
        for first, each in days
    ]
    return Outlook(plans, problem.steps)


def last_reading_outlook(inner: Any) -> Outlook:
    """No change of load or PV is expected."""
    return _of_days(inner, [(0, Scenarios(np.zeros(inner.problem.steps)))])


def planners_outlook(
    inner: Any,
    forecast: str | None = None,
    training: Scenarios | None = None,
    history: int | None = None,
    seed: int = 0,
) -> Outlook | None:
    """None where the env has only the scenarios that it replays, whose mean would give them away."""
    if (measured := inner._episodes.measured) is not None:
        if training is not None:
            raise InputError("On a series, forecasts come from the days before. Leave `training` out.")
        outlook, given = Outlook.of_series(measured, forecast, history, seed), measured.forecasts
    elif forecast not in (None, "weather", "perfect"):
        raise InputError(
            f"On a single day, forecast must be weather or perfect, not {brief(forecast)}. The others need a "
            "series or a climate."
        )
    elif training is not None:
        if not isinstance(training, Scenarios):
            raise InputError(f"training must be Scenarios, such as day.training, not {brief(training)}.")
        training.require_steps(inner.problem.steps, "The training scenarios")
        outlook, given = _of_days(inner, [(0, training)]), {}
    elif days := inner._episodes.training():
        outlook, given = _of_days(inner, days), {}
    elif forecast == "perfect":
        outlook, given = last_reading_outlook(inner), {}
    else:
        return None
    if forecast != "perfect":
        return outlook
    return _Foresight(outlook, inner._simulator, [name for name in UNCERTAINTIES if name not in given])
