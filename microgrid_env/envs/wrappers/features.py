"""What each observation wrapper computes, stated once for single envs, vector envs and saved policies.

A feature holds only plain numbers. It maps a batch of observations, a row each, to a new batch. `first` is
the step of `problem` from which the observations count their steps.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Dict

from microgrid_env.envs.wrappers.layout import Entry, Layout
from microgrid_env.errors import InputError
from microgrid_env.model.names import OBS_STEP
from microgrid_env.model.parts.kinds import Parts
from microgrid_env.model.problem import Problem

LOOK_AHEAD_HOURS = (0.5, 1.0, 2.0, 4.0, 8.0)
SCALED_LIMIT = 10.0
MARGIN_LIMIT_K = 2.0


class Feature(ABC):
    @abstractmethod
    def layout(self, inner: Layout) -> Layout: ...

    @abstractmethod
    def __call__(self, obs: np.ndarray, problem: Problem, first: Any) -> Any: ...


def _within(problem: Problem, steps: np.ndarray) -> np.ndarray:
    """Past the problem's end, its last 24 hours are taken to repeat."""
    day = min(round(24 / problem.step_hours), problem.steps)
    return np.where(steps < problem.steps, steps, problem.steps - day + (steps - problem.steps) % day)


class _Addition(Feature):
    """Appends entries that are computed from the env's own."""

    @abstractmethod
    def _entries(self, inner: Layout) -> list[Entry]: ...

    @abstractmethod
    def _columns(self, obs: np.ndarray, problem: Problem, steps: np.ndarray) -> list[np.ndarray]: ...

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

    def __call__(self, obs: np.ndarray, problem: Problem, first: Any) -> np.ndarray:
        steps = (first + obs[:, OBS_STEP].astype(np.int64))[:, None]
        return np.concatenate([obs, *self._columns(obs, problem, steps)], axis=1, dtype=np.float32)


@dataclass(frozen=True)
class Cycle(_Addition):
    def _entries(self, inner: Layout) -> list[Entry]:
        return [Entry(name, -1, 1, 0, np.sqrt(0.5)) for name in ("time_sin", "time_cos")]

    def _columns(self, obs: np.ndarray, problem: Problem, steps: np.ndarray) -> list[np.ndarray]:
        angle = problem.clock_hours[_within(problem, steps)] * (2 * np.pi / 24)
        return [np.sin(angle), np.cos(angle)]


@dataclass(frozen=True)
class Margin(_Addition):
    """The next step's setpoint is the first that the coming action can help to meet."""

    def _entries(self, inner: Layout) -> list[Entry]:
        names = (each.margin for each in inner.parts.shortfalls)
        return [Entry(name, -MARGIN_LIMIT_K, MARGIN_LIMIT_K, 0, MARGIN_LIMIT_K / 3) for name in names]

    def _columns(self, obs: np.ndarray, problem: Problem, steps: np.ndarray) -> list[np.ndarray]:
        priced = problem.shortfalls
        margin_k = priced.sign * (obs[:, 1 + priced.state] - priced.target[_within(problem, steps[:, 0] + 1)])
        return [np.clip(margin_k, -MARGIN_LIMIT_K, MARGIN_LIMIT_K)]


@dataclass(frozen=True)
class Ahead(_Addition):
    hours: Sequence[float] = LOOK_AHEAD_HOURS

    @staticmethod
    def _known(parts: Parts) -> list[str]:
        return ["import_price", "export_price", *(each.target for each in parts.shortfalls)]

    def __post_init__(self) -> None:
        hours = np.atleast_1d(self.hours)
        numbers = hours.ndim == 1 and hours.size and hours.dtype.kind in "iuf"
        if not numbers or not ((hours > 0) & (hours <= 48)).all() or len(set(hours)) < len(hours):
            raise InputError(f"hours must be different numbers above 0 and up to 48, not {self.hours!r}.")
        object.__setattr__(self, "hours", tuple(map(float, hours)))

    def _entries(self, inner: Layout) -> list[Entry]:
        return [
            inner.entry(name)._replace(name=f"{name}_in_{round(60 * hours)}min")
            for name in self._known(inner.parts)
            for hours in self.hours
        ]

    def _columns(self, obs: np.ndarray, problem: Problem, steps: np.ndarray) -> list[np.ndarray]:
        # The allowance keeps 1 / (1/3) and the like from rounding up a whole step.
        offsets = np.ceil(np.array(self.hours) / problem.step_hours - 1e-9).astype(np.int64)
        later = _within(problem, steps + offsets)
        return [problem.by_step(name)[later] for name in self._known(problem.parts)]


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

    def __call__(self, obs: np.ndarray, problem: Problem, first: Any) -> np.ndarray:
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

    def __call__(self, obs: np.ndarray, problem: Problem, first: Any) -> dict[str, np.ndarray]:
        return {name: obs[:, [column]] for column, name in enumerate(self.names)}
