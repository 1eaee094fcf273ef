"""The tidy columns, their units, and the words by which a header names them."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from microgrid_env.importing.tables.cells import key

# Each forecast, as known at the midnight before its interval, and what it is a forecast of.
FORECASTS = {"load_forecast_kw": "load_kw", "pv_forecast_kw": "pv_kw", "outdoor_forecast_c": "outdoor_c"}
POWERS = (
    "load_kw",
    "pv_kw",
    "import_kw",
    "export_kw",
    "hot_water_kw",
    "window_gain_kw",
    "wall_gain_kw",
    "load_forecast_kw",
    "pv_forecast_kw",
    "heat_kw",
)
TEMPERATURES = ("outdoor_c", "outdoor_forecast_c", "indoor_c")
HOUSE_LOG = ("indoor_c", "heat_kw")  # Only the fit of a house uses them.
PRICES = ("import_price", "export_price")
IRRADIANCES = ("ghi_wm2", "dhi_wm2", "dni_wm2", "poa_wm2")
TIDY_COLUMNS = (*POWERS, *PRICES, *TEMPERATURES, *IRRADIANCES, "wind_ms", "grid_up", "carbon_kg_per_kwh")
GRID = "grid_kw"  # Import minus export, which the reader splits into the two.

# The names that `--column` and the sources use: a tidy column without its unit.
QUANTITIES = {re.sub("_(kw|c|wm2|ms|kg_per_kwh)$", "", column): column for column in (*TIDY_COLUMNS, GRID)}


@dataclass(frozen=True)
class Unit:
    """`factor * value + shift` is in the tidy unit, or in that unit times hours if `kind` is not "mean"."""

    factor: float = 1.0
    kind: Literal["mean", "energy", "register"] = "mean"
    shift: float = 0.0
    currency: str | None = None


_POWER_UNITS = {
    **dict.fromkeys(["w", "watt", "watts"], Unit(1e-3)),
    **dict.fromkeys(["kw", "kwatts"], Unit()),
    "wh": Unit(1e-3, "energy"),
    **dict.fromkeys(["kwh", "kwhs", "kwhr", "kwhrs"], Unit(1, "energy")),
    "mwh": Unit(1e3, "energy"),
    "whregister": Unit(1e-3, "register"),
    "kwhregister": Unit(1, "register"),
    "mwhregister": Unit(1e3, "register"),
}
_IRRADIANCE_UNITS = {
    "wm2": Unit(),
    "kwm2": Unit(1e3),
    "whm2": Unit(1, "energy"),
    "kwhm2": Unit(1e3, "energy"),
    "jcm2": Unit(1e4 / 3600, "energy"),
    "kjm2": Unit(1e3 / 3600, "energy"),
    "mjm2": Unit(1e6 / 3600, "energy"),
}
_TEMPERATURE_UNITS = {
    **dict.fromkeys(["c", "degc", "celsius"], Unit()),
    **dict.fromkeys(["f", "degf", "fahrenheit"], Unit(5 / 9, shift=-160 / 9)),
    **dict.fromkeys(["k", "kelvin"], Unit(shift=-273.15)),
}
_WIND_UNITS = {"ms": Unit(), "kmh": Unit(1 / 3.6), "mph": Unit(0.44704), "kn": Unit(1852 / 3600)}
_CARBON_UNITS = {
    f"{mass}{gas}{per}{energy}": Unit(factor)
    for mass, energy, factor in (("kg", "kwh", 1.0), ("g", "kwh", 1e-3), ("kg", "mwh", 1e-3))
    for gas in ("", "co2", "co2e", "co2eq")
    for per in ("", "per")
}

_CODES = "eur gbp usd aud cad nzd chf sek nok dkk pln czk huf ron bgn jpy inr zar brl"
_MONEY: dict[str, tuple[float, str | None]] = {
    **{code: (1, code.upper()) for code in _CODES.split()},
    **dict.fromkeys(["p", "pence"], (0.01, "GBP")),
    **dict.fromkeys(["c", "ct", "cent", "cents", "ore"], (0.01, None)),
    **dict.fromkeys(["dollar", "kr"], (1, None)),  # Several currencies share these names.
    "euro": (1, "EUR"),
    "ceur": (0.01, "EUR"),
}
_PRICE_UNITS = {
    f"{money}{per}{energy}": Unit(worth / size_kwh, currency=currency)
    for money, (worth, currency) in _MONEY.items()
    for per in ("", "per")
    for energy, size_kwh in (("kwh", 1), ("mwh", 1000))
} | {"perkwh": Unit(), "permwh": Unit(1e-3)}

# For each kind of column: its units, and those that a message suggests.
_UNITS: dict[str, tuple[dict[str, Unit], tuple[str, ...]]] = {
    **dict.fromkeys(POWERS, (_POWER_UNITS, ("kWh", "Wh", "kW", "W", "kWh-register"))),
    # A register that runs both ways cannot be told from one that is reset.
    GRID: (
        {name: unit for name, unit in _POWER_UNITS.items() if unit.kind != "register"},
        ("kWh", "Wh", "kW", "W"),
    ),
    **dict.fromkeys(PRICES, (_PRICE_UNITS, ("EUR/kWh", "EUR/MWh", "p/kWh", "ct/kWh"))),
    **dict.fromkeys(IRRADIANCES, (_IRRADIANCE_UNITS, ("W/m2", "Wh/m2"))),
    **dict.fromkeys(TEMPERATURES, (_TEMPERATURE_UNITS, ("C", "F", "K"))),
    "wind_ms": (_WIND_UNITS, ("m/s", "km/h", "mph")),
    "grid_up": (dict.fromkeys(["", "share"], Unit()), ("share",)),
    "carbon_kg_per_kwh": (_CARBON_UNITS, ("kg/kWh", "g/kWh")),
}
_UNIT_NAMES = {name for units, _ in _UNITS.values() for name in units} - {"", "share"}

# A header is understood only if every word in it is known: "Heat pump consumption" is not the load.
_FILLER = re.compile(
    r"total|energy|energie|power|electricity|electric|electrical|active|ac|average|avg|mean|value|in|the"
    r"|interval|sensor|meter|tariff?|agile|unit|inc|incl|vat|t?\d+|register|reading|cumulative|lifetime|counter"
)
_HOME = "(house|home|household|site)"
_WORDS = {
    "import_price": r"((import|buy|purchase|spot|day_ahead)_)?(price|prix|preis|prijs)|import_rate"
    rf"|(spot|day_ahead)_price_({'|'.join(_CODES.split())})",
    "export_price": r"(export|sell|feed)_(price|rate)",
    "load_kw": rf"({_HOME}_)?(load|demand|consumption|consumed|usage|use|verbrauch|verbruik|consommation)",
    "pv_kw": r"(pv|solar|solar_pv)(_(production|produced|generation|generated|yield|output))?"
    r"|(system_)?production|system_output|produced|generation|generated|yield|erzeugung",
    "import_kw": r"(grid_)?(imports?|imported)(_from_grid|_grid)?|from_grid|grid_(consumption|usage)"
    r"|offtake|purchased|afname|netzbezug|bezug|soutirage",
    "export_kw": r"(grid_)?(exports?|exported|feed|feedin|return|returned)(_to_grid|_grid)?|to_grid"
    r"|injection|injectie|teruglevering|einspeisung|netzeinspeisung",
    "hot_water_kw": r"(hot_water|hotwater|dhw)(_demand)?",
    "window_gain_kw": r"window_gain",
    "wall_gain_kw": r"wall_gain",
    "outdoor_c": r"(outdoor|outside|ambient|external)(_air)?(_temp|_temperature)?|(air_)?(temp|temperature)"
    r"|temp_air|dry_bulb(_temperature)?",
    "ghi_wm2": r"ghi|global_horizontal(_irradiance|_radiation)?",
    "dhi_wm2": r"dhi|diffuse(_horizontal)?(_irradiance|_radiation)?",
    "dni_wm2": r"dni|direct_normal(_irradiance|_radiation)?",
    "poa_wm2": r"poa(_global|_irradiance)?|plane_of_array(_irradiance)?",
    "wind_ms": r"wind(_speed)?|wspd",
    "grid_up": r"grid_up",
    "carbon_kg_per_kwh": r"(grid_)?(carbon|co2)(_intensity)?",
}
_WORDS |= {name: f"({_WORDS[of]})_forecast" for name, of in FORECASTS.items()}
_REGISTER_WORDS = {"register", "cumulative", "lifetime", "counter"}
_SIGNS = str.maketrans({"€": "eur ", "£": "gbp ", "$": "dollar ", "¢": "c ", "ø": "o", "º": " ", "℃": " c"})


def parse_unit(text: str, column: str) -> Unit | None:
    """The unit that `text` names, or None if it is not one that the tidy `column` can have."""
    return _UNITS[column][0].get("".join(_words(text)))


def usual_units(column: str) -> tuple[str, ...]:
    return _UNITS[column][1]


def is_unit(text: str) -> bool:
    return "".join(_words(text)) in _UNIT_NAMES


def is_price_unit(unit: str) -> bool:
    return unit in _PRICE_UNITS


def is_filler(word: str) -> bool:
    return bool(_FILLER.fullmatch(word))


def currency_named(text: str) -> str | None:
    """The ISO code that one of the text's words is or stands for."""
    return next((word.upper() for word in _words(text) if word in _CODES.split()), None)


@lru_cache(maxsize=4096)
def split_header(header: str) -> tuple[str, str]:
    """A header's name and unit as keys: "Price [EUR/MWh]" gives ("price", "eurmwh")."""
    words = _words(header)
    spans = [(start, start + length) for length in (3, 2, 1) for start in range(len(words) - length, -1, -1)]
    found = [(start, end) for start, end in spans if "".join(words[start:end]) in _UNIT_NAMES]
    # In "Energy Wh (C)", the lone letter is a phase.
    for start, end in sorted(found, key=lambda span: "".join(words[span[0] : span[1]]) in tuple("cfk")):
        return "_".join(words[:start] + words[end:]), "".join(words[start:end])
    return "_".join(words), ""


def column_named(name: str) -> str | None:
    """The tidy column that a header's name stands for, if its words leave no doubt."""
    if re.fullmatch("in_temp(erature)?", name):  # A weather station's indoor sensor.
        return None
    telling = "_".join(word for word in name.split("_") if not _FILLER.fullmatch(word))
    # Grid meters call their two directions consumption and production, and count them by tariff.
    if re.search(r"(^|_)(tariff?|meter)(_|$)", name) and telling in ("consumption", "usage", "production"):
        return "import_kw" if telling != "production" else "export_kw" if "tarif" in name else None
    return next((column for column, words in _WORDS.items() if re.fullmatch(words, telling)), None)


def names_register(name: str) -> bool:
    return not _REGISTER_WORDS.isdisjoint(name.split("_"))


def _words(text: str) -> list[str]:
    # A spreadsheet that took UTF-8 for Windows-1252 leaves "Â°C" and "â‚¬".
    text = text.replace("â‚¬", "€").replace("Â", "").translate(_SIGNS)
    text = re.sub(r"(?<=[a-z]{2})(?=kWh?$)|(?<=[a-z]{2})(?=[A-Z][a-z]{2}|[A-Z]{3})", " ", text)
    text = re.sub(r"(?i)(?<=[a-z])(?=price)|(?<=price)(?=[a-z]{3})", " ", text)
    return key(unicodedata.normalize("NFKC", text)).split("_")
