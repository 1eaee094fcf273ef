"""`MicrogridYear-v0`: weeks of a built-in climate."""

from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gymnasium.vector import AutoresetMode

from microgrid_env.envs.episodes import RecordedEpisodes, peak_notes, require_episode_days, warn_of
from microgrid_env.envs.simulator import Simulator
from microgrid_env.envs.single import MicrogridEnvV1
from microgrid_env.envs.starts import RandomStarts
from microgrid_env.envs.vector import MicrogridVectorEnvV1
from microgrid_env.errors import InputError
from microgrid_env.inputs import climate as climates
from microgrid_env.inputs.day import require_split
from microgrid_env.inputs.measurements import Measurements
from microgrid_env.model.home import Home
from microgrid_env.scenarios.climates import climate_named
from microgrid_env.scenarios.streams import Stream
from microgrid_env.stored.home_file import load_home

HOUSEHOLDS = 64  # at hourly steps. Shorter steps get fewer, in the same memory


def fixed_starts(year: Measurements, firsts: np.ndarray) -> np.ndarray:
    """The start state of each test episode, with the entries of `Microgrid-v1`. No seed moves them."""
    starts = RandomStarts(year.problem.as_v1(), firsts)
    return starts.draw(np.arange(len(firsts)), np.random.default_rng([0, Stream.STARTS]))


def _first_steps(home: Home, split: str, days: int | None) -> tuple[np.ndarray, int]:
    """Where each episode begins, and its steps."""
    weeks = climates.week_steps(home, split)
    if days is None:
        return weeks[:, 0], weeks.shape[1]
    require_episode_days(days)
    longest = 21 if split == "train" else 7
    if days > longest:
        raise InputError(f"The {split} weeks have at most {longest} days in a row. Lower episode_days.")
    day_steps = weeks.shape[1] // 7
    midnights = weeks[:, ::day_steps].reshape(-1, longest)
    return midnights[:, : longest - days + 1].ravel(), days * day_steps


class _Split(NamedTuple):
    """`shown` is what forecasts are made from. `uncertain_kw` is by step, household and series."""

    year: Measurements
    shown: Measurements
    uncertain_kw: np.ndarray


@lru_cache(maxsize=4)
def _load_split(climate: str, split: str, home: Home | None) -> _Split:
    """Envs on the same weeks share these, and with them the forecasts, which take seconds to make."""
    year = climates.load_climate(climate, home)
    count = max(HOUSEHOLDS * year.home.step_minutes // 60, 2) if split == "train" else 1
    uncertain_kw = climates.other_households(year, count).by_step(year.problem)
    by_household = np.ascontiguousarray(uncertain_kw.swapaxes(0, 1))  # as episodes keep it, with no copy
    shown = climates.without_test_weeks(year) if split == "train" else year
    return _Split(year, shown, by_household.swapaxes(0, 1))


class YearEpisodes(RecordedEpisodes):
    truncates = True
    forecast, history = climates.FORECAST, climates.HISTORY_DAYS

    def __init__(self, climate: str, split: str, home: str | Path | Home | None, days: int | None) -> None:
        require_split(split)
        climate_named(climate)
        year, self.measured, uncertain_kw = _load_split(
            climate, split, None if home is None else load_home(home)
        )
        problem, (firsts, steps) = year.problem.as_v1(), _first_steps(year.home, split, days)
        count = uncertain_kw.shape[1]
        rows = np.arange(count).repeat(len(firsts))
        super().__init__(problem, uncertain_kw, rows, np.tile(firsts, count), steps)
        self.highest_kw = max(year.actual.pv_kw.max(), 10 / problem.step_hours)  # the same in both splits
        self._fixed = fixed_starts(year, firsts) if split == "test" else None
        self._random, self._places = RandomStarts(problem, firsts), len(firsts)
        if home is not None:
            warn_of([*year.notes[1:], *problem.notes, *peak_notes(year.home, days or 7)])

    def begin(
        self, simulator: Simulator, homes: np.ndarray, random: np.random.Generator, chosen: object = None
    ) -> np.ndarray:
        numbers = super().begin(simulator, homes, random, chosen)
        simulator.state[homes] = (
            self._random.draw(numbers % self._places, random) if self._fixed is None else self._fixed[numbers]
        )
        return numbers


class MicrogridYearEnv(MicrogridEnvV1):
    """A home through one week of real weather: `MicrogridYear-v0`.

    The action, the observation and the reward are those of `Microgrid-v1` for the climate's home, whose steps
    are hours. An episode runs from Monday to Sunday. The home goes on after it, so it ends as `truncated` and
    bears no final cost.

    | `split` | Weeks                     | Demand              | Start state         |
    |---------|---------------------------|---------------------|---------------------|
    | `train` | The other 39              | One of 64 draws     | Random              |
    | `test`  | The 4th, 8th, … and 52nd  | Fixed for each week | Fixed for each week |

    `reset` draws a week, or takes `options={"scenario": i}`. On the test split, i runs from 0 to 12, and the
    episode's return is minus that week's total in `compare_weeks`.

    | Argument     | Meaning                                                                    |
    |--------------|----------------------------------------------------------------------------|
    | climate      | `greensboro` (the default), `miami` or `sand-point`                        |
    | split        | `train` (the default) or `test`                                            |
    | home         | A preset's name, a TOML file or a `Home`, in place of the climate's own    |
    | episode_days | Episodes of so many days, from any midnight that keeps them in the split   |
    | render_mode  | `rgb_array` or `ansi`                                                      |
    """

    def __init__(
        self,
        climate: str = "greensboro",
        split: str = "train",
        *,
        home: str | Path | Home | None = None,
        episode_days: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        self._open(YearEpisodes(climate, split, home, episode_days), render_mode)


class MicrogridYearVectorEnv(MicrogridVectorEnvV1):
    """`num_envs` copies of `MicrogridYearEnv`, stepped by one compiled loop."""

    def __init__(
        self,
        num_envs: int = 1,
        *,
        climate: str = "greensboro",
        split: str = "train",
        home: str | Path | Home | None = None,
        episode_days: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        render_mode: Any = None,
    ) -> None:
        episodes = YearEpisodes(climate, split, home, episode_days)
        self._open(episodes, num_envs, autoreset_mode, max_episode_steps, render_mode)
