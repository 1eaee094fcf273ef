"""What a reader should know of the data, on the days that are played."""

import datetime
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from microgrid_env.inputs.gaps import left_out_notes
from microgrid_env.inputs.measurements import Measurements
from microgrid_env.inputs.schedule import Schedule

NOTICED_SHARE = 0.01
# A note gives the first of several events, and later ones may be in the period.
_ONE_OF_SEVERAL = re.compile(r"\b(?!1 )\d[\d,]* (times|readings|rows|steps|gaps)\b.*\bfirst\b")


def _bears_on(note: str, first: str, last: str) -> bool:
    if not (dates := re.findall(r"\b\d{4}-\d\d-\d\d", note)) or any(first <= date <= last for date in dates):
        return True
    return min(dates) < first and bool(_ONE_OF_SEVERAL.search(note))


def _netting_notes(period: Measurements) -> Iterator[str]:
    """A meter counts import and export apart, and a step of the model has only their difference."""
    if not period.metered:
        return
    problem, hours = period.problem, period.home.step_hours
    import_kw, export_kw = period.metered.import_kw, period.metered.export_kw
    both_kwh = np.nan_to_num(np.minimum(import_kw, export_kw)) * hours
    import_kwh, export_kwh = np.nansum(import_kw) * hours, np.nansum(export_kw) * hours
    if both_kwh.sum() <= NOTICED_SHARE * min(import_kwh, export_kwh):
        return
    cost = both_kwh @ (problem.import_price - problem.export_price)
    yield (
        f"On these days the meter counted {import_kwh:,.1f} kWh of import and {export_kwh:,.1f} kWh of "
        f"export. The two are netted within each step of {period.home.step_minutes} min, which takes "
        f"{both_kwh.sum():,.1f} kWh off each: {both_kwh.sum() / import_kwh:.0%} of the import and "
        f"{both_kwh.sum() / export_kwh:.0%} of the export. So the bill with no battery is {abs(cost):,.2f} "
        f"{period.home.tariff.currency} {'below' if cost >= 0 else 'above'} the metered one, and a battery "
        "could save up to that much more."
    )


def data_notes(schedule: Schedule) -> list[str]:
    """The measurements' notes, less those that are only about other dates."""
    measured, period = schedule.measured, schedule.period
    # Notes give times in UTC, which may be on the day before or after.
    first, last = (str(period.dates[end] + datetime.timedelta(days)) for end, days in ((0, -1), (-1, 1)))
    files = measured.origin.get("data")
    names = [Path(path).name for path in files] if isinstance(files, list) else []
    notes = []
    for note in measured.notes:
        text = re.sub("|".join(map(re.escape, names)), "", note)
        if note in left_out_notes(measured.left_out):
            notes += left_out_notes(period.left_out)
        elif _bears_on(text, first, last):
            notes.append(note)
    return [*notes, *_netting_notes(period)]
