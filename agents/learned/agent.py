"""What the learned agents share: fitting, keeping the best checkpoint, acting and saving."""

import hashlib
import warnings
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from agents.base import BuiltInAgent
from agents.checks import Arrays, require_choice, require_count, require_number, stored_array
from agents.learned.budget import CLOCKS
from agents.learned.lessons import Lessons
from agents.learned.network import Network
from microgrid_env import Day, InputError, Measurements, Outlook, Problem, Scenarios

Report = Callable[[str], None] | None
Checkpoint = Callable[[Network, float, int], None]
LOG_COLUMNS = ("seconds", "steps", "held_out_total")
# How far outside the range of its training a day may lie, before the result says so.
_ALLOWANCES = {"outdoor_c": 2.0, "import_price": 0.02, "export_price": 0.02, "setpoint_c": 0.5}
_NO_FORECAST = "has no forecast for this day, and so acts badly. Call replan(problem, scenarios) first"


class LearnedAgent(BuiltInAgent):
    """A subclass trains networks, and this keeps the best. Once trained, it runs on NumPy alone.

    | Option          | Meaning                                                                    |
    |-----------------|----------------------------------------------------------------------------|
    | `minutes`       | Train for so long. The result then depends on the machine's speed          |
    | `clock`         | What `minutes` counts: `wall` time, or `cpu` time on a shared machine      |
    | `held_out`      | The share of the training days that only judges checkpoints                |
    | `width`         | Units in each of the network's two hidden layers                           |
    | `learning_rate` | At the start. It falls linearly over the budget                            |

    In a backtest, `gradient` learns on a little each midnight. The others would start from scratch every day,
    so give them `--learn once`.
    """

    keeps_cheapest = True

    def __init__(
        self, minutes: float | None, seed: int, width: int, learning_rate: float, held_out: float, clock: str
    ) -> None:
        self.clock = require_choice("clock", clock, CLOCKS)
        self.minutes = None if minutes is None else require_number("minutes", minutes, 1e-6, 1e6)
        self.seed = require_count("seed", seed, 0, 2**63 - 1)
        self.width = require_count("width", width, 1, 4096)
        self.learning_rate = require_number("learning_rate", learning_rate, 1e-8, 1)
        self.held_out = require_number("held_out", held_out, 0, 0.9)
        self._forget()

    def _forget(self) -> None:
        self._network: Network | None = None
        self._outlook: Outlook | None = None
        self._lacks_forecast = False
        self._log: list[list[float]] = []
        self._trained_ranges: dict[str, list[float]] = {}
        self._held_out_days = 0

    def _train(self, lessons: Lessons, checkpoint: Checkpoint) -> None:
        """Hand `checkpoint` the network, the seconds and the steps, first of all before any update."""
        raise NotImplementedError

    def fit(self, problem: Problem, scenarios: Scenarios, progress: Report = None) -> Self:
        """Learn from scratch. After Ctrl-C, the agent holds the best checkpoint so far."""
        scenarios.require_steps(problem.steps, "The training scenarios")
        lessons = Lessons.of_scenarios(problem, scenarios, self.held_out, self.seed)
        return self._learn(lessons, problem, lessons.trained.outlook, progress)

    def fit_days(self, days: Sequence[Day], progress: Report = None) -> Self:
        """Learn one policy from several days of one home. It acts on the first, until `replan`."""
        lessons = Lessons.of_days(days, self.held_out, self.seed)
        return self._learn(lessons, days[0].problem, Outlook.of(days[0].problem, days[0].training), progress)

    def fit_series(
        self,
        measured: Measurements,
        episode_days: int = 4,
        progress: Report = None,
        *,
        forecast: str | None = None,
        history: int | None = None,
    ) -> Self:
        """Learn from a series, with each day's own weather and prices, to backtest later days.

        It is shown the forecasts that a backtest with this `forecast` and `history` gives. By default
        those are a backtest's own, or on a climate those of its test weeks.
        """
        lessons = Lessons.of_series(measured, self.held_out, episode_days, forecast=forecast, history=history)
        return self._learn(lessons, measured.problem, lessons.trained.outlook, progress)

    def _learn(self, lessons: Lessons, problem: Problem, outlook: Outlook, progress: Report) -> Self:
        if not problem.parts.controls:
            raise InputError("This home has nothing to control.")
        self._forget()
        self._take(problem)
        self._outlook, self._held_out_days = outlook, lessons.held_out
        self._note_ranges(lessons.trained.problem)

        def checkpoint(network: Network, seconds: float, steps: int) -> None:
            total = lessons.total(network)
            if not self.keeps_cheapest or all(total < row[-1] for row in self._log):
                self._network = network
            self._log.append([seconds, steps, total])
            if progress:
                best = min(row[-1] for row in self._log)
                progress(f"{steps:,} steps, held-out total {total:.3f}, best {best:.3f}")

        self._train(lessons, checkpoint)
        return self

    def _note_ranges(self, problem: Problem) -> None:
        for name in _ALLOWANCES:
            values = np.append(getattr(problem, name), self._trained_ranges.get(name, []))
            self._trained_ranges[name] = [float(values.min()), float(values.max())]

    def replan(self, problem: Problem, scenarios: Scenarios) -> None:
        """Keep the network, and read the clock, prices, setpoints and forecasts from the new day."""
        self._take(problem)
        self._outlook = Outlook.of(problem, scenarios) if self.network.wrapping.needs_outlook else None
        self._lacks_forecast = False

    def meet_day(self, problem: Problem, scenarios: Scenarios) -> None:
        """On the day that it was saved for, keep the forecast that it learnt with. On another, `replan`."""
        if self._outlook and not self._lacks_forecast:
            # Under uncertain sun, each set of scenarios has its own sampling error.
            noise_kw = 0.01 + 7 * scenarios.pv_kw.std(axis=0) / np.sqrt(len(scenarios))
            distance_kw = np.abs(self._outlook.plans[0].expected["pv_kw"] - scenarios.pv_kw.mean(axis=0))
            if (distance_kw <= noise_kw).all():
                return
        self.replan(problem, scenarios)

    @property
    def network(self) -> Network:
        if self._network is None:
            raise InputError(f"{type(self).__name__} has no policy yet. Call fit(problem, scenarios) first.")
        return self._network

    def act(self, obs: np.ndarray) -> np.ndarray:
        return self.act_batch(obs)[0]

    def act_batch(self, obs: np.ndarray) -> np.ndarray:
        if self._lacks_forecast:
            warnings.warn(f"This policy {_NO_FORECAST}", stacklevel=2)
        return self.network.actions(self._checked(obs), self.problem, self._outlook)

    @property
    def learning_curve(self) -> list[dict[str, float]]:
        """A row per checkpoint. The first is the untrained network."""
        return [dict(zip(LOG_COLUMNS, row, strict=True)) for row in self._log]

    @property
    def diagnostics(self) -> dict[str, float]:
        if not self._log:
            return {}
        _, best_steps, total = (
            min(self._log, key=lambda row: row[-1]) if self.keeps_cheapest else self._log[-1]
        )
        return {
            "training_steps": int(self._log[-1][1]),
            "best_at_steps": int(best_steps),
            "held_out_total": total,
        }

    @property
    def notes(self) -> list[str]:
        notes = [f"it {_NO_FORECAST}"] * self._lacks_forecast
        if self._log and not self._held_out_days:
            notes.append("no day was held out, so its checkpoints were judged on the days that it trained on")
        if self._log and not self.diagnostics["best_at_steps"]:
            notes.append("no checkpoint beat the untrained network, so it needs longer training")
        for name, (low, high) in self._trained_ranges.items():
            values = getattr(self.problem, name)
            if values.min() < low - _ALLOWANCES[name] or values.max() > high + _ALLOWANCES[name]:
                notes.append(f"{name} leaves the range that it was trained on, {low:.3g} to {high:.3g}")
        if self._wiring and self.problem.parts.reserves:
            notes.append("it learnt from the costs alone, so it may not keep the home's reserve")
        return notes

    def export_policy(self) -> tuple[dict[str, Any], Arrays]:
        network, arrays = self.network.export()
        options = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        settings: dict[str, Any] = {
            "options": options,
            "network": network,
            "trained_ranges": self._trained_ranges,
            "held_out_days": self._held_out_days,
        }
        if self._outlook and not self._lacks_forecast and len(self._outlook.plans) == 1:
            settings["forecast_day"] = _digest(self.problem)
            arrays["forecast_kw"] = np.array(
                [self._outlook.plans[0].expected[name] for name in ("load_kw", "pv_kw")]
            )
        return settings, arrays | {"learning_curve": np.array(self._log, float).reshape(-1, len(LOG_COLUMNS))}

    @classmethod
    def from_policy(cls, problem: Problem, settings: dict[str, Any], arrays: Arrays) -> Self:
        agent = cls(**settings["options"])
        agent._take(problem)
        agent._network = Network.restore(problem, settings["network"], arrays)
        if hasattr(agent, "relative"):  # a file from before that option does not name it
            agent.relative = bool(agent._network.wrapping.relative)
        agent._log = stored_array(arrays, "learning_curve", (None, len(LOG_COLUMNS))).tolist()
        for name in _ALLOWANCES:
            low, high = settings["trained_ranges"][name]
            agent._trained_ranges[name] = [float(low), float(high)]
        agent._held_out_days = int(settings["held_out_days"])
        if agent._network.wrapping.needs_outlook:
            is_own_day = settings.get("forecast_day") == _digest(problem)
            shape = 2, problem.steps
            load_kw, pv_kw = stored_array(arrays, "forecast_kw", shape) if is_own_day else np.zeros(shape)
            agent.replan(problem, Scenarios(load_kw, 0, pv_kw))
            agent._lacks_forecast = not is_own_day
        return agent


def _digest(problem: Problem) -> str:
    """Tells one day's weather from another's, so that a stored forecast is used on its own day only."""
    return hashlib.sha256(np.append(problem.outdoor_c, problem.drift).astype("<f4").tobytes()).hexdigest()[
        :16
    ]
