"""What the harness asks of an agent, and how it calls one."""

import inspect
import random
import sysconfig
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Real
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from microgrid_env.errors import AgentError, InputError
from microgrid_env.jit import compiling_seconds

Progress = Callable[[str, float], None]
"""Told what is under way, and the share of all the work that is done."""


class Agent(Protocol):
    """Any object with `act`. The harness uses each of these too, where the agent has it:

    | Member                             | Use                                                        |
    |------------------------------------|------------------------------------------------------------|
    | `fit(problem, scenarios)`          | Learn from the training scenarios, before any test         |
    | `reset()`                          | Forget the last episode                                    |
    | `act_batch(obs)`                   | One action per row of `obs`. Row i stays the same episode  |
    | `largest_batch`                    | The most episodes that `act_batch` is given at once        |
    | `replan(problem, scenarios)`       | In a backtest, meet a midnight at which no learning is due |
    | `on_news(problem, scenarios, obs)` | In a backtest, learn of tomorrow's prices during the day   |
    | `fallbacks`, `handovers`           | Running counts, which results report                       |
    | `diagnostics`, `notes`             | Numbers for the agent's row, and sentences for the reader  |
    | `foresee(scenario)`                | Be shown the test scenario. Results mark it as a bound     |
    | `foresee_batch(scenarios)`         | In place of `foresee`, so that a bound's `act_batch` serves |

    A constructor that has a parameter `seed` is given the run's seed. Likewise, `fit` may take `progress`,
    a function that shows a line of text, and a bound's may take `test_count`, the number of test scenarios.
    """

    def act(self, obs: np.ndarray) -> Any:
        """Numbers from −1 to 1: battery, heater and tank, or `problem.parts.controls` beyond those."""


def silent(activity: str, done: float) -> None:
    """The `Progress` that shows nothing."""


def parameter_names(function: Any) -> tuple[list[str], bool]:
    """Its parameters, with those that a class passes up to its bases, and whether it takes any other too."""
    names: dict[str, None] = {}
    for each in inspect.getmro(function)[:-1] if inspect.isclass(function) else [function]:
        try:
            parameters = inspect.signature(each).parameters.values()
        except (TypeError, ValueError):
            break
        names |= dict.fromkeys(
            one.name for one in parameters if one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)
        )
        if not any(one.kind is one.VAR_KEYWORD for one in parameters):
            return list(names), False
    return list(names), True


def accepts(function: Any, name: str) -> bool:
    return name in parameter_names(function)[0]


def acts_in_batches(agent: Any) -> bool:
    """A wrapper whose `__getattr__` hands out its inner agent's `act_batch` must not lose its own `act`."""
    has_act, has_batch = (inspect.getattr_static(agent, name, None) for name in ("act", "act_batch"))
    return callable(getattr(agent, "act_batch", None)) and (has_batch is not None or has_act is None)


def explain_failure(error: BaseException) -> str:
    """One line that can stand in for a traceback: what was raised, and where."""
    if isinstance(error, InputError):
        return str(error).rstrip(".") + "."
    root = Path(__file__).parents[3]
    libraries = (
        *map(sysconfig.get_path, ("stdlib", "purelib")),
        str(root / "microgrid_env"),
        str(root / "agents"),
        "<",
    )
    own = [
        each for each in traceback.extract_tb(error.__traceback__) if not each.filename.startswith(libraries)
    ]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}."


@contextmanager
def blamed(name: str, when: str) -> Iterator[None]:
    """Turn whatever an agent raises into an error that names it."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise AgentError(f"Agent {name!r} failed {when}: {explain_failure(error)}") from error


def agent_counts(name: str, agent: Any) -> dict[str, float]:
    with blamed(name, "to give fallbacks and handovers as whole numbers"):
        return {key: int(getattr(agent, key, None) or 0) for key in ("fallbacks", "handovers")}


def agent_notes(name: str, agent: Any) -> list[str]:
    with blamed(name, "to give notes as a list of sentences"):
        notes = getattr(agent, "notes", None) or ()
        return [str(note).rstrip(".") for note in ([notes] if isinstance(notes, str) else notes)]


def agent_controller(agent: Any) -> str:
    """The name of the controller that an agent such as `auto` has picked."""
    picked = getattr(agent, "picked_controller", "")
    return picked if isinstance(picked, str) else ""


def agent_diagnostics(name: str, agent: Any) -> dict[str, float]:
    with blamed(name, "to give diagnostics as a dictionary"):
        found = dict(getattr(agent, "diagnostics", None) or {})
        return {str(key): float(value) for key, value in found.items() if isinstance(value, Real)}


class Stopwatch:
    """Adds up time, less what Numba spends compiling or loading code."""

    def __init__(self) -> None:
        self.seconds = 0.0

    def time(self, function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        began = time.perf_counter() - compiling_seconds()
        returned = function(*arguments, **keywords)
        self.seconds += time.perf_counter() - compiling_seconds() - began
        return returned


@contextmanager
def seeded_globals(*entropy: int) -> Iterator[None]:
    """Make an agent that draws from `random` or `numpy.random` repeatable, and restore both afterwards."""
    python_state, numpy_state = random.getstate(), np.random.get_state()
    seed = int(np.random.SeedSequence(entropy).generate_state(1)[0])
    random.seed(seed)
    np.random.seed(seed)
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)


def learn(
    name: str,
    agent: Any,
    hook: str,
    *arguments: Any,
    report: Callable[[str], None] = lambda _: None,
    **offers: Any,
) -> tuple[Any, float]:
    """Call one of the agent's offline hooks, if it has it. Returns its result and the seconds taken.

    It gets each of `offers` for which it has a parameter, and `report` if it has one named `progress`.
    """
    if not (method := getattr(agent, hook, None)):
        return None, 0.0
    watch = Stopwatch()
    with blamed(name, f"in {hook}"):
        known = parameter_names(method)[0]
        taken = {key: value for key, value in (offers | {"progress": report}).items() if key in known}
        returned = watch.time(method, *arguments, **taken)
    return returned, watch.seconds
