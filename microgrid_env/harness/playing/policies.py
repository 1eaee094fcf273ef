"""Saving a trained agent, and deciding whether a saved one fits a day.

A registered agent can be saved if it has `export_policy() -> (settings, arrays)` and the class method
`from_policy(problem, settings, arrays)`. With `fits_one_day = True`, the day's weather and prices go with it.
If it has `meet_day(problem, training scenarios)`, that is called for the day that it is run on.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from microgrid_env.errors import InputError
from microgrid_env.harness.playing.hooks import explain_failure
from microgrid_env.harness.playing.loading import load_class, registered, registered_name
from microgrid_env.inputs.day import Day
from microgrid_env.inputs.measurements import Measurements
from microgrid_env.model.assembly import bare_problem
from microgrid_env.model.home import Home
from microgrid_env.model.problem import Problem
from microgrid_env.stored.home_file import home_from_tables
from microgrid_env.stored.policy_file import read_policy_file, write_policy_file

# How far a day may be from the policy's own. Each allows for a file that was saved with fewer digits.
_TOLERANCES = {
    "outdoor_c": 0.01,
    "import_price": 1e-5,
    "export_price": 1e-5,
    "setpoint_c": 0.01,
    "drift": 1e-3,
    "pv_kw": 0.01,
}
_OF_CLIMATES = ("climate", "split")
_SPOKEN = {"drift": "the weather's heat input (K per step)", "pv_kw": "mean pv_kw"}


def _day_arrays(day: Day) -> dict[str, np.ndarray]:
    pv_kw = day.training.pv_kw
    known = {name: getattr(day.problem, name) for name in _TOLERANCES if name != "pv_kw"}
    return known | {"pv_kw": pv_kw.mean(axis=0), "pv_error_kw": pv_kw.std(axis=0) / np.sqrt(len(pv_kw))}


def require_savable(agent: Any) -> str:
    name = registered_name(type(agent))
    if not name or not hasattr(agent, "export_policy"):
        raise InputError(
            f"{name or type(agent).__name__} cannot be saved. That takes a registered agent with "
            "export_policy and from_policy. Run it with `compare --agents` instead."
        )
    return name


def save_policy(
    agent: Any, day: Day | Measurements, path: str | Path, *, offline_seconds: float = 0.0
) -> None:
    """Write `agent`, which was fitted to `day` or to a measured series, to `path`."""
    name = require_savable(agent)
    if type(day.problem.home) is not Home:
        raise InputError("A policy file cannot describe a home that has devices of your own.")
    settings, arrays = agent.export_policy()
    header = {
        "agent": name,
        "settings": settings,
        "home": day.problem.home.model_dump(mode="json"),
        "step_minutes": day.problem.home.step_minutes,
        "steps": day.problem.steps,
        "observation": list(day.problem.parts.observation),
        "trained_on": {
            "day": day.name if isinstance(day, Day) else f"{day.dates[0]} to {day.dates[-1]}",
            **(
                {}
                if isinstance(day, Day)
                else {key: day.origin[key] for key in _OF_CLIMATES if key in day.origin}
            ),
            "offline_seconds": offline_seconds,
            "version": version("microgrid-env"),
        },
    }
    stored = {f"agent.{key}": value for key, value in arrays.items()}
    if isinstance(day, Day):
        stored["training_digests"] = day.training.digests()
    if getattr(agent, "fits_one_day", False):
        if not isinstance(day, Day):
            raise InputError(f"{name} plans for one day, so it cannot be saved for a measured series.")
        stored |= {f"day.{key}": value for key, value in _day_arrays(day).items()}
    write_policy_file(path, header, stored)


def _differing(ours: Any, theirs: Any, key: str) -> Iterator[str]:
    if isinstance(ours, dict) and isinstance(theirs, dict):
        for name in ours:
            yield from _differing(ours[name], theirs[name], f"{key}.{name}".lstrip("."))
    elif isinstance(ours, tuple) and isinstance(theirs, tuple) and len(ours) == len(theirs):
        for index, pair in enumerate(zip(ours, theirs, strict=True)):
            yield from _differing(pair[0], pair[1], f"{key}[{index + 1}]")
    elif not (
        np.isclose(ours, theirs, 1e-9, 0)
        if isinstance(ours, float) and isinstance(theirs, float)
        else ours == theirs
    ):
        yield f"{key} is {_spoken(ours)} in the policy and {_spoken(theirs)} here"


def _spoken(value: Any) -> str:
    if isinstance(value, tuple):
        return f"{len(value)} periods" if value and isinstance(value[0], dict) else str(list(value))
    return "absent" if value is None else "present" if isinstance(value, dict) else str(value)


@dataclass(frozen=True, eq=False)
class Policy:
    """A policy file's content. `agent(day)` gives an agent that is ready to act."""

    path: Path
    kind: str
    home: Home
    steps: int
    observation: tuple[str, ...]
    offline_seconds: float
    settings: dict[str, Any]
    arrays: dict[str, np.ndarray]
    day_arrays: dict[str, np.ndarray]
    training_digests: np.ndarray
    trained_on: dict[str, Any] = field(default_factory=dict)

    def home_differences(self, home: Home) -> list[str]:
        # A stored home spells out the defaults of its release, which did not follow its currency or site.
        updated = self.home.with_present_defaults()
        homes = self.home, updated, updated.facing_the_equator()
        found = min((list(_differing(each.model_dump(), home.model_dump(), "")) for each in homes), key=len)
        if not found and self.observation != bare_problem(home).parts.observation:
            found.append(f"its observation is {', '.join(self.observation)}")
        return found[:5] + [f"{len(found) - 5} more values differ"] * (len(found) > 5)

    def differences(self, day: Day) -> list[str]:
        """Why the policy does not fit `day`. Empty if it does."""
        found = self.home_differences(day.problem.home)
        if self.steps != day.problem.steps:
            found.append(f"the policy has {self.steps} steps and the day has {day.problem.steps}")
        if found or not self.day_arrays:
            return found
        theirs = _day_arrays(day)
        # Under uncertain sun, each set of scenarios has its own sampling error.
        noise_kw = 5 * np.hypot(self.day_arrays["pv_error_kw"], theirs["pv_error_kw"])
        for name, tolerance in _TOLERANCES.items():
            distance = np.abs(self.day_arrays[name] - theirs[name])
            if (distance > tolerance + (noise_kw if name == "pv_kw" else 0)).any():
                found.append(f"{_SPOKEN.get(name, name)} differs by up to {distance.max():.3g}")
        return found

    def agent(self, day: Day) -> Any:
        if differences := self.differences(day):
            raise InputError(f"{self.path}: does not fit the day {day.name}: {'; '.join(differences)}.")
        return self.brief(self.restore(day.problem), day)

    @staticmethod
    def brief(agent: Any, day: Day) -> Any:
        """Offer a restored agent the day's forecasts."""
        if hasattr(agent, "meet_day"):
            agent.meet_day(day.problem, day.training)
        return agent

    def restore(self, problem: Problem) -> Any:
        """The agent, with no check that it fits."""
        kind = load_class(self.kind)
        try:
            return kind.from_policy(problem, self.settings, self.arrays)
        except Exception as error:
            raise InputError(
                f"{self.path}: is damaged: {explain_failure(error)} Train the policy again."
            ) from error


def load_policy(path: str | Path) -> Policy:
    header, stored = read_policy_file(path)

    def group(prefix: str) -> dict[str, np.ndarray]:
        return {name.removeprefix(prefix): array for name, array in stored.items() if name.startswith(prefix)}

    try:
        kind, steps, day_arrays = str(header["agent"]), int(header["steps"]), group("day.")
        for name in (*_TOLERANCES, "pv_error_kw") if day_arrays else ():
            if len(day_arrays[name]) != steps or not np.isfinite(day_arrays[name]).all():
                raise ValueError(f"its {name} is not {steps} numbers")
        home = home_from_tables(dict(header["home"]), "its home")
        seconds, observation = (
            float(header["trained_on"]["offline_seconds"]),
            tuple(map(str, header["observation"])),
        )
        policy = Policy(
            Path(path),
            kind,
            home,
            steps,
            observation,
            seconds,
            header["settings"],
            group("agent."),
            day_arrays,
            stored.get("training_digests", np.zeros(0)).astype(np.int64),
            dict(header["trained_on"]),
        )
    except (KeyError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path}: is damaged ({cause}). Train the policy again.") from error
    # Only a registered name is followed, so that opening a file never imports what it points to.
    if kind not in registered():
        raise InputError(f"{path}: is a policy of the agent {kind!r}, which is not installed.")
    return policy
