"""From assessments to the `Results` of a comparison."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from microgrid_env.harness.comparing import statistics
from microgrid_env.harness.comparing.assessment import Assessment
from microgrid_env.harness.comparing.groups import crossed_half_width
from microgrid_env.harness.playing.entrants import Entrant
from microgrid_env.stored.results import Results


def _joined(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    filled = [table for table in tables if len(table)]
    return pd.concat(filled, ignore_index=True) if filled else pd.DataFrame()


def _pairs(ran: Sequence[Assessment]) -> Iterator[dict[str, Any]]:
    """For a group, wins and ties count each of its seeds against each of the other's."""
    for one, other in itertools.permutations(ran, 2):
        difference = one.totals[:, None] - other.totals
        yield {
            "day": one.row["day"],
            "agent": one.row["agent"],
            "other": other.row["agent"],
            "difference": difference.mean(),
            "difference_ci95": crossed_half_width(one.totals, other.totals),
            "win_rate": np.mean(difference < -statistics.TIE),
            "tie_rate": np.mean(np.abs(difference) <= statistics.TIE),
        }


def comparison_results(
    done: Sequence[Assessment], entrants: Sequence[Entrant], record: dict[str, Any], notes: Sequence[str]
) -> Results:
    pairs: list[dict[str, Any]] = []
    for day in dict.fromkeys(each.row["day"] for each in done):
        ran = [each for each in done if each.row["day"] == day]
        scores = statistics.scores({each.row["agent"]: each.row["total"] for each in ran}, entrants)
        for each in ran:
            each.row["score"] = scores[each.row["agent"]]
        pairs += _pairs(ran)
    return Results(
        "compare",
        pd.DataFrame([each.row for each in done]),
        record,
        tuple(dict.fromkeys([*notes, *(note for each in done for note in each.notes)])),
        pairs=pd.DataFrame(pairs),
        scenarios=_joined(each.costs for each in done),
        trajectories=_joined(each.trajectories for each in done),
        training=_joined(each.training for each in done),
    )
