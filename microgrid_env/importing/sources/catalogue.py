"""The exports that are known by name. Each is a description; the reading is the same for all."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal

import pandas as pd

from microgrid_env.importing.sources import layouts, odd_shapes, records, sampling, stated
from microgrid_env.importing.tables.cells import key
from microgrid_env.importing.tables.rows import Sheet
from microgrid_env.importing.tables.table import Table


@dataclass(frozen=True)
class Source:
    """One form of export. Patterns are regular expressions that match the whole `key` of a header.

    Attributes:
        name: What the user is told the file is.
        signature: Patterns that all match in the header row, and in no other source's.
        headers: Names for the columns, where the row that `signature` matches has none.
        records: Makes the table of a standard format that has no header row.
        reshape: Brings an unusual table to one row for each stamp.
        time_columns: The columns with the time. By default, any that hold dates or times of day.
        stamps: What a lone stamp marks. A "state" holds until the next row. A "sample" stands for the step
            in which it falls.
        timezone: The usual zone of stamps that carry none. `--timezone` outranks it.
        has_fixed_clock: It never has summer time, so only a `--timezone` without it outranks `timezone`.
        stated_timezone: Reads a zone from the lines above the header. It outranks `--timezone`.
        date_order: The usual order, for dates that do not settle it.
        columns: "QUANTITY[:UNIT]" for a header without its unit. None reads headers by their words.
        label_columns: For a file with one value a row: the columns that together act as its header.
        value_column: The column with that value.
        unit_column: The column with its unit.
        part_column: Tells apart meters that have the same label. Their values are added.
        assumed_unit: The unit of energy where the file gives none.
        zero_when: A column and its text on rows where an empty value means zero.
        preceding: Columns that are means over the step before their stamp, unlike the others.
        instant: Columns of irradiance that were sampled at their stamp.
        sampled_at: Finds how long after each row's start its irradiance was sampled.
        typical_year: It is always one. Otherwise the stamps show it.
        pv_peak: The caption of the array's size in kW, in the lines above the header.
        note: What every user of this source should know.
    """

    name: str
    signature: tuple[str, ...] = ()
    headers: tuple[str, ...] = ()
    records: Callable[[Sheet], Table] | None = None
    reshape: Callable[[Table], Table] | None = None
    time_columns: str | None = None
    stamps: Literal["start", "end", "state", "sample"] | None = "start"
    timezone: str | None = None
    has_fixed_clock: bool = False
    stated_timezone: Callable[[Table], str] | None = None
    date_order: str | None = None
    columns: Mapping[str, str] | None = field(default=None, hash=False)
    label_columns: tuple[str, ...] = ()
    value_column: str = ""
    unit_column: str = "units?"
    part_column: str = ""
    assumed_unit: str = ""
    zero_when: tuple[str, str] | None = None
    preceding: str = ""
    instant: str = ""
    sampled_at: Callable[[Table, pd.DataFrame, list[str]], pd.Timedelta | None] | None = None
    typical_year: bool = False
    pv_peak: str = ""
    note: str = ""

    def heads(self, cells: list[str]) -> bool:
        """Whether `cells` is this source's header row."""
        keys = _keys(tuple(cells[:50]))
        return all(any(re.fullmatch(pattern, name) for name in keys) for pattern in self.signature)


@lru_cache(maxsize=1)  # Each source is asked about the same row in turn.
def _keys(cells: tuple[str, ...]) -> list[str]:
    """Each cell's key. A line of fixed widths was cut at its spaces, so the whole row's key is there too."""
    return [*(key(cell).replace("k_wh", "kwh") for cell in cells), "row_" + key(" ".join(cells)[:200])]


GENERIC = Source("a table read by its headers", stamps=None)

_PVGIS_COLUMNS = {
    "p": "pv:W",
    "g_i|g[bdr]_i": "poa:W/m2",
    "g_h": "ghi:W/m2",
    "gd_h": "dhi:W/m2",
    "gb_n": "dni:W/m2",
    "t2m": "outdoor:C",
    "ws10m": "wind:m/s",
}
_EPW_FIELDS = {0: "year", 1: "month", 2: "day", 3: "hour", 6: "dry bulb", 13: "ghi", 14: "dni", 15: "dhi"}
_EPW_FIELDS |= {21: "wind speed"}
_NREL_COLUMNS = {
    "ghi?": "ghi:W/m2",
    "dni?": "dni:W/m2",
    "dhi|df": "dhi:W/m2",
    "temperature|tdry|dry_?bulb": "outdoor:C",
    "wind_speed|wspd": "wind:m/s",
}

SOURCES = (
    Source(
        "Enedis load curve",
        signature=("horodate", "valeur"),
        reshape=odd_shapes.enedis_preamble_as_columns,
        time_columns="horodate",
        stamps="end",
        timezone="Europe/Paris",
        date_order="day-first",
        label_columns=("grandeur_physique", "grandeur_m.?tier"),
        value_column="valeur",
        unit_column="unit.?",
        columns={
            "(pa|ea|.?nergie_active|puissance_active)_cons(ommation)?": "import",
            "(pa|ea|.?nergie_active|puissance_active)_prod(uction)?": "export",
        },
    ),
    Source(
        "Fluvius",
        signature=("(from|van)_dat(e|um)", "ean(_code)?", "register", "volume"),
        time_columns="(from|until|van|tot)_.*",
        timezone="Europe/Brussels",
        date_order="day-first",
        label_columns=("register",),
        value_column="volume",
        unit_column="unit|eenheid",
        columns={
            "(offtake|afname)(_day|_night|_dag|_nacht)?": "import",
            "(injection|injectie)(_day|_night|_dag|_nacht)?": "export",
        },
        zero_when=("validation_status|validatiestatus", "no_consumption|geen_verbruik"),
    ),
    Source(
        "NEM12",
        signature=("200", r"[a-z]\d", "[km]?(wh|varh|vah)"),
        records=records.nem12_table,
        timezone="+10:00",
        has_fixed_clock=True,
        label_columns=("suffix",),
        value_column="value",
        part_column="suffix",
        columns={r"e\d": "import", r"b\d": "export"},
    ),
    Source(
        "Octopus consumption",
        signature=("consumption_kwh", "start", "end"),
        date_order="day-first",
        columns={"consumption": "import"},
        note='Consumption is taken as import. For an export meter, give --column "Consumption (kWh)=export".',
    ),
    Source(
        "Octopus Agile prices",
        signature=("period_from", "agile_(import|export)_price.*"),
        timezone="Europe/London",
        date_order="day-first",
    ),
    Source(
        "Green Button CSV",
        signature=("type", "date", "start_time", "(usage|import)(_kwh)?"),
        reshape=odd_shapes.green_button_electricity,
        columns={"usage": "grid", "import": "import", "export": "export"},
    ),
    Source("Enphase", signature=("date_time", "energy_(produced|consumed)_k?wh"), date_order="month-first"),
    Source(
        "Home Assistant history",
        signature=("entity_id", "state", "last_changed"),
        time_columns="last_changed",
        stamps="state",
        label_columns=("entity_id",),
        value_column="state",
        assumed_unit="kWh-register",
    ),
    Source(
        "Home Assistant energy dashboard",
        signature=("entity_id", "type", "unit"),
        reshape=layouts.times_across_as_rows,
        time_columns="time",
        label_columns=("type",),
        value_column="value",
        part_column="entity_id",
        columns={
            "grid_consumption": "import",
            "grid_return": "export",
            "solar_production": "pv",
            "calculated_total_consumption": "load",
        },
    ),
    Source(
        "ENTSO-E day-ahead prices",
        signature=("mtu(_.*)?", "day_ahead_price.*"),
        reshape=odd_shapes.first_auction,
        time_columns="mtu(_.*)?",
        date_order="day-first",
        columns={"day_ahead_price(_currency)?": "import_price"},
        note="These are wholesale prices, without a supplier's margin, network fees or taxes.",
    ),
    Source(
        "PVGIS typical year",
        signature=("time_utc", "t2m", "g_h"),
        columns=_PVGIS_COLUMNS,
        sampled_at=sampling.pvgis_offset,
        typical_year=True,
    ),
    Source(
        "PVGIS hourly",
        signature=("time", "h_sun", "t2m"),
        stamps="sample",
        stated_timezone=lambda table: "UTC",
        columns=_PVGIS_COLUMNS,
        pv_peak=r"nominal power.*\(kwp\):",
    ),
    Source(
        "EPW weather",
        signature=("data_periods", "1"),
        headers=tuple(_EPW_FIELDS.get(position, "") for position in range(35)),
        reshape=odd_shapes.epw_hours,
        stated_timezone=stated.epw_timezone,
        sampled_at=sampling.epw_offset,
        columns={
            "dry_bulb": "outdoor:C",
            "ghi": "ghi:Wh/m2",
            "dni": "dni:Wh/m2",
            "dhi": "dhi:Wh/m2",
            "wind_speed": "wind:m/s",
        },
        typical_year=True,
    ),
    Source(
        "NSRDB weather",
        signature=("year", "month", "day", "hour", "minute", "ghi"),
        stamps="sample",
        stated_timezone=stated.nsrdb_timezone,
        columns=_NREL_COLUMNS,
    ),
    Source(
        "SAM weather",
        signature=("year", "month", "day", "hour", "ghi?", "tdry"),
        stated_timezone=stated.nsrdb_timezone,
        columns=_NREL_COLUMNS,
    ),
    Source(
        "TMY3 weather",
        signature=("date_mm_dd_yyyy", "time_hh_mm", "ghi_w_m_?2"),
        stamps="end",
        stated_timezone=stated.tmy3_timezone,
        columns=_NREL_COLUMNS,
    ),
    Source(
        "TMY2 weather",
        signature=(records.TMY2_STATION,),
        records=records.tmy2_table,
        columns=_NREL_COLUMNS,
        typical_year=True,
    ),
    Source(
        "Open-Meteo",
        signature=("time", r"(temperature_2m|(shortwave|diffuse)_radiation|global_tilted_irradiance)_.*"),
        stated_timezone=stated.open_meteo_timezone,
        columns={
            "temperature_2m": "outdoor",
            "shortwave_radiation(_instant)?": "ghi",
            "diffuse_radiation(_instant)?": "dhi",
            "direct_normal_irradiance(_instant)?": "dni",
            "global_tilted_irradiance(_instant)?": "poa",
            "wind_?speed_10m": "wind",
        },
        preceding=".*_(radiation|irradiance)",
        instant=".*_instant",
    ),
)
