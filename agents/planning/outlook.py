"""`Outlook`: what a planner learns of the scenarios, for a home with limits, a peak charge or outages.

It turns the problem that is billed into one that is good to plan on.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from agents.anomalies import pooled, regression_slope
from agents.checks import Arrays, stored_array
from agents.planning.grid_prices import planning_state
from agents.planning.program import Program, Solver
from agents.planning.room import PV_LINE
from agents.planning.sides import importing_terms
from agents.planning.stretch import Ties, add_stretch
from agents.planning.two_way_store import TwoWayStore
from microgrid_env import Problem, Scenarios, Shortfall

MOST_HINDSIGHT_STEPS = 700
SURPRISE_QUANTILE = 0.95
SPELL_QUANTILES = (1 / 6, 1 / 2, 5 / 6)
# A record that has risen once spares the later spells, so a kWh is worth only a part of the rise.
RECORD_SHARE = 0.3
SPELL_POOL_HOURS = 1.5
BATH_HOURS = 2.0
BATHS_PER_HOUR = 0.02  # the chance that the last kWh of a reserve for hot water is needed


def _leaky_draws(problem: Problem) -> list[int]:
    """Those of hot water, on a store that loses what it holds."""
    draws = problem.draws
    leaks = problem.transition[draws.state, draws.state] < 1
    return np.flatnonzero(leaks & (draws.series == problem.parts.uncertain.index("hot_water_kw"))).tolist()


def is_plain(problem: Problem) -> bool:
    """Whether the problem can be planned on as it is."""
    return not (
        problem.parts.limits or problem.parts.events or problem.parts.reserves or _leaky_draws(problem)
    )


def foreseen(problem: Problem, scenario: Scenarios) -> Problem:
    """With the events and the PV of one scenario known."""
    known = problem.given({name: values[0] for name, values in scenario.events.items()})
    return replace(known, series={**known.series, PV_LINE[0]: scenario.pv_kw[0]})


def _days_left(problem: Problem) -> float:
    """Of the month, or of the run if that ends sooner."""
    run_days = problem.steps * problem.step_hours / 24 + (problem.sequel.days if problem.sequel else 0)
    return min(run_days, *(problem.by_step(each.days_left)[0] for each in problem.parts.ratchets))


def _hindsight_records(problem: Problem, scenarios: Scenarios) -> np.ndarray:
    """The state in which the best plan would leave the latest days, were they the rest of the month."""
    day, days_left = round(24 / problem.step_hours), _days_left(problem)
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


def _surprises_kw(scenarios: Scenarios) -> np.ndarray:
    """How far each net load was above what the step before let one expect."""
    deviation_kw = scenarios.net_load_kw - scenarios.net_load_kw.mean(axis=0)
    before_kw = np.pad(deviation_kw[:, :-1], [(0, 0), (1, 0)])
    return deviation_kw - regression_slope(before_kw.ravel(), deviation_kw.ravel()) * before_kw


def _priced_reliefs(problem: Problem) -> list[int]:
    return [place for place, flow in enumerate(problem.parts.flows) if flow.is_automatic and flow.cost]


def _reserves(problem: Problem, scenarios: Scenarios, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each automatic flow: levels that would have met its spells, and the price of being below each.

    A spell is a run of steps in which an idle battery would leave load unmet, or raise the month's record. A
    kWh that is lacking costs the chance that one begins, times what that kWh would have spared in it.
    """
    limits, store, shape = (
        problem.limits,
        TwoWayStore.of(problem),
        (len(_priced_reliefs(problem)), len(SPELL_QUANTILES)),
    )
    levels_kwh, prices = np.zeros(shape), np.zeros((shape[0], problem.steps))
    above_kw = (
        scenarios.by_step(problem) @ limits.on_uncertain.T + limits.on_states @ state - limits.max_kw[:, None]
    )
    for row, flow in enumerate(_priced_reliefs(problem)):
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


class Outlook(NamedTuple):
    """`floor` is the lowest state that plans take: a month's record will rise that far anyway.

    `margin_kw` is kept free under that record, where a step's load is not seen before the decision.
    `bath_kwh` is the most hot water that was drawn within a few hours, around each step.
    """

    pv_line: np.ndarray
    floor: np.ndarray
    margin_kw: np.ndarray
    bath_kwh: np.ndarray
    reserve_kwh: np.ndarray
    reserve_price: np.ndarray

    @classmethod
    def blank(cls, problem: Problem) -> "Outlook":
        floor, zeros = np.where(np.isfinite(problem.state_min), 0.0, -np.inf), np.zeros(problem.steps)
        count = len(_priced_reliefs(problem))
        reserves = np.zeros((count, len(SPELL_QUANTILES))), np.zeros((count, problem.steps))
        return cls(np.zeros((2, problem.steps)), floor, zeros, zeros, *reserves)

    @classmethod
    def of(cls, problem: Problem, scenarios: Scenarios) -> "Outlook":
        """`problem` is compact."""
        blank, net_kw = cls.blank(problem), scenarios.net_load_kw
        if is_plain(problem):
            return blank
        slope = np.clip(regression_slope(net_kw, scenarios.pv_kw), -1, 0)
        pv_line = np.stack([scenarios.pv_kw.mean(axis=0) - slope * net_kw.mean(axis=0), slope])
        floor, margin_kw, day = blank.floor, blank.margin_kw, round(24 / problem.step_hours)
        span = round(BATH_HOURS / problem.step_hours)
        drawn_kw = uniform_filter1d(scenarios.hot_water_kw, span, mode="constant")
        bath_kwh = BATH_HOURS * maximum_filter1d(drawn_kw.max(axis=0), 2 * span + 1)
        if records := [problem.parts.states.index(each.store) for each in problem.parts.ratchets]:
            if scenarios.age_days is not None and _days_left(problem) > 1 and problem.steps >= day:
                floor[records] = _hindsight_records(problem, scenarios)[records]
            if not problem.home.sees_current_step:
                surprises_kw, limits = _surprises_kw(scenarios), problem.limits
                margin_kw = pooled(np.quantile(surprises_kw, SURPRISE_QUANTILE, axis=0), 1.0, problem).clip(0)
                likely_kw = np.quantile(
                    surprises_kw[:, :day].max(axis=1), 0.5 ** (1 / max(_days_left(problem), 1))
                )
                free_kw = limits.max_kw[0, limits.on_states[:, records].any(axis=1)]
                floor[records] = np.maximum(floor[records], likely_kw - free_kw)
        return cls(
            pv_line,
            floor,
            margin_kw,
            bath_kwh,
            *_reserves(problem, scenarios, np.maximum(problem.start, floor)),
        )

    def state(self, problem: Problem, state: np.ndarray, step: int = 0) -> np.ndarray:
        """As a plan on `problem` takes it."""
        state = planning_state(problem, state)
        return np.minimum(np.maximum(state, self.floor), problem.ceilings[step]) if problem.series else state

    def planning(
        self,
        problem: Problem,
        first: int = 0,
        events: Mapping[str, np.ndarray] | None = None,
        *,
        on_one_future: bool = False,
    ) -> Problem:
        """The compact problem from the step `first` on, with these events known, and its reserves priced.

        A plan `on_one_future` would heat a tank that leaks just in time for the mean, so that gets a reserve.
        """
        if is_plain(problem):
            return problem
        parts, series = problem.parts, {**problem.series, **dict(zip(PV_LINE, self.pv_line, strict=True))}
        reserves, limits, plan_days = (
            list(parts.reserves),
            list(parts.limits),
            problem.steps * problem.step_hours / 24,
        )
        for (row, number), level_kwh in np.ndenumerate(self.reserve_kwh):
            if self.reserve_price[row].any() and (store := TwoWayStore.of(problem)):
                name = f"spell_{row}_{number}"
                series |= {name: np.full(problem.steps, level_kwh), f"{name}_price": self.reserve_price[row]}
                reserves.append(Shortfall(parts.states[store.state], name, f"{name}_price"))
        for draw in _leaky_draws(problem) if on_one_future else ():
            state, name = problem.draws.state[draw], f"bath_{draw}"
            series[name] = np.minimum(self.bath_kwh, 0.8 * problem.state_max[state])
            series[f"{name}_price"] = BATHS_PER_HOUR * problem.draws.price[:, draw]
            reserves.append(Shortfall(parts.states[state], name, f"{name}_price"))
        for ratchet in parts.ratchets:
            price = str(parts.flows[parts.flow_names.index(ratchet.flow)].price)
            # Of the next month, the plan sees too little to pay for all of its record.
            is_next = np.cumsum(np.diff(series[ratchet.days_left], prepend=np.inf) > 0) > 0
            series[price] = series[price] * np.where(is_next, is_next.mean() * plan_days / 30, 1.0)
            series["margin_kw"] = self.margin_kw
            limits = [
                each._replace(weights=(*each.weights, ("margin_kw", 1.0)))
                if ratchet.flow in each.raises
                else each
                for each in limits
            ]
        priced = (*parts.shortfalls, *(each._replace(cost="bill") for each in reserves))
        parts = replace(parts, shortfalls=priced, reserves=(), limits=tuple(limits))
        rest = replace(problem, parts=parts, series=series).on_steps(slice(first, None), problem.start)
        rest = rest.given(events or {})
        return replace(rest, start=self.state(rest, problem.start))

    def to_arrays(self, problem: Problem) -> Arrays:
        own = {} if is_plain(problem) else self._asdict()
        return {f"outlook_{name}": np.nan_to_num(values, neginf=0.0) for name, values in own.items()}

    @classmethod
    def from_arrays(cls, problem: Problem, arrays: Arrays) -> "Outlook":
        blank = cls.blank(problem)
        if is_plain(problem):
            return blank
        # Adding the blank gives back the −∞ that a file cannot hold.
        return cls(
            *(
                each + stored_array(arrays, f"outlook_{name}", each.shape)
                for name, each in blank._asdict().items()
            )
        )


def stand_in_notes(problem: Problem) -> list[str]:
    """What the reader should know of a plan on an `Outlook`."""
    parts, notes = problem.parts, []
    if parts.events:
        notes.append("it plans for a car's session or an outage only once that has begun")
    if parts.ratchets:
        notes.append(
            "it plans on a stand-in for the peak charge, with a record that it expects from past days"
        )
    if (problem.limits.on_uncertain[:, [0, 2]].sum(axis=1) != 0).any():
        notes.append(
            "it plans the limits on the battery and the PV with the PV that it expects, as a stand-in"
        )
    return notes
