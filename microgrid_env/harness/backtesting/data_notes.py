"""What a reader should know of the data, on the days that are played."""

import datetime
import math
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from microgrid_env.inputs.gaps import left_out_notes
from microgrid_env.inputs.measurements import Measurements
from microgrid_env.inputs.schedule import Schedule

NOTICED_SHARE = 0.01
# A note that dates the first of several events, or the start of a spell, may bear on later days too.
_REACHES_ON = re.compile(r"\b(?!1 )\d[\d,]* (times|readings|rows|steps|gaps)\b.*\bfirst\b")
_SPELL = re.compile(r"(?:longest of|for) ([\d.]+) (days?|h)\b.*?from \d{4}-")
_SEVERAL_SPELLS = re.compile(r"\b(?!1 )\d[\d,]* (gaps|spells)\b.*\blongest\b")


def _bears_on(note: str, first: str, last: str) -> bool:
    if not (dates := re.findall(r"\b\d{4}-\d\d-\d\d", note)) or _SEVERAL_SPELLS.search(note):
        return True
    end = max(dates)
    if spell := _SPELL.search(note):
        days = math.ceil(float(spell[1]) / (24 if spell[2] == "h" else 1))
        end = str(datetime.date.fromisoformat(end) + datetime.timedelta(days))
    return min(dates) <= last and (end >= first or bool(_REACHES_ON.search(note)))


def bearing_on(notes: Iterable[str], dates: Sequence[datetime.date]) -> list[str]:
    """Less those that are only about other dates."""
    # Notes give times in UTC, which may be on the day before or after.
    first, last = (str(dates[end] + datetime.timedelta(days)) for end, days in ((0, -1), (-1, 1)))
    # A note begins with its file's name, which may hold a date.
    return [note for note in notes if _bears_on(re.sub(r"[^:]*\.\w{2,4}: ", "", note), first, last)]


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
    notes = [note for note in measured.notes if note not in left_out_notes(measured.left_out)]
    return [*bearing_on(notes, period.dates), *left_out_notes(period.left_out), *_netting_notes(period)]
