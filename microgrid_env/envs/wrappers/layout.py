"""`Layout`: the names, bounds and usual sizes of the entries of an observation."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from microgrid_env.model.parts.kinds import Parts
from microgrid_env.model.problem import Problem

# Usual sizes, chosen so that a difference that matters to the cost is not much below 1 once scaled.
OUTDOOR_SPREAD_K = 5.0
POWER_SPREAD_KW = 1.0
HOT_WATER_SPREAD_KW = 4.0


class Entry(NamedTuple):
    """The value is always between `low` and `high`, and usually within `spread` of `centre`."""

    name: str
    low: float
    high: float
    centre: float
    spread: float


@dataclass(frozen=True)
class Layout:
    """While it is `physical`, an observation is flat and starts with the env's own entries, unchanged."""

    entries: tuple[Entry, ...]
    space: Any
    physical: bool
    parts: Parts

    def flat(self, entries: list[Entry], *, physical: bool) -> "Layout":
        low, high = np.array([(entry.low, entry.high) for entry in entries], np.float32).T
        return Layout(tuple(entries), Box(low, high), physical, self.parts)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(entry.name for entry in self.entries)

    def entry(self, name: str) -> Entry:
        return self.entries[self.names.index(name)]


def _span(low: float, high: float) -> tuple[float, float]:
    return (low + high) / 2, (high - low) / 2 or 1.0


def env_layout(problem: Problem, space: Box) -> Layout:
    """The layout of the env's own observation. It rests on the problem alone, not on any scenario."""
    # The floor keeps a flat tariff, or a tiny step in one, from being blown up.
    price_spread = max(problem.import_price.std(), 0.1 * np.abs(problem.import_price).mean()) or 1.0
    usual = {
        "step": _span(0, space.high[0]),
        "load_kw": (0, POWER_SPREAD_KW),
        "hot_water_kw": (0, HOT_WATER_SPREAD_KW),
        "pv_kw": (0, POWER_SPREAD_KW),
        "import_price": (problem.import_price.mean(), price_spread),
        "export_price": (problem.export_price.mean(), max(problem.export_price.std(), price_spread)),
        "outdoor_c": (problem.outdoor_c.mean(), max(problem.outdoor_c.std(), OUTDOOR_SPREAD_K)),
    }
    parts = problem.parts
    for store, low, high, start in zip(
        parts.stores, problem.state_min, problem.state_max, problem.end_target, strict=True
    ):
        usual[store.name] = (start, store.spread) if store.spread else _span(low, high)
    for each in parts.shortfalls:
        usual[each.target] = problem.by_step(each.target).mean(), usual[each.store][1]
    usual |= {name: (0, size) for event in parts.events for name, (_, size) in event.shown.items()}
    for name in (name for name in parts.shown if name not in usual):
        usual[name] = _span(problem.by_step(name).min(), problem.by_step(name).max())
    entries = [
        Entry(name, float(low), float(high), *map(float, usual[name]))
        for name, low, high in zip(parts.observation, space.low, space.high, strict=True)
    ]
    return Layout(tuple(entries), space, physical=True, parts=parts)
