"""A problem as one record per step, for the compiled step. Its loops take their lengths from the type."""

from typing import TYPE_CHECKING

import numpy as np

from microgrid_env.jit import record_table
from microgrid_env.model.names import UNCERTAINTIES
from microgrid_env.model.parts.arrays import columns, places

if TYPE_CHECKING:
    from microgrid_env.model.problem import Problem


def _sparse(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each row: the columns that are ever in use, and their values. Zeros make all rows equally long."""
    is_used = matrices.any(axis=tuple(range(matrices.ndim - 2)))
    used = np.argsort(~is_used, kind="stable")[:, : is_used.sum(axis=1).max(initial=2)]
    return used.astype(np.uint32), matrices[..., np.arange(len(used))[:, None], used]


def step_table(problem: "Problem", same: list[str], by_step: list[str]) -> np.ndarray:
    """With these fields of the problem, and all that the parts add. The last record stands twice."""
    parts, flows = problem.parts, problem.parts.flows
    constant = {name: np.asarray(getattr(problem, name), float) for name in same}
    varying = {name: getattr(problem, name) for name in by_step}
    for kind in ("flows", "draws", "shortfalls", "limits"):
        for name, values in getattr(problem, kind)._asdict().items():
            is_by_step = name in ("effect", "max_kw", "price", "known_kwh", "target", "aim")
            (varying if is_by_step else constant)[f"{kind}_{name}"] = values
    ceilings = {store.name: store.ceiling for store in parts.stores if store.ceiling in parts.uncertain}
    chosen = {
        "asked": [flow.name for flow in flows if not flow.is_automatic],
        "priced": [flow.name for flow in flows if flow.cost],
        "spills": [flow.name for flow in flows if flow.role == "spill"],
        "capped": [flow.name for flow in flows if flow.store in ceilings],
    }
    constant |= {name: places(names, parts.flow_names) for name, names in chosen.items()}
    constant["caps"] = places(
        (str(ceilings[each.store]) for each in flows if each.store in ceilings), parts.uncertain
    )
    constant["metered"] = places((name for name in parts.shown if name in UNCERTAINTIES), parts.uncertain)
    constant["announced"] = places((name for name in parts.shown if name in parts.calm), parts.uncertain)
    constant["cost_parts"], constant["empty"] = np.zeros(len(parts.costs)), np.minimum(problem.state_min, 0.0)
    applied = [
        [(flow.control == name) * (-1.0 if flow.role == "discharge" else 1.0) for flow in flows]
        for name in parts.powers
    ]
    constant["applied_from"], constant["applied"] = _sparse(np.reshape(applied, (len(applied), len(flows))))
    constant["kept_from"], constant["kept"] = _sparse(constant["transition"])
    constant["added_by"], varying["added"] = _sparse(problem.effect)
    varying["known"] = columns(problem, (name for name in parts.shown if name not in parts.uncertain))
    varying["fixed_bills"] = columns(problem, {"standing_charge"} & set(problem.series))
    steps = np.minimum(np.arange(problem.steps + 1), problem.steps - 1)
    return record_table(len(steps), constant, {name: values[steps] for name, values in varying.items()})
