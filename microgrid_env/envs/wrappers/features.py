"""What each observation wrapper computes, stated once for single envs, vector envs and saved policies.

A feature holds only plain numbers. It maps a batch of observations, a row each, to a new batch. `first` is
the step of `problem` from which the observations count their steps. `outlook` has the forecasts.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Dict

from microgrid_env.envs.wrappers.layout import Entry, Layout
from microgrid_env.errors import InputError, brief
from microgrid_env.inputs.outlook import Outlook, within
from microgrid_env.model.names import OBS_STEP
from microgrid_env.model.parts.kinds import PLENTY, Parts
from microgrid_env.model.problem import Problem

LOOK_AHEAD_HOURS = (0.5, 1.0, 2.0, 4.0, 8.0)
FORECAST_HOURS = (0.0, 1.0, 2.0, 4.0, 8.0, 12.0)
FORECAST_NAMES = {"pv_kw": "pv_forecast_kw", "load_kw": "load_forecast_kw", "outdoor_c": "outdoor_forecast_c"}
SCALED_LIMIT = 10.0
MARGIN_LIMIT_K = 2.0
_WRAPPERS = {
    "Cycle": "TimeOfDay",
    "Margin": "ComfortMargin",
    "Ahead": "LookAhead",
    "Expected": "Forecasts",
    "Scale": "ScaleObservation",
    "Named": "DictObservation",
}


class Feature(ABC):
    @property
    def mark(self) -> dict[str, Any]:
        """As plain data, so that a model that holds it opens without this package."""
        return {"kind": _WRAPPERS[type(self).__name__], **asdict(self)}  # type: ignore[call-overload]

    @abstractmethod
    def layout(self, inner: Layout) -> Layout: ...

    @abstractmethod
    def __call__(self, obs: np.ndarray, problem: Problem, first: Any, outlook: Outlook | None) -> Any: ...


def _checked_hours(given: Any, zero_allowed: bool = False) -> tuple[float, ...]:
    hours = np.atleast_1d(given)
    numbers = hours.ndim == 1 and hours.size and hours.dtype.kind in "iuf"
    fits = numbers and (((hours > 0) | (zero_allowed & (hours == 0))) & (hours <= 48)).all()
    if not fits or len(set(hours)) < len(hours):
        lowest = "from 0" if zero_allowed else "above 0"
        raise InputError(f"hours must be different numbers {lowest} and up to 48, not {brief(given)}.")
    return tuple(map(float, hours))


def _offsets(hours: Sequence[float], problem: Problem) -> tuple[int, ...]:
    # The allowance keeps 1 / (1/3) and the like from rounding up a whole step.
    return tuple(math.ceil(each / problem.step_hours - 1e-9) for each in hours)


class _Addition(Feature):
    """Appends entries that are computed from the env's own."""

    @abstractmethod
    def _entries(self, inner: Layout) -> list[Entry]: ...

    @abstractmethod
    def _columns(
        self, obs: np.ndarray, problem: Problem, steps: np.ndarray, outlook: Any
    ) -> list[np.ndarray]: ...

    def layout(self, inner: Layout) -> Layout:
        if not inner.physical:
            raise InputError(
                "A wrapper that adds entries reads physical units. Apply it before ScaleObservation and "
                "DictObservation."
            )
        entries = self._entries(inner)
        if twice := [entry.name for entry in entries if entry.name in inner.names]:
            raise InputError(f"The observation has {twice[0]} already. Apply each wrapper once.")
        return inner.flat([*inner.entries, *entries], physical=True)

    def __call__(self, obs: np.ndarray, problem: Problem, first: Any, outlook: Outlook | None) -> np.ndarray:
        steps = (first + obs[:, OBS_STEP].astype(np.int64))[:, None]
        return np.concatenate([obs, *self._columns(obs, problem, steps, outlook)], axis=1, dtype=np.float32)


@dataclass(frozen=True)
class Cycle(_Addition):
    harmonics: int = 1

    def __post_init__(self) -> None:
        if type(self.harmonics) is not int or not 1 <= self.harmonics <= 12:
            raise InputError(f"harmonics must be a whole number from 1 to 12, not {brief(self.harmonics)}.")

    def _entries(self, inner: Layout) -> list[Entry]:
        endings = ["", *(f"_{turns}" for turns in range(2, self.harmonics + 1))]
        return [
            Entry(name + end, -1, 1, 0, np.sqrt(0.5)) for name in ("time_sin", "time_cos") for end in endings
        ]

    def _columns(
        self, obs: np.ndarray, problem: Problem, steps: np.ndarray, outlook: Any
    ) -> list[np.ndarray]:
        angle = problem.clock_hours[within(problem, steps)] * (2 * np.pi / 24)
        angle = angle * np.arange(1, self.harmonics + 1)
        return [np.sin(angle), np.cos(angle)]


@dataclass(frozen=True)
class Margin(_Addition):
    """The next step's setpoint is the first that the coming action can help to meet."""

    def _entries(self, inner: Layout) -> list[Entry]:
        names = (each.margin for each in inner.parts.shortfalls)
        return [Entry(name, -MARGIN_LIMIT_K, MARGIN_LIMIT_K, 0, MARGIN_LIMIT_K / 3) for name in names]

    def _columns(
        self, obs: np.ndarray, problem: Problem, steps: np.ndarray, outlook: Any
    ) -> list[np.ndarray]:
        priced = problem.shortfalls
        margin_k = priced.sign * (obs[:, 1 + priced.state] - priced.target[within(problem, steps[:, 0] + 1)])
        return [np.clip(margin_k, -MARGIN_LIMIT_K, MARGIN_LIMIT_K)]


@dataclass(frozen=True)
class Ahead(_Addition):
    hours: Sequence[float] = LOOK_AHEAD_HOURS

    @staticmethod
    def _known(parts: Parts) -> list[str]:
        return ["import_price", "export_price", *(each.target for each in parts.shortfalls)]

    def __post_init__(self) -> None:
        object.__setattr__(self, "hours", _checked_hours(self.hours))

    def _entries(self, inner: Layout) -> list[Entry]:
        return [
            inner.entry(name)._replace(name=f"{name}_in_{round(60 * hours)}min")
            for name in self._known(inner.parts)
            for hours in self.hours
        ]

    def _columns(
        self, obs: np.ndarray, problem: Problem, steps: np.ndarray, outlook: Any
    ) -> list[np.ndarray]:
        later = within(problem, steps + _offsets(self.hours, problem))
        return [problem.by_step(name)[later] for name in self._known(problem.parts)]


@dataclass(frozen=True)
class Expected(_Addition):
    hours: Sequence[float]

    @staticmethod
    def _known(parts: Parts) -> tuple[str, ...]:
        return tuple(name for name in FORECAST_NAMES if name in parts.shown)

    def __post_init__(self) -> None:
        object.__setattr__(self, "hours", _checked_hours(self.hours, zero_allowed=True))

    def _entries(self, inner: Layout) -> list[Entry]:
        # A forecast may lie beyond anything that happens.
        return [
            Entry(
                f"{FORECAST_NAMES[name]}_in_{round(60 * hours)}min", -PLENTY, PLENTY, *inner.entry(name)[3:]
            )
            for name in self._known(inner.parts)
            for hours in self.hours
        ]

    def _columns(
        self, obs: np.ndarray, problem: Problem, steps: np.ndarray, outlook: Any
    ) -> list[np.ndarray]:
        if outlook is None:
            raise InputError("Forecasts needs an outlook: give Outlook.of(problem, scenarios).")
        return [outlook.ahead(steps[:, 0], self._known(problem.parts), _offsets(self.hours, problem))]


@dataclass(frozen=True)
class Scale(Feature):
    """(value − centre) × gain. It keeps its numbers, so a policy's inputs mean the same on any other day."""

    centre: Sequence[float]
    gain: Sequence[float]

    @classmethod
    def of(cls, inner: Layout, ignore: Sequence[str] = ()) -> "Scale":
        ignore = [ignore] if isinstance(ignore, str) else ignore
        if unknown := [name for name in ignore if name not in inner.names]:
            raise InputError(
                f"There is no entry {unknown[0]!r} to ignore. Choose from {', '.join(inner.names)}."
            )
        gain = [0.0 if entry.name in ignore else float(1 / entry.spread) for entry in inner.entries]
        return cls([float(entry.centre) for entry in inner.entries], gain)

    def layout(self, inner: Layout) -> Layout:
        if not inner.physical:
            raise InputError("Apply ScaleObservation once, and before DictObservation.")
        entries = [Entry(name, -SCALED_LIMIT, SCALED_LIMIT, 0, 1) for name in inner.names]
        return inner.flat(entries, physical=False)

    @cached_property
    def _arrays(self) -> np.ndarray:
        return np.array([self.centre, self.gain], np.float32)

    def __call__(self, obs: np.ndarray, problem: Problem, first: Any, outlook: Outlook | None) -> np.ndarray:
        centre, gain = self._arrays
        return np.clip((obs - centre) * gain, -SCALED_LIMIT, SCALED_LIMIT)


@dataclass(frozen=True)
class Named(Feature):
    names: Sequence[str]

    def layout(self, inner: Layout) -> Layout:
        if isinstance(inner.space, Dict):
            raise InputError("The observation is a dictionary already. Apply DictObservation once.")
        boxes = [(entry.name, Box(entry.low, entry.high, (1,), np.float32)) for entry in inner.entries]
        return Layout(inner.entries, Dict(boxes), physical=False, parts=inner.parts)

    def __call__(
        self, obs: np.ndarray, problem: Problem, first: Any, outlook: Outlook | None
    ) -> dict[str, np.ndarray]:
        return {name: obs[:, [column]] for column, name in enumerate(self.names)}
