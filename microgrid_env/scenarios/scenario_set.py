"""`Scenarios`: possible courses of load, hot water and PV over one horizon."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from microgrid_env.errors import InputError
from microgrid_env.model.names import UNCERTAINTIES
from microgrid_env.model.problem import Problem
from microgrid_env.scenarios.chain import DemandChain


@dataclass(frozen=True, eq=False, init=False)
class Scenarios:
    """Three read-only arrays of shape (scenarios, steps), in kW, and a label for each scenario.

    `hot_water_kw` and `pv_kw` may be one number or one row, shared by all scenarios.
    Indexing with a number, a slice or a list gives a smaller `Scenarios`.

    In a backtest the scenarios are past days, and `age_days` has each value's age: 1 for the latest day.
    It is None where they are independent draws.

    `events` has more such arrays, for a home with a car or outages: those that `Parts.calm` names.
    `chain` is the law that the demand was drawn from, where that is known.
    """

    load_kw: np.ndarray
    hot_water_kw: np.ndarray
    pv_kw: np.ndarray
    labels: np.ndarray

    def __init__(
        self,
        load_kw: Any,
        hot_water_kw: Any = 0.0,
        pv_kw: Any = 0.0,
        labels: Any = None,
        age_days: Any = None,
        events: Mapping[str, Any] | None = None,
        chain: DemandChain | None = None,
    ) -> None:
        shape = np.atleast_2d(load_kw).shape
        if len(shape) != 2 or 0 in shape:
            raise InputError(f"load_kw needs at least one scenario of at least one step, not shape {shape}.")
        for name, given in zip(UNCERTAINTIES, (load_kw, hot_water_kw, pv_kw), strict=True):
            object.__setattr__(self, name, _checked(name, given, shape))
        labels = np.arange(shape[0]) if labels is None else np.array(labels)
        if labels.shape != shape[:1]:
            raise InputError(f"There are {shape[0]} scenarios and {labels.size} labels.")
        object.__setattr__(self, "labels", labels)
        if age_days is not None:
            object.__setattr__(self, "_age_days", _checked("age_days", age_days, shape))
        events = {name: _checked(name, values, shape) for name, values in (events or {}).items()}
        object.__setattr__(self, "_events", events)
        object.__setattr__(self, "_chain", chain)

    def __repr__(self) -> str:
        return f"<Scenarios: {len(self)} of {self.steps} steps>"

    @property
    def chain(self) -> DemandChain | None:
        return vars(self).get("_chain")

    @property
    def events(self) -> dict[str, np.ndarray]:
        return dict(vars(self).get("_events", {}))

    def with_events(self, events: Mapping[str, Any]) -> "Scenarios":
        """With these series added, or put in the place of its own."""
        arrays = self.load_kw, self.hot_water_kw, self.pv_kw, self.labels, self.age_days
        return Scenarios(*arrays, self.events | dict(events), self.chain)

    @property
    def age_days(self) -> np.ndarray | None:
        # Not a field, so that `dataclasses.replace` with other rows does not carry it over.
        return vars(self).get("_age_days")

    def __len__(self) -> int:
        return len(self.load_kw)

    def __getitem__(self, rows: Any) -> "Scenarios":
        rows = [rows] if isinstance(rows, int | np.integer) else rows
        return self._part(rows, slice(None))

    def _part(self, rows: Any, steps: Any) -> "Scenarios":
        load_kw, hot_water_kw, pv_kw = (getattr(self, name)[rows, steps] for name in UNCERTAINTIES)
        age_days = None if self.age_days is None else self.age_days[rows, steps]
        events = {name: values[rows, steps] for name, values in self.events.items()}
        chain = self.chain if isinstance(steps, slice) and steps == slice(None) else None
        return Scenarios(load_kw, hot_water_kw, pv_kw, self.labels[rows], age_days, events, chain)

    def on_steps(self, steps: slice | np.ndarray) -> "Scenarios":
        return self._part(slice(None), steps)

    @property
    def steps(self) -> int:
        return int(self.load_kw.shape[1])

    @property
    def net_load_kw(self) -> np.ndarray:
        return self.load_kw - self.pv_kw

    def by_step(self, problem: Problem | None = None) -> np.ndarray:
        """Shape (steps, scenarios, 3), the order in which a simulator reads them.

        With `problem`, the series of its events follow. One that these scenarios lack stays calm.
        """
        calm, events = problem.parts.calm if problem else {}, self.events
        if problem and (unknown := [name for name in events if name not in calm]):
            raise InputError(
                f"The scenarios have {', '.join(unknown)}, which this home cannot meet. Give it a [car] or "
                "[grid.outages], whichever that is for."
            )
        series = [self.load_kw, self.hot_water_kw, self.pv_kw]
        series += [events.get(name, np.full_like(self.load_kw, value)) for name, value in calm.items()]
        return np.ascontiguousarray(np.stack([each.T for each in series], axis=-1))

    def digests(self) -> np.ndarray:
        """A number per scenario that tells whether two sets share a day's demand."""
        rows = np.hstack([self.load_kw, self.hot_water_kw]).astype("<f4")
        return np.frombuffer(
            b"".join(hashlib.blake2b(row.tobytes(), digest_size=8).digest() for row in rows), "<i8"
        )

    def require_steps(self, steps: int, what: str = "The scenarios") -> None:
        if self.steps != steps:
            raise InputError(f"{what} have {self.steps} steps, and the day has {steps}. They must agree.")


def _checked(name: str, given: Any, shape: tuple[int, ...]) -> np.ndarray:
    try:
        values = np.array(np.broadcast_to(np.asarray(given, float), shape), order="C")
    except ValueError as error:
        raise InputError(f"{name} must be numbers that fit the shape {shape} of load_kw.") from error
    valid = np.isfinite(values) & (values >= 0)
    if not valid.all():
        scenario, step = np.argwhere(~valid)[0]
        raise InputError(
            f"{name} is {values[scenario, step]:g} in scenario {scenario} at step {step}. It must be "
            "0 or more."
        )
    values.flags.writeable = False
    return values
