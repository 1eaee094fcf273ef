"""What the PPO and SAC agents share: fitting, keeping the best checkpoint, acting and saving."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from agents.base import BuiltInAgent
from agents.checks import Arrays, require_choice, require_count, require_number, stored_array
from agents.learned.extra import require_rl_extra
from agents.learned.lessons import Lessons
from agents.learned.network import Network
from microgrid_env import InputError, Measurements, Problem, Scenarios, Wrapping

Report = Callable[[str], None] | None
LOG_COLUMNS = ("seconds", "steps", "held_out_total")
# How far outside the range of its training a day may lie, before the result says so.
_ALLOWANCES = {"outdoor_c": 2.0, "import_price": 0.02, "export_price": 0.02, "setpoint_c": 0.5}


class RLAgent(BuiltInAgent):
    """A subclass makes the Stable-Baselines3 model and reads its network. The model lives only during `fit`.

    | Option          | Meaning                                                                    |
    |-----------------|----------------------------------------------------------------------------|
    | `minutes`       | Train for so long. The result then depends on the machine's speed          |
    | `steps`         | Without `minutes`, train for so many steps. The seed decides the result    |
    | `held_out`      | The share of the training days that only judges checkpoints                |
    | `envs`          | Copies of the home that are stepped together                               |
    | `width`         | Units in each of the networks' two hidden layers                           |
    | `learning_rate` | At the start. It falls linearly over the budget                            |
    | `batch`         | Steps in one gradient step                                                 |
    | `gamma`         | The discount per step                                                      |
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
        gamma: float,
        *,
        held_out: float = 0.15,
        shaping: bool = False,
        threads: int = 1,
    ) -> None:
        self.steps = require_count("steps", steps)
        self.envs = require_count("envs", envs, 1, 65_536)
        self.width = require_count("width", width, 1, 4096)
        self.learning_rate = require_number("learning_rate", learning_rate, 1e-8, 1)
        self.batch = require_count("batch", batch, 2)
        self.gamma = require_number("gamma", gamma, 0, 1)
        self.minutes = None if minutes is None else require_number("minutes", minutes, 1e-6, 1e6)
        self.seed = require_count("seed", seed, 0, 2**63 - 1)
        self.held_out = require_number("held_out", held_out, 0, 0.9)
        self.shaping = require_choice("shaping", shaping, (True, False))
        self.threads = require_count("threads", threads, 1, 1024)
        self._forget()

    def _forget(self) -> None:
        self._network: Network | None = None
        self._log: list[list[float]] = []
        self._trained_ranges: dict[str, list[float]] = {}
        self._held_out_days = 0

    def make_model(self, envs: Any, seed: int, done: Callable[[], float]) -> Any:
        """`done()` is the share of the budget that is spent."""
        raise NotImplementedError

    def read_network(self, model: Any, wrapping: Wrapping) -> Network:
        raise NotImplementedError

    def before_rollout(self, model: Any, done: float) -> None:
        """Anneal whatever is not the learning rate."""

    def after_rollout(self, model: Any) -> None:
        """Change the experience before it is learnt from."""

    def fit(self, problem: Problem, scenarios: Scenarios, progress: Report = None) -> Self:
        """Learn from scratch. After Ctrl-C, the agent holds the best checkpoint so far."""
        scenarios.require_steps(problem.steps, "The training scenarios")
        return self._learn(
            problem, Lessons.of_scenarios(problem, scenarios, self.held_out, self.seed), progress
        )

    def fit_series(self, measured: Measurements, episode_days: int = 4, progress: Report = None) -> Self:
        """Learn from a measured series, with each day's own weather and prices, to backtest later days."""
        lessons = Lessons.of_series(measured, self.held_out, episode_days)
        return self._learn(measured.problem, lessons, progress)

    def _learn(self, problem: Problem, lessons: Lessons, progress: Report) -> Self:
        require_rl_extra()
        from agents.learned.training import run_training  # it needs torch

        self._forget()
        self._take(problem)
        self._held_out_days = lessons.held_out
        for name in _ALLOWANCES:
            self._trained_ranges[name] = [float(each(getattr(problem, name))) for each in (np.min, np.max)]

        def checkpoint(network: Network, seconds: float, steps: int) -> None:
            total = lessons.total(network)
            if all(total < row[-1] for row in self._log):
                self._network = network
            self._log.append([seconds, steps, total])
            if progress:
                best = self.diagnostics["held_out_total"]
                progress(f"{steps:,} steps, held-out total {total:.3f}, best {best:.3f}")

        run_training(self, lessons, checkpoint)
        return self

    def replan(self, problem: Problem, scenarios: Scenarios) -> None:
        """Keep the network, and read the clock, prices and setpoints from the new day."""
        self._take(problem)

    @property
    def network(self) -> Network:
        if self._network is None:
            raise InputError(f"{type(self).__name__} has no policy yet. Call fit(problem, scenarios) first.")
        return self._network

    def act(self, obs: np.ndarray) -> np.ndarray:
        return self.act_batch(obs)[0]

    def act_batch(self, obs: np.ndarray) -> np.ndarray:
        return self.network.actions(self._checked(obs), self.problem)

    @property
    def learning_curve(self) -> list[dict[str, float]]:
        """A row per checkpoint. The first is the untrained network."""
        return [dict(zip(LOG_COLUMNS, row, strict=True)) for row in self._log]

    @property
    def diagnostics(self) -> dict[str, float]:
        if not self._log:
            return {}
        _, best_steps, total = min(self._log, key=lambda row: row[-1])
        return {
            "training_steps": int(self._log[-1][1]),
            "best_at_steps": int(best_steps),
            "held_out_total": total,
        }

    @property
    def notes(self) -> list[str]:
        notes = []
        if self._log and not self._held_out_days:
            notes.append("no day was held out, so its checkpoints were judged on the days that it trained on")
        if self._log and not self.diagnostics["best_at_steps"]:
            notes.append("no checkpoint beat the untrained network, so it needs longer training")
        for name, (low, high) in self._trained_ranges.items():
            values = getattr(self.problem, name)
            if values.min() < low - _ALLOWANCES[name] or values.max() > high + _ALLOWANCES[name]:
                notes.append(f"{name} leaves the range that it was trained on, {low:.3g} to {high:.3g}")
        return notes

    def export_policy(self) -> tuple[dict[str, Any], Arrays]:
        network, arrays = self.network.export()
        options = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        settings = {
            "options": options,
            "network": network,
            "trained_ranges": self._trained_ranges,
            "held_out_days": self._held_out_days,
        }
        return settings, arrays | {"learning_curve": np.array(self._log, float).reshape(-1, len(LOG_COLUMNS))}

    @classmethod
    def from_policy(cls, problem: Problem, settings: dict[str, Any], arrays: Arrays) -> Self:
        agent = cls(**settings["options"])
        agent._take(problem)
        agent._network = Network.restore(problem, settings["network"], arrays)
        agent._log = stored_array(arrays, "learning_curve", (None, len(LOG_COLUMNS))).tolist()
        for name in _ALLOWANCES:
            low, high = settings["trained_ranges"][name]
            agent._trained_ranges[name] = [float(low), float(high)]
        agent._held_out_days = int(settings["held_out_days"])
        return agent
