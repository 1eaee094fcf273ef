"""Finding the columns that say what each row holds, in a file from no known source."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from microgrid_env.importing.quantities.catalogue import split_header
from microgrid_env.importing.quantities.hints import METER_ID, hint_in
from microgrid_env.importing.tables.cells import spaced_key
from microgrid_env.importing.tables.table import Table
from microgrid_env.importing.times.parsing import HOUR
from microgrid_env.importing.times.row_times import RowTimes

MOST_LABELS = 300
_NAMING_HEADER = re.compile(
    r"(^|_)(id|ean|channel|sequence|register|obis|location|site|customer|device|sensor|phase|tariff?)(_|$)"
)
_KIND_HEADER = re.compile(r"type|direction|flow|register|channel|category|richtung|richting|description")
_QUALITY_HEADER = re.compile(r"status|[qk]u?v?alit|estimat|valid|flag|note|comment|remark")


def label_positions(
    table: Table, times: RowTimes, others: list[int], amounts: list[int], units: list[int]
) -> list[int]:
    """The columns that tell apart rows with the same stamp, and one that names their quantity."""
    headers = {i: spaced_key(table.headers[i]) for i in others}
    values = [i for i in amounts if not is_identifier(table, i)]
    possible = [
        i
        for i in others
        if i not in values
        and not _QUALITY_HEADER.search(headers[i])
        and table.column(i).iloc[: 20 * MOST_LABELS].nunique() <= MOST_LABELS
    ]
    if not possible or not values:
        return []
    meanings = {i: _meanings(table.column(i)) for i in possible}
    possible.sort(key=lambda i: (-len(meanings[i]), i in units, i in amounts))
    found = _separating(table, times, possible)
    if any(meanings[i] for i in found) or not meanings[telling := possible[0]]:
        return sorted(found)
    hints = [hint_in(table.headers[i]) for i in values]
    said = [hint.meaning for hint in hints if hint.meaning and not hint.is_foreign]
    has_two_ways = "export_kw" in meanings[telling] and _KIND_HEADER.search(headers[telling])
    return sorted([*found, telling] if not said or (said == ["consumption"] and has_two_ways) else found)


def is_identifier(table: Table, position: int) -> bool:
    """Whether a column of digits names something, as a meter's number does."""
    header, cells = table.headers[position], table.column(position).iloc[:200]
    if len(split_header(header)[1]) > 1 or hint_in(header).meaning or not cells.iloc[0].isdigit():
        return False
    if METER_ID.fullmatch(spaced_key(header)):
        return True
    is_named = _NAMING_HEADER.search(spaced_key(header)) or len(cells.iloc[0]) > 7
    return bool(is_named) and cells.nunique() <= max(2, len(cells) / 10)


def _meanings(cells: pd.Series) -> set[str]:
    labels = cells.unique()[:MOST_LABELS]
    return {hint_in(label).meaning for label in labels if len(label) < 80} - {""}


def _separating(table: Table, times: RowTimes, possible: list[int]) -> list[int]:
    """Few columns which, with the stamp, tell nearly all rows apart. None if the stamp alone does."""
    instants_ms = times.stamps.wall_ms - np.nan_to_num(times.stamps.offset_ms).astype(np.int64)
    groups, distinct_ms = pd.factorize(instants_ms)
    repeats = len(groups) - len(distinct_ms)
    if not repeats:
        return []
    # An hour repeats each autumn.
    repeated_ms = distinct_ms[np.bincount(groups) > 1]
    is_one_hour = np.ptp(repeated_ms) < HOUR and len(repeated_ms) < len(distinct_ms)
    if is_one_hour or repeats < len(groups) / 500:
        return []
    found: list[int] = []
    left = repeats
    while left > repeats / 100:
        splits = {i: _split(groups, table.column(i)) for i in possible if i not in found}
        best = max(splits, key=lambda i: splits[i].max(), default=None)
        if best is None or splits[best].max() - groups.max() < repeats / 100:
            break
        found, groups = [*found, best], splits[best]
        left = len(groups) - groups.max() - 1
    return (
        found if found and left <= repeats / 5 and len(list(row_groups(table, found))) <= MOST_LABELS else []
    )


def _split(groups: np.ndarray, cells: pd.Series) -> np.ndarray:
    codes, labels = pd.factorize(cells.to_numpy())
    return pd.factorize(groups.astype(np.int64) * len(labels) + codes)[0]


def row_groups(table: Table, positions: list[int]) -> Iterator[tuple[str, np.ndarray]]:
    """Each label, and the rows that bear it."""
    keys = [table.column(position).to_numpy() for position in positions]
    for labels, rows in table.column(0).groupby(keys, sort=True).indices.items():
        yield " ".join(labels if isinstance(labels, tuple) else [labels]).strip() or "blank", rows
