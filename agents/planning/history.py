"""What past days say of the month's peak, and of the reserve that a battery should keep."""

import math
from dataclasses import replace

import numpy as np

from agents.anomalies import pooled, regression_slope
from agents.planning.program import Program, Solver
from agents.planning.room import PV_LINE
from agents.planning.sides import importing_terms
from agents.planning.stretch import Ties, add_stretch
from agents.planning.two_way_store import TwoWayStore
from microgrid_env import Problem, Scenarios

MOST_HINDSIGHT_STEPS = 700
SPELL_QUANTILES = (1 / 6, 1 / 2, 5 / 6)
# A record that has risen once spares the later spells, so a kWh is worth only a part of the rise.
RECORD_SHARE = 0.3
SPELL_POOL_HOURS = 1.5


def foreseen(problem: Problem, scenario: Scenarios) -> Problem:
    """With the events and the PV of one scenario known."""
    known = problem.given({name: values[0] for name, values in scenario.events.items()})
    return replace(known, series={**known.series, PV_LINE[0]: scenario.pv_kw[0]})


def days_left_of(problem: Problem) -> float:
    """Of the month, or of the run if that ends sooner."""
    run_days = problem.steps * problem.step_hours / 24 + (problem.sequel.days if problem.sequel else 0)
    return min(run_days, *(problem.by_step(each.days_left)[0] for each in problem.parts.ratchets))


def hindsight_records(problem: Problem, scenarios: Scenarios) -> np.ndarray:
    """The state in which the best plan would leave the latest days, were they the rest of the month."""
    day, days_left = round(24 / problem.step_hours), days_left_of(problem)
    days = min(len(scenarios), math.ceil(days_left), max(MOST_HINDSIGHT_STEPS // day, 1))
    rows = [scenarios.load_kw, scenarios.hot_water_kw, scenarios.pv_kw, *scenarios.events.values()]
    load_kw, water_kw, pv_kw, *events = (each[-days:, :day].ravel() for each in rows)
    past = Scenarios(load_kw, water_kw, pv_kw, events=dict(zip(scenarios.events, events, strict=True)))
    start = np.where([bool(store.ceiling) for store in problem.parts.stores], 0, problem.start)
    chain = problem.on_steps(
        np.tile(np.arange(day), days), np.clip(start, problem.state_min, problem.state_max)
    )
    series, parts = dict(chain.series), chain.parts
    for ratchet in parts.ratchets:
        price = str(parts.flows[parts.flow_names.index(ratchet.flow)].price)
        series[price] = series[price] * min(days / days_left, 1)
    emptied = {each.store for each in parts.ratchets}
    parts = replace(parts, draws=tuple(draw for draw in parts.draws if draw.store not in emptied))
    chain, program = foreseen(replace(chain, series=series, parts=parts), past), Program()
    first = program.columns(start.shape, low=chain.start, high=chain.start)
    stretch = add_stretch(
        program, chain, importing_terms(chain), Ties(), np.arange(chain.steps), first, np.ones(1)
    )
    solver = Solver(program)
    stretch.set_future(solver, np.stack([past.net_load_kw, past.hot_water_kw]))
    return np.array(solver.solve().col_value)[stretch.states[0, -1]]


def surprises_of(scenarios: Scenarios) -> np.ndarray:
    """How far each net load was above what the step before let one expect."""
    deviation_kw = scenarios.net_load_kw - scenarios.net_load_kw.mean(axis=0)
    before_kw = np.pad(deviation_kw[:, :-1], [(0, 0), (1, 0)])
    return deviation_kw - regression_slope(before_kw.ravel(), deviation_kw.ravel()) * before_kw


def priced_reliefs(problem: Problem) -> list[int]:
    return [place for place, flow in enumerate(problem.parts.flows) if flow.is_automatic and flow.cost]


def spell_reserves(
    problem: Problem, scenarios: Scenarios, state: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each automatic flow: levels that would have met its spells, and the price of being below each.

    A spell is a run of steps in which an idle battery would leave load unmet, or raise the month's record. A
    kWh that is lacking costs the chance that one begins, times what that kWh would have spared in it.
    """
    limits, store, shape = (
        problem.limits,
        TwoWayStore.of(problem),
        (len(priced_reliefs(problem)), len(SPELL_QUANTILES)),
    )
    levels_kwh, prices = np.zeros(shape), np.zeros((shape[0], problem.steps))
    above_kw = (
        scenarios.by_step(problem) @ limits.on_uncertain.T + limits.on_states @ state - limits.max_kw[:, None]
    )
    for row, flow in enumerate(priced_reliefs(problem)):
        short_kw = above_kw[..., limits.raises[:, flow] < 0].max(axis=-1, initial=0.0)
        needed_kw, length = short_kw.copy(), 1.0 * (short_kw > 0)
        for step in range(problem.steps - 2, -1, -1):
            needed_kw[step] += needed_kw[step + 1] * (short_kw[step] > 0)
            length[step] += length[step + 1] * (short_kw[step] > 0)
        begins = (short_kw > 0) & np.pad(short_kw[:-1] == 0, [(1, 0), (0, 0)])
        if store and begins.any():
            levels_kwh[row] = store.lowest_kwh + store.drawn_kwh_per_kw * np.quantile(
                needed_kw[begins], SPELL_QUANTILES
            )
            # Spells are too few to trust their time of day more than halfway.
            chance = (pooled(begins.mean(axis=1), SPELL_POOL_HOURS, problem).clip(0) + begins.mean()) / 2
            share = 1.0 if problem.grid_sign[flow] else RECORD_SHARE / length[begins].mean()
            per_kwh = share * problem.flows.price[:, flow] / store.drawn_kwh_per_kw / len(SPELL_QUANTILES)
            prices[row] = chance * per_kwh / problem.step_hours
    return np.minimum(levels_kwh, store.highest_kwh if store else 0), prices
