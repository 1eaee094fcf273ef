"""Rows that are numbered within their day: hours from 1 to 24, or half hours from 1 to 48."""

import re
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd

from microgrid_env.importing.tables.cells import spaced_key
from microgrid_env.importing.times.parsing import DAY, HOUR, Stamps, utc_readings

HOUR_HEADER = re.compile(
    r"(usage_|delivery_|trading_)?(hour|hours|hr|hh|he|heure|stunde|uur|hora|ora|godzina|hodina|timme|tunti)"
    r"(_ending|_beginning|_of_day|_utc)?"
)
PERIOD_HEADER = re.compile(
    r"(settlement_|trading_|time_)?(period[eo]?|interval|slot|quarter(_hour)?|kwartier|half_hour)"
    r"(_no|_nr|_number|_id)?"
)
ROWS_A_DAY = (24, 48, 96, 144, 288)


@dataclass(frozen=True)
class Count:
    """How the rows of a day are numbered."""

    first: int
    step_ms: int


def find_count(header: str, cells: pd.Series) -> Count | None:
    """The numbering that a column holds. Hours from 0 to 23 are none: they are the clock's own."""
    name = spaced_key(header)
    is_hour = bool(HOUR_HEADER.fullmatch(name))
    if not is_hour and not PERIOD_HEADER.fullmatch(name):
        return None
    distinct = [cell for cell in cells.unique()[:400] if cell]
    if not distinct or not all(re.fullmatch(r"[0-9]{1,3}", cell) for cell in distinct):
        return None
    first, last = min(1, *map(int, distinct)), max(map(int, distinct))
    if is_hour:
        return Count(1, HOUR) if first == 1 and last in (24, 25) else None
    fitting = [rows for rows in ROWS_A_DAY if last + 1 - first in (rows, rows * 23 / 24, rows * 25 / 24)]
    return Count(first, DAY // fitting[0]) if fitting and len(distinct) > last / 2 else None


def on_the_clock(stamps: Stamps, since_midnight_ms: np.ndarray, zone: tzinfo) -> tuple[Stamps, np.ndarray]:
    """The stamps of numbered rows, and which of them lie within their day.

    When the clock changes, a day of 23 or 25 numbered hours counts the time that has passed since midnight.
    A day that still has 24 follows the clock.
    """
    codes, midnights_ms = pd.factorize(stamps.wall_ms - since_midnight_ms)
    unstated = np.full(len(midnights_ms), np.nan)
    begin_ms, end_ms = (utc_readings(Stamps(midnights_ms + ms, unstated), zone)[0] for ms in (0, DAY))
    length_ms = (end_ms - begin_ms)[codes]
    inside = since_midnight_ms < np.maximum(length_ms, DAY)
    last_ms = pd.Series(np.where(inside, since_midnight_ms, 0)).groupby(codes).transform("max").to_numpy()
    elapses = (length_ms != DAY) & (last_ms // HOUR + 1 == length_ms // HOUR)
    return Stamps(stamps.wall_ms, np.where(elapses, (midnights_ms - begin_ms)[codes], np.nan)), inside
