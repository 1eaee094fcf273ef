"""`train`: fit one agent to one day, and save its policy."""

import math
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from microgrid_env.errors import InputError
from microgrid_env.harness.playing.entrants import make_entrants
from microgrid_env.harness.playing.hooks import Progress, accepts, learn, seeded_globals, silent
from microgrid_env.harness.playing.policies import require_savable, save_policy
from microgrid_env.inputs.day import Day
from microgrid_env.scenarios.streams import require_seed
from microgrid_env.stored.atomic import require_writable


class TrainingInterrupted(KeyboardInterrupt):
    """Ctrl-C ended the training, and the policy reached so far was saved."""


def train(
    agent: Any,
    day: Day,
    out: str | Path,
    *,
    minutes: float | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> Any:
    """Fit `agent` (a spec, a class or an agent) to `day.training`, write its policy to `out`, and return it.

    `minutes` caps the time of agents that can stop early. The others take a moment only.
    """
    require_seed(seed)
    require_writable(out, folder=False)
    (entrant,) = make_entrants([agent])
    if minutes is not None:
        if not 0 < minutes < math.inf:
            raise InputError(f"The minutes must be above 0, not {minutes:g}.")
        if accepts(entrant.source, "minutes"):
            entrant = replace(entrant, options=entrant.options | {"minutes": minutes})
        elif hasattr(entrant.source, "minutes"):
            raise InputError("Give `minutes` to the constructor of an agent that you build yourself.")
    began = time.perf_counter()

    def report(activity: str) -> None:
        progress(
            f"{entrant.name}: {activity}", min((time.perf_counter() - began) / 60 / (minutes or math.inf), 1)
        )

    with seeded_globals(seed):
        trained = entrant.build(day.problem, seed)
        require_savable(trained)
        try:
            _, seconds = learn(entrant.name, trained, "fit", day.problem, day.training, report=report)
        except KeyboardInterrupt:
            try:
                trained.export_policy()
            except InputError:
                raise KeyboardInterrupt from None  # it came before there was any policy
            save_policy(trained, day, out, offline_seconds=time.perf_counter() - began)
            raise TrainingInterrupted from None
    save_policy(trained, day, out, offline_seconds=seconds)
    return trained
