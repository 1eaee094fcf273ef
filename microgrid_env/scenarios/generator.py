"""Fresh scenarios for one day: built-in demand and events, and the day's PV with or without clouds."""

from dataclasses import dataclass, replace

import numpy as np

from microgrid_env.errors import InputError, brief
from microgrid_env.model.home import Home
from microgrid_env.model.names import HOT_WATER, PV, UNCERTAINTIES
from microgrid_env.scenarios.chain import DemandChain
from microgrid_env.scenarios.clouds import fill_cloudy_pv
from microgrid_env.scenarios.demand import fill_demand
from microgrid_env.scenarios.scenario_set import Scenarios
from microgrid_env.scenarios.streams import Stream, scenario_keys
from microgrid_env.scenarios.weather import Weather

DEMANDS = ("household", "markov")
CHAIN_SAMPLES = 4000


@dataclass(frozen=True, eq=False)
class Generator:
    home: Home
    weather: Weather
    uncertain_sun: bool = False
    chain: DemandChain | None = None  # in place of the built-in household

    def __post_init__(self) -> None:
        if self.uncertain_sun and self.weather.clear_pv_kw is None:
            raise InputError(
                "Uncertain sun works on the built-in days only. With a weather file, "
                "give the scenario files a pv_kw column."
            )

    def with_demand(self, demand: str, samples: Scenarios | None = None) -> "Generator":
        """`markov` draws from a chain that is fitted to `samples`, or else to the built-in household."""
        if not isinstance(demand, str) or demand not in DEMANDS:
            raise InputError(f"demand must be {' or '.join(DEMANDS)}, not {brief(demand)}.")
        if demand == "household":
            return self
        if self.uncertain_sun:
            raise InputError(
                "Markov demand has no uncertain sun, as its chain holds no PV. Drop one of the two."
            )
        if samples is None:
            samples = self.draw(CHAIN_SAMPLES, 0, Stream.CHAIN)
        elif np.ptp(samples.pv_kw, axis=0).any() or samples.events:
            raise InputError(
                "Markov demand has only load and hot water, and the training scenarios differ in their PV, "
                "or have events. Leave those out."
            )
        samples.require_steps(len(self.weather.pv_kw), "The training scenarios")
        chain = DemandChain.fitted(samples.load_kw, samples.hot_water_kw * bool(self.home.tank))
        return replace(self, weather=replace(self.weather, pv_kw=samples.pv_kw[0]), chain=chain)

    def blank(self, count: int, series: int = len(UNCERTAINTIES)) -> np.ndarray:
        """Room for `count` scenarios, by step, with the PV that all share already in place."""
        uncertain_kw = np.zeros((len(self.weather.pv_kw), count, series))
        uncertain_kw[:, :, PV] = self.weather.pv_kw[:, None]
        return uncertain_kw

    def fill(self, keys: np.ndarray, homes: np.ndarray, uncertain_kw: np.ndarray) -> None:
        if self.chain:
            self.chain.fill(keys, homes, uncertain_kw)
        else:
            fill_demand(keys, homes, uncertain_kw, self.home.step_minutes)
        if not self.home.tank:
            uncertain_kw[:, homes, HOT_WATER] = 0
        mean_kw, clear_kw = self.weather.pv_kw, self.weather.clear_pv_kw
        if self.uncertain_sun and clear_kw is not None:
            fill_cloudy_pv(keys, homes, uncertain_kw, mean_kw, clear_kw, self.home.step_hours)

    def events(self, keys: np.ndarray) -> dict[str, np.ndarray]:
        if not (self.home.car or self.home.grid.outages):
            return {}
        from microgrid_env.scenarios.events import episode_events  # it loads SciPy

        return episode_events(self.home, keys, len(self.weather.pv_kw))

    def completed(self, given: Scenarios, seed: int, stream: Stream, notes: list[str]) -> Scenarios:
        """With generated series for those of the home's events that `given` lacks."""
        events = self.events(scenario_keys(seed, stream, len(given)))
        if lacking := {name: values for name, values in events.items() if name not in given.events}:
            spoken = dict.fromkeys("outages" if name == "grid_up" else "car sessions" for name in lacking)
            notes.append(f"The scenarios have no {' or '.join(spoken)}, so those are generated.")
        return given.with_events(lacking) if lacking else given

    def draw(self, count: int, seed: int, stream: Stream) -> Scenarios:
        uncertain_kw, keys = self.blank(count), scenario_keys(seed, stream, count)
        self.fill(keys, np.arange(count), uncertain_kw)
        load_kw, hot_water_kw, pv_kw = uncertain_kw.T
        return Scenarios(load_kw, hot_water_kw, pv_kw, events=self.events(keys), chain=self.chain)
