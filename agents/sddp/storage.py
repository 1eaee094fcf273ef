"""An SDDP policy as plain arrays. Compiled code checks no index, so all are checked on the way in.

Where the home fits `Microgrid-v0`, a plane has a slope for each of that env's states: 0 for an absent one.
"""

from typing import Any

import numpy as np

from agents.checks import Arrays, stored_array
from agents.planning.grid_prices import Terms, true_terms
from agents.planning.sides import importing_terms
from agents.sddp.cuts import Cuts
from agents.sddp.laws.lattice import POINT, SHOCKS, Lattice
from agents.sddp.laws.regimes import Regimes
from agents.sddp.risk import MeanCVaR
from agents.sddp.solvers.compiled import CompiledSolver
from agents.sddp.solvers.interface import StageSolver
from agents.sddp.solvers.stage_lp import CACHED_CUTS, Cache
from agents.sddp.stages import state_count
from microgrid_env import STATES, InputError, Problem

_FIELDS = ("probability", "net_load_kw", "hot_water_kw", "regime")


def _require(holds: Any, what: str) -> None:
    if not np.all(holds):
        raise InputError(f"its {what} make no sense")


def points_to_array(points: np.ndarray) -> np.ndarray:
    return np.stack([points[name] for name in _FIELDS], axis=-1)


def points_from_array(arrays: Arrays, name: str, nodes: tuple[int | None, ...], regimes: int) -> np.ndarray:
    numbers = stored_array(arrays, name, (*nodes, None, len(_FIELDS)))
    points = np.zeros(numbers.shape[:-1], POINT)
    for index, field in enumerate(_FIELDS):
        points[field] = numbers[..., index]
    _require(points.size and (points["regime"] >= 0) & (points["regime"] < regimes), "regimes")
    return points


def _stored_entries(problem: Problem, entries: int) -> np.ndarray:
    """Of a plane with so many entries, the states' first: which entries of its stored form they are."""
    own = problem.compact.parts.states
    stored = STATES if set(problem.parts.states) <= set(STATES) else own
    return np.append(np.isin(stored, own), np.ones(entries - len(own), bool))


def _widened(problem: Problem, planes: np.ndarray, axis: int) -> np.ndarray:
    is_own = _stored_entries(problem, planes.shape[axis])
    stored = np.zeros((*planes.shape[:axis], len(is_own), *planes.shape[axis + 1 :]))
    np.moveaxis(stored, axis, 0)[is_own] = np.moveaxis(planes, axis, 0)
    return stored


def _read_planes(
    arrays: Arrays, name: str, problem: Problem, shape: tuple[int, ...], axis: int
) -> np.ndarray:
    is_own = _stored_entries(problem, shape[axis])
    return stored_array(arrays, name, (*shape[:axis], len(is_own), *shape[axis + 1 :])).compress(is_own, axis)


def terms_from_arrays(arrays: Arrays, problem: Problem) -> Terms:
    """A file that has no terms was trained with every step taken to import."""
    if "terms_slopes" not in arrays:
        return importing_terms(problem)
    shapes = {name: part.shape for name, part in true_terms(problem)._asdict().items()}
    slopes, flow_max_kw, state_min = (
        stored_array(arrays, f"terms_{name}", shape) for name, shape in shapes.items()
    )
    return Terms(slopes, flow_max_kw, np.where(np.isfinite(problem.state_min), state_min, -np.inf))


def to_arrays(problem: Problem, solver: StageSolver, regimes: Regimes, terms: Terms) -> Arrays:
    cuts = solver.cuts
    used = np.arange(cuts.capacity) < cuts.counts[..., None]
    arrays = {
        "seen": points_to_array(solver.lattice.seen),
        "unseen": points_to_array(solver.lattice.unseen),
        "cuts": _widened(problem, np.swapaxes(cuts.planes, -1, -2)[used], 1),
        "cut_count": cuts.counts,
        "regime_edges_kw": regimes.edges_kw,
        "regime_drawing_kw": regimes.drawing_kw[: len(regimes.drawing_kw) if regimes.flags == 2 else 0],
    }
    arrays |= {f"terms_{name}": np.nan_to_num(part, neginf=0.0) for name, part in terms._asdict().items()}
    if solver.stages["deviations"].any():
        arrays |= {
            f"{name}_shocks_kw": points["shocks_kw"] for name, points in solver.lattice._asdict().items()
        }
    # The cache decides which of two tied optima is found, so it is part of the policy.
    if isinstance(solver, CompiledSolver):
        arrays |= {"cache": _widened(problem, solver.cache.planes, 2), "cache_count": solver.cache.counts}
    return arrays


def from_arrays(
    arrays: Arrays, problem: Problem, kind: type[StageSolver], stages: np.ndarray, risk: MeanCVaR
) -> tuple[StageSolver, Regimes]:
    steps, states = len(stages), state_count(stages)
    edges_kw = stored_array(arrays, "regime_edges_kw", (steps, None)).astype(float)
    regimes = Regimes(edges_kw, np.full(steps, np.inf), 1)
    if len(arrays["regime_drawing_kw"]):
        regimes = Regimes(edges_kw, stored_array(arrays, "regime_drawing_kw", (steps,)).astype(float), 2)
    nodes = (steps, regimes.size)
    lattice = Lattice(*(points_from_array(arrays, name, nodes, regimes.size) for name in Lattice._fields))
    for name, points in lattice._asdict().items() if stages["deviations"].any() else ():
        points["shocks_kw"] = stored_array(arrays, f"{name}_shocks_kw", (*points.shape, SHOCKS))

    count = stored_array(arrays, "cut_count", (steps + 1, regimes.size)).astype(np.int64)
    planes = _read_planes(arrays, "cuts", problem, (int(count.sum()), states + 1), 1)
    _require(count.min() >= 0 and count[1:].min() > 0, "cuts")
    cuts = Cuts.blank(steps, regimes.size, states, int(count.max()) + 1)
    np.swapaxes(cuts.planes, -1, -2)[np.arange(cuts.capacity) < count[..., None]] = planes
    cuts.counts[:] = count

    solver = kind(stages, lattice, cuts, risk)
    if isinstance(solver, CompiledSolver):
        cache: Cache = solver.cache
        cache.planes[:] = _read_planes(arrays, "cache", problem, cache.planes.shape, 2)
        cache.counts[:] = stored_array(arrays, "cache_count", nodes)
        _require((cache.counts >= 0) & (cache.counts <= CACHED_CUTS), "cached cuts")
    return solver, regimes
