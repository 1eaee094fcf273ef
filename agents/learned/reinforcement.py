"""What the PPO and SAC agents share."""

from collections.abc import Callable
from typing import Any

from agents.checks import require_choice, require_count, require_number
from agents.learned.agent import Checkpoint, LearnedAgent
from agents.learned.extra import require_rl_extra
from agents.learned.lessons import Lessons
from agents.learned.network import Network
from microgrid_env import Wrapping


class RLAgent(LearnedAgent):
    """A subclass makes the Stable-Baselines3 model and reads its network. The model lives only during `fit`.

    Beside the options of `LearnedAgent`:

    | Option          | Meaning                                                                    |
    |-----------------|----------------------------------------------------------------------------|
    | `steps`         | Without `minutes`, train for so many steps. The seed decides the result    |
    | `envs`          | Copies of the home that are stepped together                               |
    | `batch`         | Steps in one gradient step                                                 |
    | `gamma`         | The discount per step. None is 1 on a day, and a day's horizon on a series |
    | `relative`      | Act through `RelativeActions`                                              |
    | `shaping`       | Train under `ShapedReward`                                                 |
    | `threads`       | Torch's threads. Networks this small gain little from more than one        |
    """

    twins = 1

    def __init__(
        self,
        minutes: float | None,
        seed: int,
        steps: int,
        envs: int,
        width: int,
        learning_rate: float,
        batch: int,
        gamma: float | None,
        *,
        held_out: float = 0.15,
        shaping: bool = False,
        threads: int = 1,
        relative: bool = True,
        clock: str = "wall",
    ) -> None:
        super().__init__(minutes, seed, width, learning_rate, held_out, clock)
        self.steps = require_count("steps", steps)
        self.envs = require_count("envs", envs, 1, 65_536)
        self.batch = require_count("batch", batch, 2)
        self.gamma = None if gamma is None else require_number("gamma", gamma, 0, 1)
        self.shaping = require_choice("shaping", shaping, (True, False))
        self.threads = require_count("threads", threads, 1, 1024)
        self.relative = require_choice("relative", relative, (True, False))

    def make_model(self, envs: Any, seed: int, done: Callable[[], float]) -> Any:
        """`done()` is the share of the budget that is spent."""
        raise NotImplementedError

    def read_network(self, model: Any, wrapping: Wrapping) -> Network:
        raise NotImplementedError

    def before_rollout(self, model: Any, done: float) -> None:
        """Anneal whatever is not the learning rate."""

    def after_rollout(self, model: Any) -> None:
        """Change the experience before it is learnt from."""

    def _train(self, lessons: Lessons, checkpoint: Checkpoint) -> None:
        require_rl_extra()
        from agents.learned.training import run_training  # it needs torch

        # A series has no end, so its undiscounted cost has none either.
        usual = 1 - lessons.trained.problem.step_hours / 24 * ("data" in lessons.source)
        self._discount = usual if self.gamma is None else self.gamma
        run_training(self, lessons, checkpoint)
