"""Standard formats that are not a table under a header."""

import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from microgrid_env.errors import InputError
from microgrid_env.importing.tables.cells import is_number
from microgrid_env.importing.tables.file_text import read_text
from microgrid_env.importing.tables.rows import Sheet
from microgrid_env.importing.tables.table import Table
from microgrid_env.importing.times.zone_names import offset_name

TMY2_STATION = r"row_\d{5}_.*_[ns]_\d+_\d+_[ew]_\d+_\d+_\d+"
_NEM12_HEADERS = ["start", "end", "suffix", "unit", "value"]


def nem12_table(sheet: Sheet) -> Table:
    """A record 200 names a meter's channel, and each record 300 under it holds one day of that channel."""
    channel: list[str] = []
    meters, lines, rows = set(), [], []
    for line, cells in (*sheet.head, *sheet.rest):
        if cells[0] == "200":
            channel = cells
            meters.add(cells[1])
        elif cells[0] == "300":
            day = _nem12_day(channel, cells, f"{sheet.path}, line {line}")
            lines += [line] * len(day)
            rows += day
    if not rows:
        raise InputError(f"{sheet.path}: has no record 300 with a day's values. Export it again.")
    if len(meters) > 1:
        raise InputError(
            f"{sheet.path}: has {len(meters)} sites. Keep the lines under one NMI's records 200."
        )
    frame = pd.DataFrame(rows, pd.Index(lines, name="line"), _NEM12_HEADERS, dtype=object)
    return Table(sheet.path, [], frame, True, list(sheet.notes))


def _nem12_day(channel: list[str], cells: list[str], place: str) -> list[list[str]]:
    if len(channel) < 9 or channel[8].lstrip("0") not in ("1", "5", "10", "15", "30", "60"):
        raise InputError(f"{place}: the record 200 above it gives no interval length. Export it again.")
    minutes = int(channel[8])
    count = 1440 // minutes
    values, quality = cells[2 : 2 + count], "".join(cells[2 + count : 3 + count])
    if (
        len(values) < count
        or is_number(quality)
        or any(re.fullmatch(r"[AEFNSV]\d{0,2}", value) for value in values)
    ):
        raise InputError(f"{place}: does not have the {count} values of a day. Export it again.")
    edges = [f"{cells[1]} {minute // 60}:{minute % 60:02}" for minute in range(0, 1441, minutes)]
    is_null = quality.upper() == "N"  # Its zeros stand for no data.
    return [
        [start, end, channel[4], channel[7], "" if is_null else value]
        for start, end, value in zip(edges, edges[1:], values, strict=False)
    ]


def tmy2_table(sheet: Sheet) -> Table:
    """Its fields have fixed widths, so no spreadsheet saves it again, and pvlib can read it."""
    from pvlib.iotools import read_tmy2

    lines = [line for line in read_text(sheet.path).splitlines() if line.strip()]
    with tempfile.TemporaryDirectory() as folder:
        # pvlib splits the station's line at spaces, which a town's name may have.
        station = f"{lines[0][:7]}-{lines[0][29:]}"
        (plain := Path(folder) / "plain.tm2").write_text("\n".join([station, *lines[1:]]), encoding="utf-8")
        try:
            data, about = read_tmy2(str(plain))
        except (ValueError, IndexError, KeyError) as error:
            raise InputError(f"{sheet.path}: is a damaged TMY2 file. Download it again.") from error
    tenths = data[["DryBulb", "Wspd"]] / 10
    frame = pd.concat([data[["GHI", "DNI", "DHI"]], tenths], axis="columns", sort=False).astype(str)
    frame["time"] = data.index.strftime("%Y-%m-%d %H:%M") + offset_name(about["TZ"] * 60)
    frame.index = pd.Index(np.arange(len(frame)) + 2, name="line")
    return Table(sheet.path, [], frame.astype(object), True, list(sheet.notes))
