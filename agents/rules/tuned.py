"""A rule that an installer could program, with its settings tuned on the training scenarios."""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy.optimize import differential_evolution

from agents.base import Arrays, BuiltInAgent, net_load_kw, require_count, require_number, state_of
from microgrid_env.jit import inlined, kernel
from microgrid_env.model.names import (
    BATTERY,
    CHARGE,
    CONTROLS,
    HEATER,
    HOT_WATER,
    INDOOR,
    LOAD,
    OBS_STEP,
    OUTCOMES,
    PV,
    TANK,
    TANK_HEATER,
)
from microgrid_env.model.physics import advance
from microgrid_env.model.problem import Problem
from microgrid_env.scenarios.scenario_set import Scenarios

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


@inlined
def _filling_kw(row: Any, state: np.ndarray, store: int, flow: int, fraction: float) -> float:
    """The power that takes a store to this share of its capacity in one step. Negative if it is above."""
    kwh_per_kw = row.effect[store, flow]
    return (fraction * row.state_max[store] - state[store]) / kwh_per_kw if kwh_per_kw else 0.0


@inlined
def _rule_kw(
    rule: Settings, row: Any, aim_c: float, off_peak: bool, state: np.ndarray, net_kw: float
) -> tuple[float, float, float]:
    limit_kw, surplus_kw = row.flow_max_kw, max(0.0, -net_kw)
    target = max(rule.tank_fraction, rule.tank_off_peak_fraction) if off_peak else rule.tank_fraction
    tank_kw = max(_filling_kw(row, state, TANK, TANK_HEATER, target), rule.solar_tank_share * surplus_kw)
    tank_kw = max(0.0, min(tank_kw, limit_kw[TANK_HEATER], _filling_kw(row, state, TANK, TANK_HEATER, 1.0)))
    heater_kw = limit_kw[HEATER] * (aim_c + rule.preheat_k * off_peak - state[INDOOR]) / rule.band_k
    if state[INDOOR] < aim_c + _HIGHEST.preheat_k:
        heater_kw = max(heater_kw, rule.solar_heater_share * (surplus_kw - tank_kw))
    heater_kw = max(0.0, min(heater_kw, limit_kw[HEATER]))
    battery_kw = following_kw = -(net_kw + heater_kw + tank_kw)
    if off_peak:
        battery_kw = max(battery_kw, _filling_kw(row, state, BATTERY, CHARGE, rule.battery_off_peak_fraction))
    return min(battery_kw, following_kw + row.import_limit_kw), heater_kw, tank_kw


@kernel
def _total_cost(
    rule: Settings,
    table: np.ndarray,
    aim_c: np.ndarray,
    off_peak: np.ndarray,
    sees: bool,
    uncertain_kw: np.ndarray,
    states: np.ndarray,
    outcome: np.ndarray,
) -> float:
    total, steps = 0.0, len(uncertain_kw)
    for step in range(steps):
        metered = step if sees else step - 1
        for home in range(len(states)):
            net_kw = (
                uncertain_kw[metered, home, LOAD] - uncertain_kw[metered, home, PV] if metered >= 0 else 0.0
            )
            power_kw = _rule_kw(rule, table[step], aim_c[step], off_peak[step], states[home], net_kw)
            drawn = uncertain_kw[step, home]
            drawn_kw = drawn[LOAD], drawn[HOT_WATER], drawn[PV]
            total += advance(table[step], states[home], power_kw, drawn_kw, step == steps - 1, outcome)
    return total


@kernel
def _decide(
    rule: Settings,
    table: np.ndarray,
    aim_c: np.ndarray,
    off_peak: np.ndarray,
    steps: np.ndarray,
    states: np.ndarray,
    net_kw: np.ndarray,
    power_kw: np.ndarray,
) -> None:
    for home, step in enumerate(steps):
        decided = _rule_kw(rule, table[step], aim_c[step], off_peak[step], states[home], net_kw[home])
        power_kw[home, 0], power_kw[home, 1], power_kw[home, 2] = decided


def _aim_c(problem: Problem, rule: Settings) -> np.ndarray:
    ahead = np.arange(problem.steps)[:, None] + np.arange(round(rule.lead_hours / problem.step_hours) + 1)
    return problem.setpoint_c[np.minimum(ahead, problem.steps - 1)].max(axis=1) + rule.margin_k


def _off_peak(problem: Problem) -> np.ndarray:
    price = problem.import_price
    return price < price.min() + CHEAP_SHARE * np.ptp(price)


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
        uncertain_kw, off_peak = scenarios[:MOST_TUNING_SCENARIOS].by_step(), _off_peak(problem)
        starts, sees = np.tile(problem.start, (uncertain_kw.shape[1], 1)), problem.home.sees_current_step
        outcome = np.empty(len(OUTCOMES))

        def cost(values: np.ndarray) -> float:
            rule = Settings(*values.tolist())
            aim_c = _aim_c(problem, rule)
            return _total_cost(
                rule, problem.table, aim_c, off_peak, sees, uncertain_kw, starts.copy(), outcome
            )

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
        self._problem, self._schedule = problem, (_aim_c(problem, self.settings), _off_peak(problem))

    def act(self, obs: np.ndarray) -> np.ndarray:
        return self.act_batch(obs)[0]

    def act_batch(self, obs: np.ndarray) -> np.ndarray:
        obs = self._checked(obs)
        power_kw, steps = np.empty((len(obs), len(CONTROLS))), obs[:, OBS_STEP].astype(np.int64)
        _decide(
            self.settings,
            self.problem.table,
            *self._schedule,
            steps,
            state_of(obs).copy(),
            net_load_kw(obs),
            power_kw,
        )
        return self.problem.kw_to_action(power_kw)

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
