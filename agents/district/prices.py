"""`prices`: decomposition by prices (Carpentier, Chancelier, De Lara and Pacaud).

With a price λ on each step's exchange, the homes and the connection fall apart:

    the best expected cost ≥ Σ each home's own value at λ + the least of (the connection's cost − λ · flow)
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np

from agents.checks import require_count
from agents.district.blocks import ConnectionBlock, split_bounds
from agents.district.expecting import NET, PEAK, DistrictPlanner, DistrictView
from agents.district.joint import district_notes
from agents.district.joint_plan import JointPlan, connection_from, prices_of
from agents.district.meter_cost import MeterCost
from agents.district.priced_home import Answer, Task, solve_home
from agents.planning.expected import Expected
from agents.planning.grid_prices import nonconvex_steps
from agents.planning.program import Program, SolverError
from microgrid_env import DistrictProblem, Scenarios

ROUNDS = 8
TRUST_SHARE = 0.005  # of the mean price: how far a round may move each price from the best so far
SPREAD_SHARE = 0.5
HALVINGS = 12
TIE_SHARE = 0.003  # of the mean price, on the flow either way: among equal decisions, stores act first


def _has_a_bound(view: DistrictView, scenarios: Mapping[str, Scenarios]) -> bool:
    """It must train on what is billed, on draws of one day, and all homes or none must see the step."""
    problem = view.problem
    parts = [each.parts for each in (*problem.homes.values(), problem.connection)]
    return not (
        problem.objective.steers
        or nonconvex_steps(problem.connection).any()
        or any(each.events or each.ratchets or each.reserves or each.limits for each in parts)
        or any(each.age_days is not None for each in scenarios.values())
        or len({each.sees for each in view.homes.values()}) > 1
    )


def _towards_the_tariff(
    prices: np.ndarray, view: DistrictView, steps: slice
) -> tuple[np.ndarray, np.ndarray]:
    """What a home buys and sells at, where no bound is sought. Its SDDP takes no negative price.

    At one price, it would count on trading any amount at no loss, and put no value on being ready.
    """
    meter, prices = view.problem.connection, np.maximum(prices, 0)
    bought, sold = (
        prices + SPREAD_SHARE * (each[steps].clip(0) - prices)
        for each in (meter.import_price, meter.export_price)
    )
    return np.maximum(bought, prices), np.minimum(sold, prices)


class PricesAgent(DistrictPlanner):
    """Each home trains its own SDDP at common prices. A decision then joins their value functions.

    The first prices are the marginal costs of a joint plan on the mean. Each further one of the `rounds`
    takes the prices that balance the homes' answers so far, and those with the highest bound are kept. Where
    there is no bound to raise, as on measured days, there is one round. `iterations` are each SDDP's.
    """

    def __init__(self, rounds: int = ROUNDS, iterations: int = 100, seed: int = 0) -> None:
        self.rounds, self.iterations = (
            require_count("rounds", rounds),
            require_count("iterations", iterations),
        )
        self.seed, self.diagnostics = require_count("seed", seed, 0, 2**63), dict[str, float]()
        self._answers: dict[str, Answer] = {}

    def _first_prices(self, states: Mapping[str, np.ndarray], first: int, peak_kw: float) -> np.ndarray:
        expected = {name: Expected.after(home.problem, first) for name, home in self.view.homes.items()}
        try:
            return JointPlan(self.view, states, expected, peak_kw).marginal_prices()
        except SolverError:
            self._fallbacks += 1
            return self.view.problem.connection.import_price[first:]

    def _next_prices(self, tried: list[tuple[np.ndarray, list[Answer]]], best: np.ndarray) -> np.ndarray:
        """The duals of the cheapest mixture of each home's answers. An imbalance is traded near `best`."""
        program, hours = Program(), self._cost.hours
        meter = ConnectionBlock(program, self.view.problem.connection.compact, 0.0)
        flows_kw = np.array([[each.mean_kw for each in answers] for _, answers in tried])
        values = np.array([[each.value for each in answers] for _, answers in tried])
        paid = hours * np.einsum("rht,rt->rh", flows_kw, np.array([prices for prices, _ in tried]))
        shares = program.columns(values.shape, values - paid)
        program.put(program.rows(values.shape[1:], 1.0, 1.0), shares)
        program.put(meter.sums, shares[..., None], -flows_kw)
        for sign in (1.0, -1.0):
            trade_price = sign * best + TRUST_SHARE * np.abs(best).mean()
            program.put(meter.sums, program.columns(best.shape, hours * trade_price), sign)
        _, columns, rows = split_bounds(program)
        meter.free(columns)
        for ramp in meter.ramps:
            ramp.open(columns, rows, slice(None), self.view.errors_kw)
        return prices_of(program, columns, rows, meter)

    def _train(
        self,
        scenarios: Mapping[str, Scenarios],
        starts: Mapping[str, np.ndarray],
        first: int,
        peak_kw: float,
        spread: Any,
    ) -> None:
        view, rest, own_price = self.view, slice(first, None), self.view.problem.own_import_price[first:]
        self._fallbacks, self._answers = self.fallbacks, {}
        self._first, self._cost = first, MeterCost(view.problem.connection, view.errors_kw)
        is_bounded = not first and _has_a_bound(view, scenarios)
        compact = {
            name: starts[name][
                [home.problem.parts.states.index(each) for each in home.problem.compact.parts.states]
            ]
            for name, home in view.homes.items()
        }
        prices, best = self._first_prices(compact, first, peak_kw), -math.inf
        tried: list[tuple[np.ndarray, list[Answer]]] = []
        for left in reversed(range(self.rounds if is_bounded else 1)):
            prices = np.clip(prices, *self._cost.price_range) if is_bounded else prices
            bought, sold = (prices, prices) if is_bounded else _towards_the_tariff(prices, view, rest)
            shared = bought + own_price, sold, self.iterations, self.seed, bool(left)
            tasks = [
                Task(home.problem.on_steps(rest, starts[name]), scenarios[name].on_steps(rest), *shared)
                for name, home in view.homes.items()
            ]
            answers = list(spread(solve_home, tasks))
            bound = (
                sum(each.value for each in answers) + self._cost.least_less_sales(prices)
                if is_bounded
                else 0.0
            )
            if bound > best:
                best, self.prices, self._answers = bound, prices, dict(zip(view.homes, answers, strict=True))
            tried.append((prices, [each._replace(agent=None) for each in answers]))
            if left:
                prices = self._next_prices(tried, self.prices)
        for answer in self._answers.values():
            answer.agent.begin_at(first, own_price)
        fixed = float(view.problem.connection.fixed_bill.sum())
        self.diagnostics = {"lower_bound": best + fixed} if is_bounded else {}
        self.notes = district_notes(view.problem) + [
            "it gave no lower bound, which needs independent draws of one day and a convex bill, as on the "
            "street"
        ] * (not is_bounded)

    _fallbacks = 0

    @property
    def fallbacks(self) -> int:  # type: ignore[override]
        return self._fallbacks + sum(each.agent.fallbacks for each in self._answers.values())

    def fit(self, problem: DistrictProblem, scenarios: Mapping[str, Scenarios], spread: Any = map) -> Self:
        """`spread` is like `map`, and may run the homes' solves side by side."""
        self._view = DistrictView(problem, scenarios)
        starts = {name: each.start for name, each in problem.homes.items()}
        self._train(scenarios, starts, 0, float(problem.connection.start.sum()), spread)
        return self

    def on_news(
        self, problem: DistrictProblem, scenarios: Mapping[str, Scenarios], obs: Any, spread: Any = map
    ) -> None:
        self._view = DistrictView(problem, scenarios)
        step, own, shared = self.view.split(obs)
        starts = {name: own[name][1 : 1 + len(each.start)] for name, each in problem.homes.items()}
        self._train(scenarios, starts, step, shared[PEAK], spread)

    def reset(self) -> None:
        for answer in self._answers.values():
            answer.agent.reset()

    def _step_cost(self, step: int, shared: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        problem, meter = self.view.problem, connection_from(self.view, step, shared[PEAK])
        ramp_price, peak_price = problem.objective.ramp_price_per_kw, meter.flows.price[0].sum()
        tie_price = TIE_SHARE * self._cost.hours * np.abs(self.prices).mean()
        record_kw = shared[PEAK] + meter.limits.max_kw[0].sum()

        def cost(net_kw: np.ndarray) -> np.ndarray:
            actual_kw = self._cost.actual_kw(step, net_kw)
            extra = ramp_price * np.abs(actual_kw - shared[NET]) + peak_price * np.maximum(
                actual_kw - record_kw, 0
            )
            return self._cost.at(step, net_kw) + tie_price * np.abs(net_kw) + extra.mean(axis=-1)

        return cost

    def act(self, obs: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The least of the step's expected cost plus the homes' value functions, found through its one price.

        Halving finds the price at which what the homes ask for costs just that much at the margin. Their
        answers just below and just above it are then mixed.
        """
        (step, own, shared), homes, hours = self.view.split(obs), self.view.homes, self._cost.hours
        cost, idle_kw = (
            self._step_cost(step, shared),
            sum(homes[name].future_kw(own[name])[0, 0] for name in homes),
        )

        def answer(price: float | None) -> tuple[float, dict[str, np.ndarray]]:
            powers_kw = {name: self._answers[name].agent.power_kw(own[name], price) for name in homes}
            return idle_kw + sum(each.sum() for each in powers_kw.values()), powers_kw

        def margin(net_kw: float) -> float:
            return float(np.diff(cost(net_kw + np.array([-1e-6, 1e-6])))[0] / 2e-6 / hours)

        if any(len(home.wiring.calm) for home in homes.values()):
            answer(None)  # a car that has just come gets its own plan, whose price can then be moved
        low, high = margin(-1e5) - 1e-4, margin(1e5) + 1e-4
        ends: list[Any] = [None, None]
        for _ in range(HALVINGS):
            found = answer(middle := (low + high) / 2)
            is_too_low = margin(found[0]) > middle
            (low, high), ends[not is_too_low] = (middle, high) if is_too_low else (low, middle), found
        (more_kw, more), (less_kw, less) = ends[0] or answer(low), ends[1] or answer(high)
        shares = np.linspace(0, 1, 101)
        net_kw = less_kw + shares * (more_kw - less_kw)
        share = shares[np.argmin(cost(net_kw) - hours * (low + high) / 2 * net_kw)]
        return {
            name: home.problem.kw_to_action(less[name] + share * (more[name] - less[name]))
            for name, home in homes.items()
        }
