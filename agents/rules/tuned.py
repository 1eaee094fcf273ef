"""A rule that an installer could program, with its settings tuned on the training scenarios."""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy.optimize import differential_evolution

from agents.base import LOAD, PV, STEP, BuiltInAgent, state_of
from agents.checks import Arrays, require_count, require_number
from agents.rules.heuristic import ceiling_of, reserve_of, target_of
from microgrid_env import Problem, Scenarios, advance, jit

CHEAP_SHARE = 0.25  # off-peak is the lowest quarter of the horizon's range of prices
MOST_TUNING_SCENARIOS = 200


class Settings(NamedTuple):
    lead_hours: float  # the thermostat takes a higher setpoint this long before it is due
    margin_k: float  # and aims this far above it
    preheat_k: float  # and this much further off-peak
    band_k: float  # it reaches full power this far below its aim
    tank_fraction: float  # the tank's target
    tank_off_peak_fraction: float
    battery_off_peak_fraction: float  # off-peak, the battery is charged to this level and held there
    solar_tank_share: float  # of a solar surplus, this share goes to the tank
    solar_heater_share: float  # and this share of the rest to the heater


_LOWEST = Settings(0, 0, 0, 0.1, 0, 0, 0, 0, 0)
_HIGHEST = Settings(8, 3, 4, 4, 1, 1, 1, 1, 1)
_FIRST_GUESS = Settings(2, 0.5, 0, 1, 0.5, 0.5, 0, 0, 0)


FILL, REFILL, THERMOSTAT, CHARGE, OTHER = range(5)
_ROLES = {"fill": FILL, "refill": REFILL, "thermostat": THERMOSTAT, "charge": CHARGE}


class _Schedule(NamedTuple):
    """`order` lists the flows by `role`. A thermostat's `aim` is by step, and times its `sign`.

    A charge's `aim` is its reserve. A fill's `ceiling` is its place among the uncertain series, or −1.
    """

    role: np.ndarray
    order: np.ndarray
    ceiling: np.ndarray
    sign: np.ndarray
    aim: np.ndarray
    off_peak: np.ndarray

    @classmethod
    def of(cls, problem: Problem, rule: Settings) -> "_Schedule":
        role = np.array([_ROLES.get(flow.role, OTHER) for flow in problem.parts.flows], np.int64)
        ahead = np.arange(problem.steps)[:, None] + np.arange(round(rule.lead_hours / problem.step_hours) + 1)
        sign, aim, price = np.ones(len(role)), np.zeros((problem.steps, len(role))), problem.import_price
        for flow in np.flatnonzero(role == THERMOSTAT).tolist():
            sign[flow] = problem.shortfalls.sign[place := target_of(problem, flow)]
            target = sign[flow] * problem.shortfalls.target[:, place]
            aim[:, flow] = target[np.minimum(ahead, problem.steps - 1)].max(axis=1) + rule.margin_k
        ceiling = np.full(len(role), -1)
        for flow in np.flatnonzero(role == CHARGE).tolist():
            aim[:, flow] = reserve_of(problem, flow)
        for flow in np.flatnonzero(role == FILL).tolist():
            ceiling[flow] = problem.parts.uncertain.index(name) if (name := ceiling_of(problem, flow)) else -1
        off_peak = price < price.min() + CHEAP_SHARE * np.ptp(price)
        return cls(role, np.argsort(role, kind="stable"), ceiling, sign, aim, off_peak)


@jit.inlined
def _filling_kw(row: Any, state: np.ndarray, flow: int, fraction: float) -> float:
    """The power that takes a flow's store to this share of its capacity in one step. Negative if above."""
    store = row.flows_state[flow]
    return (fraction * row.state_max[store] - state[store]) / row.effect[store, flow]


@jit.inlined
def _apply_rule(
    rule: Settings,
    schedule: _Schedule,
    row: Any,
    step: int,
    state: np.ndarray,
    net_kw: float,
    events: Any,
    flows_kw: Any,
) -> None:
    """Each flow in turn adds to the net load, so that the battery meets what the others leave."""
    surplus_kw, off_peak, used_kw, power_kw = max(0.0, -net_kw), schedule.off_peak[step], 0.0, 0.0
    for flow in range(len(row.asked), len(row.grid_sign)):
        flows_kw[flow] = 0.0
    for place in range(len(row.grid_sign)):
        flow = schedule.order[place]
        role, limit_kw, store = schedule.role[flow], row.flow_max_kw[flow], row.flows_state[flow]
        if role == FILL:
            level = events[schedule.ceiling[flow]] if schedule.ceiling[flow] >= 0 else row.state_max[store]
            power_kw = max(0.0, min(limit_kw, (level - state[store]) / row.effect[store, flow]))
        elif role == REFILL:
            target = max(rule.tank_fraction, rule.tank_off_peak_fraction) if off_peak else rule.tank_fraction
            power_kw = max(_filling_kw(row, state, flow, target), rule.solar_tank_share * surplus_kw)
            power_kw = max(0.0, min(power_kw, limit_kw, _filling_kw(row, state, flow, 1.0)))
        elif role == THERMOSTAT:
            level, aim = schedule.sign[flow] * state[store], schedule.aim[step, flow]
            power_kw = limit_kw * (aim + rule.preheat_k * off_peak - level) / rule.band_k
            if level < aim + _HIGHEST.preheat_k:
                power_kw = max(power_kw, rule.solar_heater_share * surplus_kw)
            power_kw = max(0.0, min(power_kw, limit_kw))
        elif role == CHARGE:
            power_kw = following_kw = -(net_kw + used_kw)
            if off_peak:
                power_kw = max(power_kw, _filling_kw(row, state, flow, rule.battery_off_peak_fraction))
            power_kw = min(power_kw, following_kw + row.import_limit_kw)
            for other in range(len(row.asked)):
                lacking_kwh = schedule.aim[step, flow] - state[store]
                if row.flows_state[other] == store and lacking_kwh * row.grid_sign[other] >= 0:
                    power_kw = max(power_kw, lacking_kwh / abs(row.effect[store, other]))
            for other in range(len(row.asked)):
                if row.flows_control[other] == row.flows_control[flow]:
                    flows_kw[other] = max(0.0, row.grid_sign[other] * power_kw)
            power_kw = min(max(power_kw, _filling_kw(row, state, flow, 0.0)), limit_kw)
        else:
            break
        if role != CHARGE:
            flows_kw[flow] = power_kw
        used_kw, surplus_kw = used_kw + power_kw, max(0.0, surplus_kw - power_kw)


@jit.kernel
def _total_cost(
    rule: Settings,
    schedule: _Schedule,
    table: np.ndarray,
    sees: bool,
    uncertain_kw: np.ndarray,
    states: np.ndarray,
    work: np.ndarray,
    outcome: np.ndarray,
) -> float:
    """`uncertain_kw` is by step and home: load, hot water, PV and the events."""
    total, steps, flows_kw, after = 0.0, len(uncertain_kw), work[0], work[1]
    for step in range(steps):
        row, metered, last = table[step], step if sees else step - 1, step == steps - 1
        for home in range(len(states)):
            net_kw = uncertain_kw[metered, home, 0] - uncertain_kw[metered, home, 2] if metered >= 0 else 0.0
            _apply_rule(rule, schedule, row, step, states[home], net_kw, uncertain_kw[step, home], flows_kw)
            total += advance(row, states[home], flows_kw, uncertain_kw[step, home], last, after, outcome)
    return total


@jit.kernel
def _decide(
    rule: Settings,
    schedule: _Schedule,
    table: np.ndarray,
    readings: np.ndarray,
    states: np.ndarray,
    uncertain: np.ndarray,
    flows_kw: np.ndarray,
) -> None:
    for home, reading in enumerate(readings):
        step, net_kw = int(reading[STEP]), reading[LOAD] - reading[PV]
        _apply_rule(rule, schedule, table[step], step, states[home], net_kw, uncertain[home], flows_kw[home])


class TunedRuleAgent(BuiltInAgent):
    """A proportional thermostat with pre-heating, tank targets, a solar diverter and off-peak charging.

    Otherwise the battery follows the net load. `fit` chooses the nine `settings` by differential evolution,
    over `generations` generations, on the first 200 training scenarios.
    """

    def __init__(self, generations: int = 60, seed: int = 0) -> None:
        self.generations = require_count("generations", generations)
        self.seed = require_count("seed", seed, 0, 2**63)
        self.settings = Settings(*map(float, _FIRST_GUESS))

    @property
    def diagnostics(self) -> dict[str, float]:
        return {f"rule_{name}": value for name, value in self.settings._asdict().items()}

    def fit(self, problem: Problem, scenarios: Scenarios) -> Self:
        scenarios.require_steps(problem.steps, "The training scenarios")
        compact, uncertain_kw = problem.compact, scenarios[:MOST_TUNING_SCENARIOS].by_step(problem)
        starts, sees = np.tile(compact.start, (uncertain_kw.shape[1], 1)), problem.home.sees_current_step
        work = (
            np.empty((2, 1 + len(compact.start) + len(compact.grid_sign))),
            np.empty(len(compact.parts.outcomes)),
        )

        def cost(values: np.ndarray) -> float:
            rule = Settings(*values.tolist())
            schedule = _Schedule.of(compact, rule)
            return _total_cost(rule, schedule, compact.table, sees, uncertain_kw, starts.copy(), *work)

        limits, random = list(zip(_LOWEST, _HIGHEST, strict=True)), np.random.default_rng(self.seed)
        best = differential_evolution(
            cost,
            limits,
            maxiter=self.generations,
            popsize=8,
            tol=1e-4,
            polish=False,
            x0=_FIRST_GUESS,
            seed=random,
        )
        self.settings = Settings(*best.x.tolist())
        self.replan(problem)
        return self

    def replan(self, problem: Problem, scenarios: Scenarios | None = None) -> None:
        self._schedule = _Schedule.of(self._take(problem), self.settings)

    def act(self, obs: np.ndarray) -> np.ndarray:
        return self.act_batch(obs)[0]

    def act_batch(self, obs: np.ndarray) -> np.ndarray:
        obs, problem = self._checked(obs), self.problem.compact
        readings, flows_kw = self.wiring.read(obs), np.empty((len(obs), len(problem.grid_sign)))
        uncertain = obs @ np.equal.outer(self.problem.parts.observation, problem.parts.uncertain)
        _decide(
            self.settings,
            self._schedule,
            problem.table,
            readings,
            state_of(readings).copy(),
            uncertain,
            flows_kw,
        )
        return self.wiring.action(flows_kw)

    def export_policy(self) -> tuple[dict[str, Any], Arrays]:
        assert self.problem
        return self.settings._asdict(), {}

    @classmethod
    def from_policy(cls, problem: Problem, settings: dict[str, Any], arrays: Arrays) -> Self:
        agent, ranges = cls(), zip(Settings._fields, _LOWEST, _HIGHEST, strict=True)
        agent.settings = Settings(
            *(require_number(name, settings[name], low, high) for name, low, high in ranges)
        )
        agent.replan(problem)
        return agent
