"""`sddp-markov`: SDDP over regimes of the latest demand."""

from typing import Any

from agents.checks import require_choice
from agents.sddp.agent import SDDPAgent
from agents.sddp.laws.lattice import Lattice
from agents.sddp.laws.regimes import BIN_EDGES, Regimes, markov_lattice
from microgrid_env import Problem, Scenarios


class MarkovSDDPAgent(SDDPAgent):
    """SDDP whose law depends on a regime: the latest net load's bin, and whether hot water was just drawn.

    `bins` is 1, 2, 3, 4 or 6: by default 6 from 300 training days on, and 4 below. `points` counts the points
    for each pair of regimes. The other options are those of `SDDPAgent`.
    """

    def __init__(
        self,
        bins: int | None = None,
        points: int = 4,
        seed: int = 0,
        minutes: float | None = None,
        **options: Any,
    ) -> None:
        super().__init__(points=points, seed=seed, minutes=minutes, **options)
        self.bins = None if bins is None else require_choice("bins", bins, tuple(BIN_EDGES))

    def _lattice(self, problem: Problem, scenarios: Scenarios, points: int) -> tuple[Lattice, Regimes]:
        bins = self.bins or (6 if len(scenarios) >= 300 else 4)
        return markov_lattice(scenarios, problem.step_hours, bins, points, problem.home.sees_current_step)

    def _settings(self) -> dict[str, Any]:
        return super()._settings() | {"bins": self.bins}
