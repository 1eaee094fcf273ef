"""`auto`: the best controller that we know of for the home at hand."""

from typing import Any, Self

import numpy as np

from agents.base import Planner
from agents.checks import Arrays, require_choice, require_count
from agents.planning.two_way_store import other_flows
from agents.sddp.anomaly import AnomalySDDPAgent
from agents.sddp.markov import MarkovSDDPAgent
from agents.sdp.agent import SDPAgent
from microgrid_env import Problem, Scenarios

KINDS: dict[str, Any] = {"sdp": SDPAgent, "sddp-anomaly": AnomalySDDPAgent, "sddp-markov": MarkovSDDPAgent}
# A backtest trains every day, so each training is kept short.
DAILY_ITERATIONS = 100
_PASSED_ON = ("handovers", "stand_in_steps", "diagnostics", "notes", "training_log")


class AutoAgent(Planner):
    """Picks a controller when it is fitted, and names it in `picked_controller`.

    | The home                                                       | Controller     |
    |----------------------------------------------------------------|----------------|
    | A battery alone, with no inverter limit, peak charge or outage | `sdp`          |
    | Any other, in a backtest or with a car or outages              | `sddp-anomaly` |
    | Any other, on independent draws                                | `sddp-markov`  |
    """

    picked_controller = ""

    def __init__(self, seed: int = 0) -> None:
        self.seed = require_count("seed", seed, 0, 2**63)
        self._agent: Any = None

    def _pick(self, problem: Problem, scenarios: Scenarios) -> tuple[str, dict[str, Any]]:
        # What `sdp` cannot plan for has an automatic flow: an inverter, a peak charge or outages.
        is_simple = not any(flow.is_automatic for flow in problem.parts.flows)
        if is_simple and not other_flows(problem.compact).any():
            return "sdp", {}
        if scenarios.age_days is None and problem.sequel is None and not problem.parts.events:
            return "sddp-markov", {"seed": self.seed}
        return "sddp-anomaly", {"seed": self.seed, "iterations": DAILY_ITERATIONS}

    def fit(self, problem: Problem, scenarios: Scenarios) -> Self:
        name, options = self._pick(problem, scenarios)
        if name != self.picked_controller:
            self.picked_controller, self._agent = name, KINDS[name](**options)
        self._agent.fit(problem, scenarios)
        self._wiring = self._agent.wiring
        return self

    @property
    def agent(self) -> Any:
        """The controller that was picked."""
        assert self.problem
        return self._agent

    def __getattr__(self, name: str) -> Any:
        if name not in _PASSED_ON or not self.__dict__.get("_agent"):
            raise AttributeError(name)
        return getattr(self._agent, name)

    @property
    def fallbacks(self) -> int:  # type: ignore[override]
        return getattr(self._agent, "fallbacks", 0)

    def on_news(self, problem: Problem, scenarios: Scenarios, obs: np.ndarray) -> None:
        self.agent.on_news(problem, scenarios, obs)

    def reset(self) -> None:
        getattr(self._agent, "reset", lambda: None)()

    def act(self, obs: np.ndarray) -> np.ndarray:
        return self.agent.act(obs)

    def act_batch(self, obs: np.ndarray) -> np.ndarray:
        return self.agent.act_batch(obs)

    def export_policy(self) -> tuple[dict[str, Any], Arrays]:
        settings, arrays = self.agent.export_policy()
        return {"controller": self.picked_controller, "settings": settings}, arrays

    @classmethod
    def from_policy(cls, problem: Problem, settings: dict[str, Any], arrays: Arrays) -> Self:
        agent = cls()
        agent.picked_controller = require_choice("controller", settings["controller"], KINDS)
        agent._agent = KINDS[agent.picked_controller].from_policy(problem, settings["settings"], arrays)
        agent._wiring = agent._agent.wiring
        return agent
