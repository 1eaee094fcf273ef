"""`DistrictEnv`, for PettingZoo, and `CentralDistrictEnv`, the same for one Gymnasium agent."""

import datetime
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from microgrid_env.district.comparison import Source, district_of
from microgrid_env.district.simulator import DistrictSimulator
from microgrid_env.district.street import Street
from microgrid_env.district.trials import Episode, MeasuredTrial
from microgrid_env.envs.spaces import action_space, observation_space
from microgrid_env.errors import InputError, brief
from microgrid_env.model.parts.kinds import PLENTY


class DistrictEnv(ParallelEnv):
    """Homes behind one meter, with an agent for each home and one reward that all of them get.

    `district` is a TOML file, what `load_district` or `street` gives, or None for the built-in street.

    |             |                                                                                         |
    |-------------|-----------------------------------------------------------------------------------------|
    | Observation | The home's own, less any peak charge, then `SHARED_ENTRIES`. `step` counts from midnight |
    | Action      | The home's own, from −1 to 1                                                            |
    | Reward      | Minus the step's total for the whole district, and less the objective's prices          |
    | Info        | The step's cost parts, `steering`, and the flows at the meter                           |
    | Episode     | The `days` from `start`, or a random run of `episode_days` of them. It ends `truncated`. |
    |             | On the street it is one random day, which ends `terminated`                             |
    """

    metadata: ClassVar[dict[str, Any]] = {"name": "district_v0", "render_modes": []}
    render_mode = None

    def __init__(
        self,
        district: Source = None,
        *,
        start: datetime.date | str | None = None,
        days: int | None = None,
        episode_days: int | None = None,
        render_mode: None = None,
    ) -> None:
        if render_mode is not None:
            raise InputError(
                f"A district does not render, so render_mode must be None, not {brief(render_mode)}."
            )
        self._source = source = district_of(district, 0)
        if isinstance(source, Street):
            if (start, days, episode_days) != (None, None, None):
                raise InputError(
                    "An episode of the street is one day. Leave start, days and episode_days out."
                )
            self.problem, known = source.problem, source.training
        else:
            trial = MeasuredTrial(source, start or source.connection.dates[0], days, 1, "none", 0)
            self.problem, known, self._edges = trial.episodes[0]
            self._days, self._first_days = self._runs(trial, episode_days)
        self._known, self.possible_agents, self.agents = known, list(self.problem.homes), list[str]()
        self.action_spaces = {name: action_space(each) for name, each in self.problem.homes.items()}
        self.observation_spaces = {name: self._observation_space(name) for name in self.possible_agents}
        self._random = np.random.default_rng()

    def _runs(self, trial: MeasuredTrial, episode_days: int | None) -> tuple[int, np.ndarray]:
        if episode_days is None:
            return len(trial.labels), np.zeros(1, int)
        if not isinstance(episode_days, int | np.integer) or episode_days < 1:
            raise InputError(f"episode_days must be a whole number, 1 or more, not {brief(episode_days)}.")
        numbers = np.array([date.toordinal() for date in trial.meter.period.dates])
        lasts = numbers[episode_days - 1 :]
        if not len(firsts := np.flatnonzero(lasts - numbers[: len(lasts)] == episode_days - 1)):
            raise InputError(f"The homes have no {episode_days} days in a row in common. Lower episode_days.")
        return episode_days, firsts

    def _observation_space(self, name: str) -> Box:
        known = self._known[name]
        highest_kw = max(known.load_kw.max(), known.pv_kw.max(), known.hot_water_kw.max())
        own = observation_space(self.problem.homes[name], self.problem.steps, highest_kw)
        most_kw = PLENTY * len(self.possible_agents)
        low, high = [-most_kw, 0, 0], [most_kw, most_kw, self.problem.carbon_kg_per_kwh.max() + 1]
        return Box(np.append(own.low, low).astype(np.float32), np.append(own.high, high).astype(np.float32))

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[agent]

    def _episode(self) -> Episode:
        if isinstance(self._source, Street):
            return Episode(self.problem, self._source.draw(self._random), np.array([0, self.problem.steps]))
        first = self._random.choice(self._first_days)
        edges = self._edges[first : first + self._days + 1]
        steps = slice(edges[0], edges[-1])
        actual = {name: each.on_steps(steps) for name, each in self._known.items()}
        return Episode(self.problem.on_steps(steps), actual, edges - edges[0])

    def _observe(self) -> dict[str, np.ndarray]:
        step, midnights = self._simulator.step, self._midnights
        return self._simulator.observe(step - midnights[midnights <= step][-1])

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        """It has no `options`, and PettingZoo asks that any be passed over."""
        if seed is not None:
            self._random = np.random.default_rng(seed)
        problem, actual, edges = self._episode()
        self._simulator, self._midnights = DistrictSimulator(problem, actual), edges[:-1]
        self.agents = list(self.possible_agents)
        return self._observe(), {name: {} for name in self.agents}

    def step(self, actions: dict[str, Any]) -> tuple[Any, Any, Any, Any, Any]:
        if not (names := self.agents):
            raise InputError("No episode is under way. Call reset() first.")
        simulator = self._simulator
        record = dict(zip(simulator.recorded, simulator.advance(actions).tolist(), strict=True))
        reward = -sum(record[name] for name in (*self.problem.costs, "steering"))
        has_ended, goes_on = simulator.step == simulator.problem.steps, not isinstance(self._source, Street)
        self.agents = [] if has_ended else names
        shared = reward, has_ended and not goes_on, has_ended and goes_on
        rewards, terminated, truncated = (dict.fromkeys(names, each) for each in shared)
        return self._observe(), rewards, terminated, truncated, {name: dict(record) for name in names}


class CentralDistrictEnv(gym.Env[np.ndarray, np.ndarray]):
    """`MicrogridDistrict-v0`. It takes the arguments of `DistrictEnv`, and joins the homes' entries."""

    def __init__(self, district: Source = None, **keywords: Any) -> None:
        self.parallel = env = DistrictEnv(district, **keywords)
        self.observation_space, self.action_space = (
            Box(np.concatenate([each.low for each in spaces]), np.concatenate([each.high for each in spaces]))
            for spaces in (env.observation_spaces.values(), env.action_spaces.values())
        )
        self._splits = np.cumsum([each.shape[0] for each in env.action_spaces.values()])

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        super().reset(seed=seed)
        obs, _ = self.parallel.reset(int(self.np_random.integers(2**63)), options)
        return np.concatenate(list(obs.values())), {}

    def step(self, action: np.ndarray) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        names = self.parallel.possible_agents
        if np.shape(action) != self.action_space.shape:
            raise InputError(f"An action must have shape {self.action_space.shape}, not {np.shape(action)}.")
        obs, *shared = self.parallel.step(
            dict(zip(names, np.split(np.asarray(action), self._splits), strict=False))
        )
        reward, terminated, truncated, info = (each[names[0]] for each in shared)
        return np.concatenate(list(obs.values())), reward, terminated, truncated, info
