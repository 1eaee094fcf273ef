"""`Examples`: an expert's steps, and the gradient of a network's distance from them."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from agents.learned.backprop.perceptron import Perceptron, backward, forward
from agents.learned.lessons import Lessons
from microgrid_env import Day, Simulator, Wrapping

# The loss is quadratic up to this distance in kW, and linear beyond it (Huber, 1964).
HUBER_KW = 0.1
NUDGE = 1e-3


def _demonstrations(expert: Any, lessons: Lessons, seed: int) -> Iterator[Any]:
    from microgrid_env import demonstrate  # it imports the whole backtest, which a trained clone never needs

    source = lessons.source
    if "data" in source:
        yield demonstrate(expert, source["data"], seed=seed, **lessons.forecasts)
        return
    for day in source.get("day") or [Day("training", source["problem"], *[source["scenarios"]] * 2)]:
        yield demonstrate(expert, replace(day, test=day.training), seed=seed)


class Examples:
    """A row for each step that the expert took in the episodes that are trained on."""

    def __init__(self, expert: Any, lessons: Lessons, wrapping: Wrapping, seed: int) -> None:
        episodes, shown = lessons.trained, list(_demonstrations(expert, lessons, seed))
        self._problem = problem = episodes.problem
        self.fallbacks = sum(each.fallbacks for each in shown)
        # Several days follow each other in the problem.
        first = np.concatenate(
            [np.full(each.rewards.size, day * episodes.steps) for day, each in enumerate(shown)]
        )
        obs, actions, uncertain_kw = (
            np.concatenate([each.reshape(-1, each.shape[-1]) for each in arrays])
            for arrays in (
                [each.observations[:, :-1] for each in shown],
                [each.actions for each in shown],
                [each.scenarios.by_step(each.problem).swapaxes(0, 1) for each in shown],
            )
        )
        steps = first + obs[:, 0].astype(np.int64)
        kept = np.isin(steps, np.unique(episodes.first)[:, None] + np.arange(episodes.steps))
        obs, actions, uncertain_kw, first, self._steps = (
            each[kept] for each in (obs, actions, uncertain_kw, first, steps)
        )
        self._inputs = wrapping.observations(obs, problem, episodes.outlook, first)
        self._state = obs[:, 1 : 1 + len(problem.start)].astype(float)
        self._target_kw = problem.action_to_kw(actions)
        self._power = wrapping.relative_power(problem, episodes.outlook) if wrapping.relative else None
        self._outside = self._power.outside(obs, self._steps) if self._power else obs
        self._is_lowest, self._is_highest = self._bounds(actions, uncertain_kw)

    def __len__(self) -> int:
        return len(self._steps)

    def _bounds(self, actions: np.ndarray, uncertain_kw: np.ndarray) -> np.ndarray:
        """Where asking for less, and for more, would have changed nothing."""
        parts, found = self._problem.parts, np.empty((2, *actions.shape), bool)
        for (side, change), control in itertools.product(enumerate((-0.5, 0.5)), range(actions.shape[1])):
            simulator, asked = Simulator(self._problem, uncertain_kw[None]), actions.copy()
            simulator.first[:], simulator.state[:] = self._steps, self._state
            asked[:, control] += change
            applied_kw = simulator.advance(asked)[2][:, parts.outcomes.index(parts.controls[control])]
            found[side, :, control] = np.abs(applied_kw - self._target_kw[:, control]) < NUDGE
        return found

    def _asked_kw(self, rows: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        """For copies of the outputs in `rows`. It goes on beyond ±1, so that none stops learning."""
        flat = outputs.reshape(-1, outputs.shape[-1])
        if self._power is None:
            cut = np.clip(flat, -1, 1)
            full_kw = np.abs(self._problem.action_to_kw(np.ones(flat.shape[1])))
            return (self._problem.action_to_kw(cut) + (flat - cut) * full_kw).reshape(outputs.shape)
        state = np.tile(self._state[rows], (len(outputs), 1))
        return self._power.power_kw(self._steps[rows], self._outside[rows], state, flat).reshape(
            outputs.shape
        )

    def _distance_kw(self, rows: np.ndarray, asked_kw: np.ndarray) -> np.ndarray:
        """Where the expert is on a bound, to overshoot it is free."""
        distance_kw = asked_kw - self._target_kw[rows]
        return distance_kw * ~np.where(distance_kw > 0, self._is_highest[rows], self._is_lowest[rows])

    def mean_distance_kw(self, network: Perceptron) -> float:
        rows = np.arange(len(self))
        outputs = np.clip(forward(network.layers, self._inputs, network.room(len(rows))), -1, 1)
        return float(
            np.abs(self._distance_kw(rows, self._asked_kw(rows, outputs[None].astype(float))[0])).mean()
        )

    def set_gradient(self, network: Perceptron, rows: np.ndarray) -> None:
        layers, inputs = network.layers, self._inputs[rows]
        values, errors = network.room(len(rows)), network.room(len(rows))
        outputs = forward(layers, inputs, values).astype(float)
        nudges = NUDGE * np.eye(outputs.shape[1] + 1, outputs.shape[1], -1)
        asked_kw = self._asked_kw(rows, outputs + nudges[:, None])
        slopes = np.clip(self._distance_kw(rows, asked_kw[0]) / HUBER_KW, -1, 1)
        errors[-1][:] = np.einsum("ihj,hj->hi", asked_kw[1:] - asked_kw[0], slopes) / NUDGE / len(rows)
        backward(layers, values, errors)
        network.set_gradient([inputs, *values], errors)
