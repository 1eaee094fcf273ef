"""The choices that are not convex, as switches from 0 to 1 in a plan that knows its future.

With whole switches the plan is exact. With fractional ones it is a bound, and a tight one: each choice is
stated as the convex hull of its two cases, so a fraction only shares a step's time between them.
"""

import numpy as np

from agents.planning.grid_prices import EXPORTED, IMPORTED, nonconvex_steps, piece_widths_kw
from agents.planning.program import Program
from agents.planning.stretch import Stretch
from agents.planning.two_way_store import TwoWayStore

Term = tuple[np.ndarray, np.ndarray | float]


def _require(
    program: Program, *terms: Term, low: np.ndarray | float = -np.inf, high: np.ndarray | float = np.inf
) -> np.ndarray:
    """low ≤ Σ columns × factor ≤ high, with a row for each entry of the first term's columns."""
    rows = program.rows(terms[0][0].shape, low, high)
    for columns, factor in terms:
        program.put(rows, columns, factor)
    return rows


def _import_or_surplus(program: Program, stretch: Stretch, net_load_kw: np.ndarray) -> np.ndarray:
    problem, at = stretch.problem, nonconvex_steps(stretch.problem)
    flows, pieces, limit_kw = stretch.flows[0, at], stretch.pieces[0, at], problem.flow_max_kw
    imports = program.columns(flows.shape[:1], high=1.0)
    while_importing = program.columns(flows.shape)
    _require(program, (while_importing, 1.0), (imports[:, None], -limit_kw), high=0.0)
    _require(program, (flows, 1.0), (while_importing, -1.0), low=0.0)
    _require(program, (flows, 1.0), (while_importing, -1.0), (imports[:, None], limit_kw), high=limit_kw)
    bought = _require(program, (imports, net_load_kw[at]), low=0.0, high=0.0)
    program.put(bought[:, None], while_importing, problem.grid_sign)
    program.put(bought[:, None], pieces[:, stretch.kept_pieces >= IMPORTED], -1.0)
    for place, piece in enumerate(stretch.kept_pieces):
        if np.isfinite(width_kw := piece_widths_kw(problem)[piece]):
            sign = 1.0 if piece == EXPORTED else -1.0
            _require(
                program, (pieces[:, place], 1.0), (imports, sign * width_kw), high=max(sign, 0) * width_kw
            )
    return imports


def _charge_or_discharge(program: Program, stretch: Stretch, store: TwoWayStore) -> np.ndarray:
    """Doing both at once burns power, which pays only at a negative price."""
    is_lossy = store.stored_kwh_per_kw < store.drawn_kwh_per_kw
    flows = stretch.flows[0, (stretch.problem.import_price < 0) & is_lossy]
    charges = program.columns(flows.shape[:1], high=1.0)
    _require(program, (flows[:, store.charge], 1.0), (charges, -store.charge_kw), high=0.0)
    _require(
        program, (flows[:, store.discharge], 1.0), (charges, store.discharge_kw), high=store.discharge_kw
    )
    return charges


def _minimum_reached(program: Program, stretch: Stretch, store: TwoWayStore) -> np.ndarray:
    """The level is the start, plus a reserve that never falls, plus a part that needs the reserve full."""
    start_kwh, levels = stretch.problem.start[store.state], stretch.states[0, :, store.state]
    lacking_kwh, usable_kwh = store.lowest_kwh - start_kwh, store.highest_kwh - store.lowest_kwh
    reached, reserve = (
        program.columns(levels.shape, high=1.0),
        program.columns(levels.shape, high=lacking_kwh),
    )
    _require(program, (reserve[1:], 1.0), (reserve[:-1], -1.0), low=0.0)
    _require(program, (reserve, 1.0), (reached, -lacking_kwh), low=0.0)
    _require(program, (levels, 1.0), (reserve, -1.0), low=start_kwh)
    _require(program, (levels, 1.0), (reserve, -1.0), (reached, -usable_kwh), high=start_kwh)
    _require(program, (stretch.flows[0, :, store.discharge], 1.0), (reached, -store.discharge_kw), high=0.0)
    return reached


def add_switches(program: Program, stretch: Stretch, net_load_kw: np.ndarray) -> np.ndarray:
    """Returns their columns. A convex problem has none."""
    switches = [_import_or_surplus(program, stretch, net_load_kw)]
    if store := TwoWayStore.of(stretch.problem):
        switches.append(_charge_or_discharge(program, stretch, store))
        if stretch.problem.start[store.state] < store.lowest_kwh:
            switches.append(_minimum_reached(program, stretch, store))
    return np.concatenate(switches)
