"""Signs that the data is not what the home really does, and that move a saving."""

import datetime
from collections.abc import Iterator

import numpy as np

from microgrid_env.inputs.gaps import spans_of
from microgrid_env.inputs.measurements import Measurements

DEAD_PV_DAYS = 5  # snow or fog seldom hides the sun for longer


def _days_of_zeros(period: Measurements, values_kw: np.ndarray, fewest: int) -> list[datetime.date]:
    """Those in a run of at least so many."""
    is_zero = np.maximum.reduceat(values_kw, period.day_edges[:-1]) <= 1e-3 * values_kw.mean()
    edges = np.flatnonzero(np.diff(is_zero, prepend=False, append=False)).reshape(-1, 2)
    return [date for first, end in edges if end - first >= fewest for date in period.dates[first:end]]


def takes_import_as_load(measured: Measurements) -> bool:
    """Beside measured PV, which may have been behind that meter."""
    return bool(measured.home.pv) and any("If the PV in the data was" in note for note in measured.notes)


def data_warnings(measured: Measurements, period: Measurements) -> Iterator[tuple[str, str]]:
    """Each with the column that it is about."""
    if any(note.startswith("The files have no load_kw") for note in measured.notes):
        yield (
            "load_kw",
            "The files have no load, so these figures are for a made-up household, and not yours.",
        )
    if takes_import_as_load(measured):
        yield (
            "load_kw",
            "The meter's import is taken as the whole load. If the PV was behind that meter, the load is too "
            "low by day, which overstates what a battery saves and understates the PV. Add the meter's "
            "export.",
        )
    if period.metered and period.metered.pv_is_export:
        return  # a meter may well count nothing one way for days
    load_kw, pv_kw = period.actual.load_kw[0], period.actual.pv_kw[0]
    for column, spoken, values_kw, whole_kw, fewest in (
        ("load_kw", "load", load_kw, measured.actual.load_kw, 1),
        ("pv_kw", "PV", pv_kw, measured.actual.pv_kw, DEAD_PV_DAYS),
    ):
        if whole_kw.any() and (dates := _days_of_zeros(period, values_kw, fewest)):
            yield (
                column,
                f"The {spoken} is zero all day on {len(dates)} of the {len(period.dates)} days: "
                f"{spans_of(dates)}. If its meter or logger was off, the saving is wrong for those days. "
                "Empty those cells, so that the days are left out.",
            )
