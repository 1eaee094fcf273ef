"""What the words of a header suggest, in the languages of common exports.

A hint is never read as a fact. It decides which `--column` lines are offered, and in what order.
"""

import re
from dataclasses import dataclass
from functools import lru_cache

from microgrid_env.importing.quantities.catalogue import is_filler, is_price_unit, split_header
from microgrid_env.importing.tables.cells import spaced_key


def _words(pattern: str) -> re.Pattern[str]:
    """A pattern for words with spaces between them, in which "<" and ">" stand for a word's two ends."""
    return re.compile(pattern.replace("<", r"\b").replace(">", r"\b"))


# Things that are no series of a home's electricity or weather.
_FOREIGN = _words(
    r"cost|kost|<cout|<costo|<bedrag|<betrag|<montant|<gas|<gaz>|therm>|<m3>|<water>|wasser|volt|spannung"
    r"|<tension|<current>|<amps?>|ampere|<freq|<hz>|rea[ck]?t+i[vef]|<react>|<fund>|blind|apparent|<k?va(rh?|h)?>|factor>"
    r"|<soc>|humid|pressure|<dew|direction|<gusts?>|<(id|no|nr|serial|index|count|version)>|number|nummer"
    r"|status|quality|<flag|uncert|<source>|<(max|min)(imum|imal)?>|co2|carbon|<(lat|lon)(g?itude)?>"
    r"|<(duration|length|interval length|weekday|week|month|year|season)>|^(interval|period|minutes?|hours?)$"
)
# A part of the home, or a flow inside it, which is neither its load nor its meter.
_INNER = _words(
    r"batter|akku|<accu>|charg(e|er|ed|ing)>|heat ?pump|warmtepomp|warmepumpe|<(ev|car|wallbox|boiler)>"
    r"|divert|<self|eigen|<direct(ly)? (con|us)|direkt|autocons|<limit|forecast|<dc>|<string"
    r"|<(pv|solar) to (home|house|load)|(consumed|from) (pv|solar)"
    r"|<(module|cell|inverter|indoor|inside|room) temp"
    r"|clear ?sky|clrsky|<etrn?>|<stored>"
)
_PRICE = _words(r"pri[cx]|preis|prijs|<\w*pris(er)?>|pre[cz]+i?o|<cena|hinta|<spot|<epex|<rate>|<lmp>|<rrp>")
_EXPORT = (
    r"export|feed ?in|<fed>|to (the )?(grid|net)|return|inje[ck]|terug|einspeis|eingespeist|<sold>|<sell"
    r"|surplus|uberschuss|excedent|vertid|immess|immission|<inmat|oddan|dodavk|<received>|<outflow|<grid out>"
    r"|<reverse|<ret>|<obis 2>"
)
# In order: the first that matches is the hint.
_MEANINGS = {
    "dhi_wm2": _words(r"<dhi>|diffus|sw diff"),
    "dni_wm2": _words(r"<dni>|<bni>|direct normal|beam irrad"),
    "poa_wm2": _words(r"<poa>|<gti>|plane of array|tilted"),
    "ghi_wm2": _words(r"<ghi>|globale? ?(hor|rad|irr|strahl|stral)|<sw dwn|shortwave|solar ?(rad|irr)"),
    "wind_ms": _words(r"wind ?(speed|snelheid|geschw)|<wspd>|<ws ?10m>"),
    "outdoor_c": _words(
        r"(out(door|side)|ambient|air|buiten|aussen|luft|ude|ute) ?temp|<t2m>|<tamb>|dry ?bulb"
    ),
    "hot_water_kw": _words(r"hot ?water|<dhw>"),
    "export_kw": _words(_EXPORT),
    "import_kw": _words(
        r"import(ed|s|ation)?>|from (the )?(grid|net)|grid (consum|usage|use|in>|to>)|offtake|purchas|<bought"
        r"|afname|bezug|bezogen|soutir|<levering|<geleverd|prelev|preliev|pobran|<pobor|<odber|<uttag|<delivered>"
        r"|<inflow|<forward|<obis 1>"
    ),
    "pv_kw": _words(r"<pv|solar|<zon(ne|>)|photovolt|fotovolt|<yield|ertrag|inverter|<pac>|system output"),
    "production": _words(r"produ[ckzt]|generat|genera[cz]|erzeug|opwek|opbrengst|tuotanto|vyrob"),
    "load_kw": _words(r"<load>|<demand>|<(home|house|household|huis)>|<haus"),
    "consumption": _words(
        r"consum|consom|usage>|<general>|<anytime|<used?>|verbrauch|verbruik|forbru[gk]|forbrukning|kulutus|zuzycie|spotreb"
    ),
    "grid_kw": _words(r"<(net|netto|grid|netz|mains)>"),
}
# Tariffs, and phases. A meter's parts add up to its whole.
_TARIFF = _words(
    r"<((super )?off ?peak|(on|mid|part) ?peak|peak|shoulder|day|night|normal|normaal|low|high|laag|hoog|dal"
    r"|piek|dag|nacht|tag|jour|nuit|ht|nt|hp|hc|heures (pleines|creuses)|controlled load|[tfp][1-6]"
    r"|(tariff?|tarief|rate) ?\d?)>"
)
# A circuit with a meter of its own, such as a water heater's. The general meter does not count it.
_CONTROLLED = _words(r"<(controll?ed ?load|dedicated circuit|cl ?[12])(?![a-z])")
_PHASE = _words(r"<(l[123]|(phase|fase) ?[123abc]|[abc]$|^[abc])>")
# "Grid to home" and "Grid to battery" add up to the import.
_GRID_SHARE = re.compile(
    r"(?:(grid) to (?:home|house|load|battery)|(?:pv|solar|battery) to grid)(?: energy)?"
)
_NUMBER = re.compile(r"(?<!\d)\d(?!\d)")
_POWER = _words(r"power|<demand>|leistung|vermogen|puissance|poten[cz]|<effekt|<pac>|<moc>")
_ENERGY = _words(r"energ|<volume|menge|m(ae|æ)ngde|quantit|<amount|<yield|ertrag|<reading|stand>")
METER_ID = re.compile(
    r"(.*_)?(meter_(id|no|nr|number|serial.*)|mprn|mpan|ean(_code)?|nmi|cups|prm|pod|esi_?id|icp|zahlpunkt.*"
    r"|m[ae]lepunkt.*|metering_?point.*)"
)
_OBIS = re.compile(r"(?<![\d.])([12])[._](?:8|29)[._](\d)(?!\d)")


@dataclass(frozen=True)
class Hint:
    """What a name suggests.

    Attributes:
        meaning: A tidy column, or "consumption" or "production", which meters and inverters use differently.
        stem: The name without the words that tell a meter's parts apart.
        part: What such words it had: "tariff", "phase", "number" or "".
        kind: "energy" or "mean", where a word says which.
        is_foreign: It is no series that a home has, such as a cost or a voltage.
        is_inner: It concerns one appliance, or a flow inside the home.
        is_controlled: It is a controlled load, which adds to the general import.
    """

    meaning: str = ""
    stem: str = ""
    part: str = ""
    kind: str = ""
    is_foreign: bool = False
    is_inner: bool = False
    is_controlled: bool = False


@lru_cache(maxsize=4096)
def hint_in(name: str) -> Hint:
    name = _OBIS.sub(
        lambda code: f" obis {code[1]} {'total' if code[2] == '0' else f't{code[2]}'} ", name[:300]
    )
    name = re.sub(r"(?<![A-Za-z])(?:[AP]([+-])|([+-])[AP])(?![A-Za-z\d])", _direction, name)
    rest, unit = split_header(name)
    # A lone letter, such as phase C, is no unit here.
    words = spaced_key(rest if len(unit) > 1 or unit == "w" else name).replace("_", " ")
    is_price = is_price_unit(unit) or bool(_PRICE.search(_TARIFF.sub("", words)) and "w" not in unit)
    is_price |= bool(re.search(r"(unit|import|export) rate", words)) and "w" not in unit
    if (share := _GRID_SHARE.fullmatch(words)) and not is_price:
        return Hint("import_kw" if share[1] else "export_kw", "one share of the grid flow", "phase", "energy")
    stem, part = words, ""
    for sort, pattern in (("number", _NUMBER), ("phase", _PHASE), ("tariff", _TARIFF)):
        part = sort if pattern.search(re.sub(r"obis \d", "", words)) else part
    for pattern in (_TARIFF, _PHASE, _NUMBER):
        stem = pattern.sub(" ", stem)
    if is_price:
        meaning = "export_price" if _MEANINGS["export_kw"].search(words) else "import_price"
    else:
        plain = _CONTROLLED.sub("import ", words)
        meaning = next((each for each, pattern in _MEANINGS.items() if pattern.search(plain)), "")
    is_energy = _ENERGY.search(words) or meaning in ("consumption", "import_kw", "export_kw")
    foreign = _FOREIGN.search(re.sub(r"hot water|\d+ ?min\b", "", words))
    return Hint(
        meaning,
        " ".join(word for word in stem.split() if not is_filler(word)),
        part,
        "mean" if _POWER.search(words) else "energy" if is_energy else "",
        is_foreign=bool(foreign and not (is_price_unit(unit) and foreign[0] in ("cost", "kost"))),
        is_inner=bool(_INNER.search(words)),
        is_controlled=meaning == "import_kw" and bool(_CONTROLLED.search(words)),
    )


def _direction(match: re.Match[str]) -> str:
    """Meters write A+ for the energy that is drawn, and A- for that which is fed in."""
    return " import " if "+" in match[0] else " export "
