"""Who plays in a district: its own agents, or a single-home agent in each home."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib.metadata import entry_points
from typing import Any, NamedTuple, Protocol

import numpy as np

from microgrid_env.errors import InputError
from microgrid_env.harness.playing.entrants import Agents, Entrant, make_entrants
from microgrid_env.harness.playing.loading import registered, registered_name

GROUP = "microgrid.district_agents"


class DistrictAgent(Protocol):
    """Any object with `act`. The harness uses each of these too, where the agent has it:

    | Member                             | Use                                                              |
    |------------------------------------|------------------------------------------------------------------|
    | `fit(problem, scenarios)`          | Learn: at each midnight of measured days, or once for the street |
    | `on_news(problem, scenarios, obs)` | Learn of tomorrow's prices during the day                        |
    | `reset()`                          | Forget the last episode                                          |
    | `fallbacks`, `notes`               | As for one home                                                  |
    | `foresee(scenarios)`               | Be shown what will happen. Results mark it as a bound            |

    `problem` is a `DistrictProblem`, and `scenarios` has each home's. A `fit` with a parameter `spread` gets
    a function like `map`, which runs on the run's processes or cluster.
    """

    def act(self, obs: dict[str, np.ndarray]) -> Mapping[str, Any]:
        """An action for each home, from each home's observation, as in `DistrictEnv`."""


@dataclass(frozen=True)
class Alone:
    """A single-home agent, of which each home runs its own copy: a spec, a class, an object or a policy."""

    agent: Any = "auto"


class Contender(NamedTuple):
    entrant: Entrant
    is_alone: bool


def _from_spec(spec: str) -> Contender:
    head, _, rest = (spec := spec.strip()).partition(":")
    points = entry_points(group=GROUP)
    if head in points.names:
        (entrant,) = make_entrants([points[head].value + f":{rest}" * bool(rest)])
        name = entrant.name if re.search(r":name=", spec) else spec
        return Contender(replace(entrant, name=name, kind=head, spec=spec), False)
    if head == "alone":
        inner = rest.removeprefix("agent=")
        (entrant,) = make_entrants(
            [inner if inner and not inner.startswith("name=") else f"auto:{inner}".rstrip(":")]
        )
        return Contender(replace(entrant, name=entrant.name if ":name=" in spec else spec, spec=spec), True)
    if head not in registered() and not rest:
        raise InputError(
            f"There is no district agent {head!r}. Choose from alone, {', '.join(sorted(points.names))}. "
            "Give a single-home agent as alone:mpc or alone:file.py:Class, and your own district agent as "
            "file.py:Class."
        )
    return Contender(make_entrants([spec])[0], head in registered())


def _contender(given: Any) -> Contender:
    if isinstance(given, str):
        return _from_spec(given)
    if isinstance(given, Alone):
        (entrant,) = make_entrants([given.agent])
        return Contender(replace(entrant, name=f"alone:{entrant.name}"), True)
    kind = given if isinstance(given, type) else type(given)
    return Contender(make_entrants([given])[0], registered_name(kind) is not None)


def make_contenders(agents: Agents) -> list[Contender]:
    if isinstance(agents, str):
        agents = [spec for spec in agents.split(",") if spec.strip()]
    if isinstance(agents, Mapping):
        named = ((str(name), _contender(given)) for name, given in agents.items())
        found = [each._replace(entrant=replace(each.entrant, name=name)) for name, each in named]
    else:
        found = [_contender(given) for given in (agents if isinstance(agents, list | tuple) else [agents])]
    make_entrants([each.entrant for each in found])  # refuses none at all, and a name that is used twice
    return found
