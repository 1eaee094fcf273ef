"""`sddp-markov`: SDDP over regimes of the latest demand."""

from collections.abc import Callable
from typing import Any

from agents.checks import require_choice
from agents.sddp import optimum
from agents.sddp.agent import SDDPAgent
from agents.sddp.laws.chain import chain_lattice
from agents.sddp.laws.lattice import Lattice
from agents.sddp.laws.regimes import BIN_EDGES, Regimes, markov_lattice
from microgrid_env import Problem, Scenarios


class MarkovSDDPAgent(SDDPAgent):
    """SDDP whose law depends on a regime: the latest net load's bin, and whether hot water was just drawn.

    `bins` is 1, 2, 3, 4 or 6: by default 6 from 300 training days on, and 4 below. `points` counts the points
    for each pair of regimes. The other options are those of `SDDPAgent`.

    Scenarios that were drawn with `demand="markov"` carry their chain. It solves that very chain, unless
    `bins` is given, which makes it estimate one from the draws as usual.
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
        if scenarios.chain and self.bins is None:
            return chain_lattice(scenarios.chain, scenarios.pv_kw[0], problem.home.sees_current_step)
        bins = self.bins or (6 if len(scenarios) >= 300 else 4)
        return markov_lattice(scenarios, problem.step_hours, bins, points, problem.home.sees_current_step)

    def enclose_optimum(
        self, problem: Problem, scenarios: Scenarios, progress: Callable[[str], None] | None = None
    ) -> tuple[float, float]:
        """Train on the scenarios' chain, and return a lower and an upper bound on the best expected cost.

        The lower one is certain, and the upper one holds with 97.5 % confidence.
        """
        optimum.require_exact(
            problem, is_known=bool(scenarios.chain) and self.bins is None and not self.risk.weight
        )
        self.tolerance = optimum.TOLERANCE
        self.fit(problem, scenarios, progress)
        lower_bound = self.diagnostics["lower_bound"]
        return lower_bound, lower_bound + optimum.widest_gap(self.solver, problem, self.seed)

    def _settings(self) -> dict[str, Any]:
        return super()._settings() | {"bins": self.bins}
