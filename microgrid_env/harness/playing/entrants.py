"""`Entrant`: one named row of a comparison, and the recipe for its agent."""

import inspect
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from microgrid_env.errors import AgentError, InputError, brief
from microgrid_env.harness.playing.copies import FirstUse, copy_of, spare_of
from microgrid_env.harness.playing.hooks import accepts, blamed, parameter_names
from microgrid_env.harness.playing.loading import load_class, registered, registered_name
from microgrid_env.harness.playing.policies import Policy, load_policy
from microgrid_env.model.problem import Problem

Agents = str | Sequence[Any] | Mapping[str, Any]
_WORDS = {"true": True, "false": False, "none": None}


@dataclass(frozen=True, eq=False)
class Entrant:
    """`source` is a class, an agent or a `Policy`. `kind` is the registered name, where there is one."""

    name: str
    source: Any
    options: dict[str, Any] = field(default_factory=dict)
    kind: str | None = None
    spec: str | None = None
    _first_use: FirstUse = field(default_factory=FirstUse, init=False, repr=False)

    @property
    def learns(self) -> bool:
        return not isinstance(self.source, Policy)

    @property
    def may_move(self) -> bool:
        """Whether it may run in another process unasked.

        A user's agent may lean on this one, and a learner's long training should show its progress.
        """
        is_built_in = inspect.isclass(self.source) and self.source.__module__.startswith("agents.")
        trains_long = hasattr(self.source, "fit_series") or "minutes" in self.options
        names_code = any(isinstance(value, str) and ":" in value for value in self.options.values())
        return is_built_in and self.kind is not None and not (trains_long or names_code)

    @property
    def runs_as_it_is(self) -> bool:
        """Whether it was given ready-made, and holds something that a copy cannot have for itself."""
        return (
            not inspect.isclass(self.source) and hasattr(self.source, "act") and copy_of(self.source) is None
        )

    @property
    def runs_only_once(self) -> bool:
        return self.runs_as_it_is and spare_of(self.source) is None

    @property
    def not_fresh(self) -> str:
        return (
            f"{self.name} cannot be copied, so a second run would start having seen the period. "
            "Give its class, or a function that makes a new one each time."
        )

    def build(self, problem: Problem | None, seed: int, *, fresh: bool = False) -> Any:
        """A new agent. One that was given ready-made is copied, so the caller's own stays as it is.

        Where that cannot be done it runs as it is, unless it has run before and must be `fresh`.
        """
        if isinstance(self.source, Policy):
            assert problem
            return self.source.restore(problem)
        with blamed(self.name, "in its constructor"):
            if inspect.isclass(self.source) or not hasattr(self.source, "act"):
                agent = self.source(**({"seed": seed} if accepts(self.source, "seed") else {}) | self.options)
                may_return = not inspect.isclass(self.source)  # a function may hand out one object each time
            else:
                may_return = (agent := copy_of(self.source)) is None
                agent = self.source if may_return else agent
        if not callable(getattr(agent, "act", None)):
            raise AgentError(f"Agent {self.name!r} has no method act(obs).")
        if fresh and may_return and (agent := self._first_use.unused(agent)) is None:
            raise AgentError(self.not_fresh)
        return agent


def sharing_notes(entrants: Iterable[Entrant]) -> list[str]:
    def later_runs(entrant: Entrant) -> str:
        if entrant.runs_only_once:
            return "Any later run of it is no fair test."
        return "Any other run had a copy from before, which shared its locks and files."

    return [
        f"{each.name} cannot be copied whole, so the object itself made the first run, and has now seen what "
        f"it was tested on: do not pass it again. {later_runs(each)}"
        for each in entrants
        if each.runs_as_it_is
    ]


def _option_value(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return _WORDS.get(text.lower(), text)


def parse_entrant(spec: str) -> Entrant:
    """`agent[:option=value]...`, where the option `name` sets the row's name."""
    reference, *settings = re.split(r":(?=[A-Za-z_][\w-]*=)", spec.strip())
    head, _, rest = reference.partition(":")
    if rest and head in registered():
        raise AgentError(f"{spec}: options are written as {head}:option=value.")
    source = load_class(reference)
    options = {key.replace("-", "_"): value for key, _, value in (each.partition("=") for each in settings)}
    if len(options) < len(settings):
        raise AgentError(f"{spec}: an option is given twice.")
    name = options.pop("name", None) or ":".join([reference.rpartition(":")[2], *settings])
    known, takes_any = parameter_names(source)
    if not takes_any and (unknown := [key for key in options if key not in known]):
        raise AgentError(f"{reference} has no option {unknown[0]!r}. It has: {', '.join([*known, 'name'])}.")
    kind = reference if reference in registered() else None
    return Entrant(
        name, source, {key: _option_value(value) for key, value in options.items()}, kind, spec.strip()
    )


def _entrant(given: Any) -> Entrant:
    if isinstance(given, Entrant):
        return given
    if isinstance(given, str):
        return parse_entrant(given)
    if isinstance(given, Policy):
        return Entrant(given.path.stem, given)
    if not callable(given) and not hasattr(given, "act"):
        raise AgentError(f"{brief(given)} is not an agent: it has no method act(obs).")
    kind = given if inspect.isclass(given) else type(given)
    name = registered_name(kind)
    return Entrant(name or getattr(given, "__name__", kind.__name__), given, kind=name)


def make_entrants(agents: Agents, policies: Iterable[str | Path] = ()) -> list[Entrant]:
    """From specs (or one string of them), classes, agents, a mapping of names to those, and files."""
    if isinstance(agents, str):
        agents = [spec for spec in agents.split(",") if spec.strip()]
    if isinstance(agents, Mapping):
        entrants = [replace(_entrant(given), name=str(name)) for name, given in agents.items()]
    else:
        entrants = [_entrant(given) for given in (agents if isinstance(agents, Iterable) else [agents])]
    taken = {entrant.name for entrant in entrants}
    for path in [policies] if isinstance(policies, str | Path) else policies:
        policy = load_policy(path)
        # `auto.npz` is a natural name for a file, and `auto` runs by default.
        entrants.append(Entrant(policy.path.name if policy.path.stem in taken else policy.path.stem, policy))
    if not entrants:
        raise InputError("No agent was given.")
    names = [entrant.name for entrant in entrants]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(
            f"Two rows would be named {twice[0]!r}. Rename a policy file, or add :name=OTHER to an agent."
        )
    for entrant in entrants:
        if entrant.options:
            entrant.build(None, 0)  # a wrong value should stop the run now, not after the others have trained
    return entrants
