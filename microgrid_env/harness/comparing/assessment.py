"""`Assessment`: what one agent did on one day's test scenarios, or on one climate's test weeks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError, brief
from microgrid_env.harness.comparing import statistics
from microgrid_env.harness.comparing.agent_rows import effort_notes


@dataclass
class Assessment:
    """`costs` has a row per scenario. For a group, `by_seed` has each member's totals in those scenarios."""

    row: dict[str, Any]
    costs: pd.DataFrame
    trajectories: pd.DataFrame
    training: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    by_seed: np.ndarray | None = None

    @classmethod
    def of(
        cls,
        day: str,
        agent: str,
        costs: pd.DataFrame,
        more: Mapping[str, Any],
        trajectories: pd.DataFrame,
        training: pd.DataFrame,
        notes: Sequence[str],
    ) -> "Assessment":
        """`costs` has the cost parts, indexed by scenario. `more` has the row's other fields."""
        costs = costs.assign(total=costs.sum(axis=1))
        row = {"day": day, "agent": agent, "scenarios": len(costs), **costs.mean()}
        row |= {f"{name}_ci95": statistics.half_width(costs[name].to_numpy()) for name in costs}
        row |= {"worst_5_percent": statistics.worst_mean(costs["total"].to_numpy()), "score": np.nan}
        row |= {key: value for key, value in more.items() if key not in row}
        costs = costs.rename_axis("scenario").reset_index()
        for table in (costs, trajectories, training):
            table.insert(0, "agent", agent)
            table.insert(0, "day", day)
        who = f"{agent} on {day}"
        return cls(
            row, costs, trajectories, training, [f"{who}: {note}." for note in notes] + effort_notes(row, who)
        )

    @property
    def totals(self) -> np.ndarray:
        """A row for each seed, which is one row unless this is a group, and a column for each scenario."""
        return self.costs["total"].to_numpy()[None] if self.by_seed is None else self.by_seed


def require_trajectories(count: int) -> None:
    if not isinstance(count, int) or count < 0:
        raise InputError(f"The number of trajectories must be 0 or more, not {brief(count)}.")
