"""A network that imitates another agent."""

import re
from typing import Any, Self

import numpy as np

from agents.checks import Arrays, require_choice
from agents.learned.agent import Checkpoint
from agents.learned.backprop.descending import DescendingAgent
from agents.learned.backprop.examples import Examples
from agents.learned.budget import Budget
from agents.learned.lessons import Lessons
from microgrid_env import InputError, Problem


def _plain_name(expert: Any) -> str | None:
    """A policy file names only a registered agent, so that it can never make anyone import a file."""
    return expert if isinstance(expert, str) and re.fullmatch(r"[\w-]+", expert) else None


class CloneAgent(DescendingAgent):
    """Regresses on the power that `expert` applied on the training data. It needs no torch.

    It keeps the last checkpoint, which is the closest, even where an earlier one was cheaper. The budget
    begins once the expert has played. Beside the options of `LearnedAgent`:

    | Option     | Meaning                                                                            |
    |------------|------------------------------------------------------------------------------------|
    | `expert`   | Any agent: a name, a class, an object or a loaded policy                           |
    | `updates`  | The budget without `minutes`. The seed then decides the result                     |
    | `batch`    | Steps in one update                                                                |
    | `relative` | Act through `RelativeActions`. Turn it off to copy one that lets the room go cold  |
    """

    keeps_cheapest = False

    def __init__(
        self,
        expert: Any = "auto",
        *,
        minutes: float | None = None,
        seed: int = 0,
        updates: int = 20_000,
        batch: int = 512,
        width: int = 64,
        learning_rate: float = 0.005,
        held_out: float = 0.1,
        relative: bool = True,
        clock: str = "wall",
    ) -> None:
        super().__init__(minutes, seed, updates, batch, width, learning_rate, held_out, clock)
        self.expert, self.relative = expert, require_choice("relative", relative, (True, False))

    def _forget(self) -> None:
        super()._forget()
        self._imitation: dict[str, float] = {}

    def _train(self, lessons: Lessons, checkpoint: Checkpoint) -> None:
        if self.expert is None:
            raise InputError("This clone has no expert. Give one: CloneAgent(expert).")
        random = np.random.default_rng(self.seed)
        network, wrapping = self._untrained(lessons, random, self.relative)
        examples = Examples(self.expert, lessons, wrapping, self.seed)

        def update(done: float) -> int:
            examples.set_gradient(network, random.integers(len(examples), size=self.batch))
            network.descend(self.learning_rate * (1 - done))
            return self.batch

        self._descend(network, wrapping, update, checkpoint, Budget(self.minutes, self.clock, self.updates))
        self._imitation = {
            "distance_kw": examples.mean_distance_kw(network),
            "expert_fallbacks": examples.fallbacks,
        }

    @property
    def diagnostics(self) -> dict[str, float]:
        """`distance_kw` is the mean distance of a control from the expert's, on the steps that it learnt."""
        return super().diagnostics | self._imitation

    def export_policy(self) -> tuple[dict[str, Any], Arrays]:
        settings, arrays = super().export_policy()
        settings["options"]["expert"] = _plain_name(self.expert)
        return settings | {"imitation": self._imitation}, arrays

    @classmethod
    def from_policy(cls, problem: Problem, settings: dict[str, Any], arrays: Arrays) -> Self:
        agent = super().from_policy(problem, settings, arrays)
        agent.expert = _plain_name(agent.expert)
        agent._imitation = {str(name): float(value) for name, value in settings["imitation"].items()}
        return agent
