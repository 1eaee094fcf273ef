"""`Outlook`: what a planner learns of the scenarios, for a home with limits, a peak charge or outages.

It turns the problem that is billed into one that is good to plan on.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from agents.anomalies import pooled, regression_slope
from agents.checks import Arrays, stored_array
from agents.planning.grid_prices import planning_state
from agents.planning.history import (
    SPELL_QUANTILES,
    days_left_of,
    hindsight_records,
    priced_reliefs,
    spell_reserves,
    surprises_of,
)
from agents.planning.room import PV_LINE
from agents.planning.two_way_store import TwoWayStore
from microgrid_env import Problem, Scenarios, Shortfall

SURPRISE_QUANTILE = 0.95
BATH_HOURS = 2.0
# Of the price, for each hour that a car waits. A plan that leaves it to the last has no room for a surprise.
DELAY_SHARE = 0.002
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
        count = len(priced_reliefs(problem))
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
            if scenarios.age_days is not None and days_left_of(problem) > 1 and problem.steps >= day:
                floor[records] = hindsight_records(problem, scenarios)[records]
            if not problem.home.sees_current_step:
                surprises_kw, limits = surprises_of(scenarios), problem.limits
                margin_kw = pooled(np.quantile(surprises_kw, SURPRISE_QUANTILE, axis=0), 1.0, problem).clip(0)
                likely_kw = np.quantile(
                    surprises_kw[:, :day].max(axis=1), 0.5 ** (1 / max(days_left_of(problem), 1))
                )
                free_kw = limits.max_kw[0, limits.on_states[:, records].any(axis=1)]
                floor[records] = np.maximum(floor[records], likely_kw - free_kw)
        return cls(
            pv_line,
            floor,
            margin_kw,
            bath_kwh,
            *spell_reserves(problem, scenarios, np.maximum(problem.start, floor)),
        )

    def state(self, problem: Problem, state: np.ndarray, step: int | np.ndarray = 0) -> np.ndarray:
        """As a plan on `problem` takes it. A batch of states has a step for each."""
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
        series["delay_price"] = (
            DELAY_SHARE * np.abs(problem.import_price).mean() * np.arange(problem.steps) * problem.step_hours
        )
        flows = tuple(
            each._replace(price="delay_price") if each.role == "fill" and not each.price else each
            for each in parts.flows
        )
        for ratchet in parts.ratchets:
            price = str(parts.flows[parts.flow_names.index(ratchet.flow)].price)
            # Of the next month, the plan sees too little to pay for all of its record.
            emptied = problem.draws.known_kwh[
                :, problem.draws.state == parts.states.index(ratchet.store)
            ].any(axis=1)
            is_next = np.cumsum(emptied) - emptied > 0
            series[price] = series[price] * np.where(is_next, np.mean(is_next) * plan_days / 30, 1.0)
            series["margin_kw"] = self.margin_kw
            limits = [
                each._replace(weights=(*each.weights, ("margin_kw", 1.0)))
                if ratchet.flow in each.raises
                else each
                for each in limits
            ]
        priced = (*parts.shortfalls, *(each._replace(cost="bill") for each in reserves))
        parts = replace(parts, flows=flows, shortfalls=priced, reserves=(), limits=tuple(limits))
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
        notes.append("it planned for a car's session or an outage only once that had begun")
    if parts.ratchets:
        notes.append(
            "it planned on a stand-in for the peak charge, with a record that it expected from past days"
        )
    if (problem.limits.on_uncertain[:, [0, 2]].sum(axis=1) != 0).any():
        notes.append(
            "it planned the limits on the battery and the PV with the PV that it expected, as a stand-in"
        )
    return notes
