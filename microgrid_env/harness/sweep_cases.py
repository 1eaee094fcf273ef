"""One case of a sweep: what it is, the key that stands for it, and how it is run."""

import hashlib
import json
import os
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from microgrid_env.harness.agent import Progress, explain_failure, silent
from microgrid_env.harness.backtesting import backtest
from microgrid_env.harness.entrants import Entrant
from microgrid_env.harness.policies import Policy
from microgrid_env.harness.results import versions
from microgrid_env.harness.sweep_code import Code, digest_of
from microgrid_env.inputs.measurements import Measurements


class Case(NamedTuple):
    entrant: Entrant
    battery_kwh: float
    pv_scale: float

    @property
    def label(self) -> str:
        return f"{self.entrant.name} with {self.battery_kwh:g} kWh and PV ×{self.pv_scale:g}"


class Outcome(NamedTuple):
    """A backtest of one agent, as plain values: its summary row, its `days` by column, and its notes."""

    row: dict[str, Any]
    days: dict[str, list[Any]]
    notes: list[str]
    versions: dict[str, str]


class Failure(NamedTuple):
    cause: str


def _array_digest(values: Any) -> str:
    array = np.ascontiguousarray(values)
    return f"{array.dtype}{array.shape}{hashlib.sha256(array.tobytes()).hexdigest()}"


def _agent_record(entrant: Entrant, code: Code) -> dict[str, Any]:
    record = {
        "name": entrant.name,
        "spec": entrant.spec,
        "options": entrant.options,
        # An option may name a file, such as a network's weights.
        "option_files": {
            name: hashlib.sha256(Path(value).read_bytes()).hexdigest()
            for name, value in entrant.options.items()
            if isinstance(value, str) and os.path.isfile(value)
        },
        "object": hashlib.sha256(code.pickled).hexdigest(),
        "code": [digest_of(code.own), code.packages, code.libraries],
    }
    if isinstance(policy := entrant.source, Policy):
        arrays = {name: _array_digest(values) for name, values in policy.arrays.items()}
        record["policy"] = [policy.kind, policy.settings, policy.home.model_dump(mode="json"), arrays]
    return record


@dataclass(frozen=True, eq=False)
class Study:
    """What all the cases share. `settings` are keywords of `backtest`."""

    measured: Measurements
    settings: dict[str, Any]

    @cached_property
    def _record(self) -> dict[str, Any]:
        measured = self.measured
        arrays = {each.name: getattr(measured.conditions, each.name) for each in fields(measured.conditions)}
        arrays |= {
            "actual": measured.actual.by_step(),
            "utc": measured.times.as_unit("s").asi8,
            "clock": measured.times.tz_localize(None).as_unit("s").asi8,
        }
        return {
            "data": {name: _array_digest(values) for name, values in arrays.items() if values is not None},
            "home": measured.home.model_dump(mode="json"),
            "settings": self.settings,
            "versions": versions(),
        }

    def key(self, case: Case, code: Code) -> str:
        """A digest of everything that decides the case's outcome."""
        record = [self._record, _agent_record(case.entrant, code), case.battery_kwh, case.pv_scale]
        return hashlib.sha256(json.dumps(record, sort_keys=True, default=str).encode("utf-8")).hexdigest()

    def run(self, case: Case, progress: Progress = silent) -> Outcome | Failure:
        try:
            resized = self.measured.resized(case.battery_kwh, case.pv_scale)
            results = backtest(resized, [case.entrant], baseline=False, progress=progress, **self.settings)
        except (Exception, SystemExit) as error:  # whatever one case does, the others go on
            return Failure(explain_failure(error))
        return Outcome(
            results.summary.to_dict("records")[0],
            results.days.drop(columns=["agent", "saving"]).to_dict("list"),
            # The files' notes are not part of the key, so they must not come back from a store.
            [note for note in results.notes if note not in self.measured.notes],
            results.run["versions"],
        )
