"""What a file states above its header: its zone, its site and its unit. The lines themselves stay private."""

import re

from microgrid_env.errors import InputError
from microgrid_env.importing.tables.cells import key
from microgrid_env.importing.tables.table import Table
from microgrid_env.importing.times.zone_names import offset_name

_NUMBER = r"[-+]?\d+(?:[.,]\d*)?"


def preamble_fields(table: Table) -> dict[str, str]:
    """The values under a row of names above the header, by those names' keys."""
    pairs = zip(table.preamble, table.preamble[1:], strict=False)
    return {key(name): value for names, values in pairs for name, value in zip(names, values, strict=False)}


def stated_number(table: Table, caption: str) -> float | None:
    """The number that follows the pattern `caption` on a line above the header."""
    for row in table.preamble:
        # Between commas, a decimal comma has split the number in two.
        if match := re.search(rf"{caption}[\s:,]*({_NUMBER})", ",".join(row), re.IGNORECASE):
            return float(match[1].replace(",", "."))
    return None


def _number_in(row: list[str], position: int) -> float | None:
    is_number = len(row) > position and re.fullmatch(_NUMBER, row[position])
    return float(row[position].replace(",", ".")) if is_number else None


def _epw_location(table: Table) -> list[str]:
    return next((row for row in table.preamble if key(row[0]) == "location"), [])


def site_deg(table: Table) -> tuple[float, float] | None:
    """The latitude and longitude in an EPW or a PVGIS file."""
    latitude, longitude = (
        _number_in(location, position) if (location := _epw_location(table)) else stated_number(table, name)
        for position, name in ((6, r"latitude[^:]*:"), (7, r"longitude[^:]*:"))
    )
    return None if latitude is None or longitude is None else (latitude, longitude)


def is_pvgis_epw(table: Table) -> bool:
    """PVGIS names itself nowhere. It has stated a time offset only since December 2024."""
    unnamed_site = [key(cell) for cell in _epw_location(table)[3:6]] == ["unknown", "ecmwf_era", "unknown"]
    return unnamed_site or any(
        "irradiance_time_offset" in key(cell) for row in table.preamble for cell in row
    )


def epw_timezone(table: Table) -> str:
    if is_pvgis_epw(table):
        return "UTC"
    if (hours := _number_in(_epw_location(table), 8)) is None:
        raise InputError(f"{table.path}: its LOCATION line has no time zone in field 9. Download it again.")
    return offset_name(hours * 60)


def tmy3_timezone(table: Table) -> str:
    """The station's line has its number, name, state, zone, latitude, longitude and elevation."""
    hours = [_number_in(row, 3) for row in table.preamble if _number_in(row, 5) is not None]
    return offset_name(hours[-1] * 60) if hours and hours[-1] is not None else ""


def nsrdb_timezone(table: Table) -> str:
    """The field "Time Zone" is that of the stamps, and "Local Time Zone" that of the site."""
    hours = _number_in([preamble_fields(table).get("time_zone", "")], 0)
    return "" if hours is None else offset_name(hours * 60)


def open_meteo_timezone(table: Table) -> str:
    """Open-Meteo keeps one offset all year, even where it names a zone that has summer time."""
    seconds = preamble_fields(table).get("utc_offset_seconds", "").removesuffix(".0")
    return offset_name(int(seconds) / 60) if re.fullmatch(r"[-+]?\d{1,5}", seconds) else ""
