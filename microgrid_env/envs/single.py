"""The Gymnasium environment."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium
import numpy as np

from microgrid_env.envs import rendering, spaces
from microgrid_env.envs.arguments import Days, make_episodes
from microgrid_env.envs.episodes import Episodes
from microgrid_env.envs.simulator import BadActionError
from microgrid_env.envs.starts import given_state, reset_options
from microgrid_env.errors import InputError, brief
from microgrid_env.inputs.day import ScenarioSource
from microgrid_env.model.home import Home
from microgrid_env.model.problem import Problem

if TYPE_CHECKING:
    from microgrid_env.inputs.measurements import Measurements

_ONLY_HOME = np.zeros(1, np.int64)


class NoEpisodeError(gymnasium.error.ResetNeeded, RuntimeError):
    """`step` was called before `reset`, or after the episode's end."""


class MicrogridEnv(gymnasium.Env[np.ndarray, np.ndarray]):
    """A home with solar panels, a battery, a hot-water tank and electric heating: `Microgrid-v0`.

    At each step (15 minutes in the default home) the controller acts, and only then do the step's load,
    hot water and PV become known. The grid supplies what is missing. A home with any other device needs
    `Microgrid-v1`.

    ## Action

    A float32 `Box(-1, 1, (3,))`. It is cut to what the devices can do, and what is left acts and is billed.
    An absent device's entry is ignored. `problem.kw_to_action` and `problem.action_to_kw` convert.

    | # | Device  | −1             | 0          | 1           |
    |---|---------|----------------|------------|-------------|
    | 0 | battery | full discharge | idle       | full charge |
    | 1 | heater  | off            | half power | full power  |
    | 2 | tank    | off            | half power | full power  |

    An action that is not finite, or has another shape, raises `InputError` and changes nothing.

    ## Observation

    A float32 `Box` of 12 entries, named in `microgrid_env.OBSERVATION`. An absent device reads 0.

    | #  | Name         | Unit    | Meaning                                             |
    |----|--------------|---------|-----------------------------------------------------|
    | 0  | step         |         | Steps done in this episode                          |
    | 1  | battery_kwh  | kWh     | Energy in the battery                               |
    | 2  | tank_kwh     | kWh     | Heat in the tank                                    |
    | 3  | wall_c       | °C      | Wall temperature                                    |
    | 4  | indoor_c     | °C      | Room temperature                                    |
    | 5  | load_kw      | kW      | The last step's load, 0 at first                    |
    | 6  | hot_water_kw | kW      | The last step's demand for hot water, 0 at first    |
    | 7  | pv_kw        | kW      | The last step's PV, 0 at first                      |
    | 8  | import_price | per kWh | For the coming step                                 |
    | 9  | export_price | per kWh | For the coming step                                 |
    | 10 | setpoint_c   | °C      | For the coming step                                 |
    | 11 | outdoor_c    | °C      | For the coming step                                 |

    In a home with `sees_current_step`, `load_kw` and `pv_kw` are the coming step's.

    ## Reward

    Minus the sum of the step's cost parts, in the home's currency. `info` has each part:

    | Key        | Cost                                                                    |
    |------------|-------------------------------------------------------------------------|
    | bill       | Import at its price, less export at its price                           |
    | discomfort | Kelvin-hours below the setpoint, on the temperature before the step     |
    | shortage   | Hot water that was asked for and was not in the tank                    |
    | excess     | Import above the grid's limit. The default home has no limit            |
    | final      | At the last step: refilling each store that ends below where it started |

    `info` also has the applied `battery_kw`, `heater_kw` and `tank_kw`, and `import_kw`, `export_kw` and
    `curtailed_kw`.

    ## Episode

    It starts from the home's starting state at midnight, and ends with `terminated` after one day. With
    `truncate=True` the home is taken to go on: the episode ends with `truncated`, and bears no final cost.
    A further `step` raises `gymnasium.error.ResetNeeded`. Each `reset` draws a new scenario, which the seed
    decides. It takes these `options`, and warns of any other:

    | Option   | Meaning                                                                                    |
    |----------|--------------------------------------------------------------------------------------------|
    | scenario | Which to play, where scenarios are given or measured. The reset's `info` has it too        |
    | state    | The start, such as `{"battery_kwh": 2}`. The final cost still looks to the home's own start |

    ## Arguments

    | Name          | Meaning                                                                       |
    |---------------|-------------------------------------------------------------------------------|
    | day           | `winter` (the default), `spring`, `summer` or a `Day`. A list of them is mixed |
    | split         | Which scenarios of a `Day` to replay: `train` (the default) or `test`         |
    | home          | A preset's name, a TOML file or a `Home`. The default is `paper`              |
    | weather       | A weather file, in place of a built-in day                                    |
    | scenarios     | A scenario file or `Scenarios` to replay, in place of generated demand        |
    | uncertain_sun | Draw persistent clouds too, on a built-in day                                 |
    | demand        | `markov` draws from a chain whose optimum is known. The default is `household` |
    | problem       | A `Problem`, with `scenarios`, in place of `day`, `home` and `weather`        |
    | data          | Measured files or `Measurements`. An episode starts at a random midnight      |
    | episode_days  | The length of an episode on `data`, in spans of 24 hours. The default is 1    |
    | truncate      | End each episode as `truncated`, with no final cost                           |
    | render_mode   | `rgb_array` for a picture of the home, or `ansi` for a few lines of text      |
    """

    metadata = {"render_modes": ["rgb_array", "ansi"], "render_fps": 8}  # noqa: RUF012
    _view = staticmethod(Problem.as_v0)

    def __init__(
        self,
        day: Days = None,
        *,
        home: str | Path | Home | None = None,
        weather: str | Path | None = None,
        scenarios: ScenarioSource = None,
        uncertain_sun: bool = False,
        problem: Problem | None = None,
        data: "str | Path | Sequence[str | Path] | Measurements | None" = None,
        episode_days: int | None = None,
        split: str | None = None,
        truncate: bool = False,
        demand: str = "household",
        render_mode: str | None = None,
    ) -> None:
        episodes = make_episodes(
            day, home, weather, scenarios, uncertain_sun, problem, data, episode_days, split, truncate, demand
        )
        self._open(episodes, render_mode)

    def _open(self, episodes: Episodes, render_mode: str | None) -> None:
        if render_mode is not None and render_mode not in self.metadata["render_modes"]:
            raise InputError(
                f"render_mode must be one of {self.metadata['render_modes']}, not {brief(render_mode)}."
            )
        self.render_mode, self._episodes = render_mode, episodes
        self.problem = self._episodes.problem = self._view(self._episodes.problem)
        parts = self.problem.parts
        self.observation_names, self.action_names = parts.observation, parts.controls
        self._simulator, self._outcome_names = self._episodes.simulator(1), parts.outcomes
        self._steps_left = 0
        self._has_begun = False
        self._last_outcomes: np.ndarray | None = None
        self.episode_steps = self._simulator.steps
        self.action_space = spaces.action_space(self.problem)
        self.observation_space = spaces.observation_space(
            self.problem, self.episode_steps, self._episodes.highest_kw
        )

    @property
    def first_step(self) -> int:
        """The step of `problem` at which this episode began. It is 0 where there is only one day."""
        return int(self._simulator.first[0])

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        asked = reset_options(options, "scenario", "state")
        state = given_state(self.problem, asked.get("state"), 1)
        numbers = self._episodes.begin(self._simulator, _ONLY_HOME, self.np_random, asked.get("scenario"))
        for entry, values in state.items():
            self._simulator.state[:, entry] = values
        self._steps_left, self._has_begun, self._last_outcomes = self.episode_steps, True, None
        return self._simulator.observe()[0], {} if numbers is None else {"scenario": int(numbers[0])}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        if not self._steps_left:
            when = f"after the episode's end at step {self.episode_steps}" if self._has_begun else "too early"
            raise NoEpisodeError(f"step() was called {when}. Call reset() first.")
        try:
            obs, rewards, outcomes = self._simulator.advance(action, single=True)
        except BadActionError as error:
            raise InputError(f"At step {self.episode_steps - self._steps_left}: {error}.") from None
        self._steps_left -= 1
        self._last_outcomes = outcomes
        info = dict(zip(self._outcome_names, outcomes.tolist()[0], strict=False))
        ended, truncates = not self._steps_left, self._episodes.truncates
        return obs[0], rewards.item(), ended and not truncates, ended and truncates, info

    def render(self) -> Any:
        """The stores, the last step's flows and the episode so far. No later demand or PV is shown."""
        if self.render_mode is None:
            gymnasium.logger.warn(
                'render() shows nothing. Make the env with render_mode="rgb_array" or "ansi".'
            )
            return None
        if not self._has_begun:
            raise NoEpisodeError("render() was called too early. Call reset() first.")
        view = rendering.View(self._simulator, self._last_outcomes)
        return view.text() if self.render_mode == "ansi" else view.picture()


class MicrogridEnvV1(MicrogridEnv):
    """Any home, with an entry for each device that it has: `Microgrid-v1`.

    The arguments, the reward and the episodes are those of `MicrogridEnv`. So are the units and the order of
    the entries, less those of absent devices, and with those of other devices after their kind.
    `observation_names` and `action_names` name them. A home with only a battery has

        step, battery_kwh, load_kw, import_price, export_price

    and one action, `battery_kw`. `info` has the cost parts, the applied power of each action, and the grid's
    flows. Fit a built-in agent to this env's `problem`, which has the same entries.
    """

    _view = staticmethod(Problem.as_v1)
