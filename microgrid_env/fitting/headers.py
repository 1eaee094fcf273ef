"""Finding the room, the outdoors and the heating among a log's columns.

Other commands leave a "Room temperature" or a "Heating (kWh)" unread, as they have no use for it. Here a
plain header with a unit is read, and anything less sure is offered as a line of options.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from microgrid_env.errors import InputError
from microgrid_env.fitting.log import NEEDED, SUN
from microgrid_env.importing.choices import UNSAFE_IN_QUOTES
from microgrid_env.importing.messages import one_line, quote
from microgrid_env.importing.offering.units import power_units
from microgrid_env.importing.options import ReadOptions
from microgrid_env.importing.quantities.candidates import Candidate
from microgrid_env.importing.quantities.catalogue import column_named, is_filler, parse_unit, split_header
from microgrid_env.importing.quantities.column_option import entry_text, match_namings
from microgrid_env.importing.quantities.courses import course_of
from microgrid_env.importing.series.reading import Series, read_all, survey
from microgrid_env.model.home import Home

_PLAIN = {
    "indoor_c": r"(temp\w* )?(indoors?|inside|interior|(living )?room)( air)?( temp\w*)?",
    "outdoor_c": r"(temp\w* )?(outdoors?|outside|out|exterior)( air)?( temp\w*)?",
    "heat_kw": r"(space )?(heat|heating|heater)",
}
# In order: the first that matches is the guess.
_LIKELY = {
    "outdoor_c": r"\b(out(doors?|side)?|ext(erior|ernal|erieure?)?|ambient|aussen\w*|buiten\w*|weather)\b",
    "indoor_c": r"temp|\b(indoors?|inside|\w*room|kitchen|t ?in|ti)\b",
    "heat_kw": r"heat|boiler|furnace|radiator|hvac|heiz|chauff|verwarm|warmepumpe|warmtepomp",
}
_OTHER = re.compile(
    r"set ?point|target|desired|\b(set|flow|supply|return|water|tank|dhw|dew|cop|cpu|battery|feels)\b|humid"
)


class _Column(NamedTuple):
    path: Path
    candidate: Candidate
    holds: str | None  # As the reader or the user has it.
    is_named: bool

    @property
    def words(self) -> str:
        name, unit = split_header(self.candidate.header)
        return name.replace("_", " ") if name else unit

    def is_plainly(self, column: str) -> bool:
        telling = " ".join(word for word in self.words.split() if not is_filler(word))
        return self.holds == column or bool(re.fullmatch(_PLAIN[column], telling))

    @property
    def is_generic(self) -> bool:
        """Whether its header is understood by its words, and not as part of a known source."""
        return column_named(split_header(self.candidate.header)[0]) is not None

    def has_unit_of(self, column: str) -> bool:
        return parse_unit(self.candidate.stated_unit, column) is not None

    @property
    def guess(self) -> str | None:
        if self.holds or self.is_named:
            return self.holds
        if _OTHER.search(self.words) or self.candidate.hint.is_foreign:
            return None
        if self.candidate.hint.meaning in SUN:
            return self.candidate.hint.meaning
        for column, pattern in _LIKELY.items():
            fits = self.has_unit_of(column) or not self.candidate.stated_unit
            is_power = column != "heat_kw" and self.candidate.hint.kind
            if fits and not is_power and re.search(pattern, self.words):
                return column
        return "indoor_c" if self.has_unit_of("indoor_c") else None

    def entry(self, column: str | None, unit: str, is_alone: bool) -> str:
        name, position = one_line(self.candidate.header), self.candidate.position
        if UNSAFE_IN_QUOTES.search(name):
            name = UNSAFE_IN_QUOTES.sub("", name) if position is None else str(position + 1)
        return f"{self.path.name}:" * (not is_alone) + entry_text(name, column, unit)


def _columns(path: Path, options: ReadOptions) -> list[_Column]:
    found = survey(path, options)
    named, _ = match_namings(options.columns, list(found), path)
    return [_Column(path, each, holds, each in named) for each, holds in found.items()]


def _guesses(columns: list[_Column]) -> dict[str, list[_Column]]:
    """The likeliest columns for each quantity that the user has not named."""
    guesses = {name: [each for each in columns if each.guess == name] for name in (*NEEDED, "ghi_wm2")}
    # The reader takes a bare "Temperature" for the outdoors. In a thermostat's log, it is the room.
    bare = [
        each
        for each in guesses["outdoor_c"]
        if not each.is_named and re.fullmatch(r"(sensor )?temp(erature)?( in)?", each.words)
    ]
    if not guesses["indoor_c"] and len(bare) < len(guesses["outdoor_c"]):
        guesses["indoor_c"] = [each._replace(holds=None) for each in bare]
        guesses["outdoor_c"] = [each for each in guesses["outdoor_c"] if each not in bare]
    for name, own in guesses.items():
        plain = [each for each in own if name in _PLAIN and each.is_plainly(name)]
        read = [each for each in own if each.holds]
        # A sensor of heating power and one of its energy say the same twice.
        powers = [each for each in own if name == "heat_kw" and each.candidate.hint.kind == "mean"]
        guesses[name] = [] if any(each.is_named for each in own) else read or plain or powers or own
    return guesses


def _unit(each: _Column, column: str, is_fahrenheit: bool) -> str:
    if each.has_unit_of(column):
        return ""
    if column == "heat_kw":
        return next(iter(power_units([each.candidate], column, [], "", "mean")), "kW")
    return "W/m2" if column in SUN else "F" if is_fahrenheit else "C"


def read_logs(
    paths: Sequence[str | Path], options: ReadOptions, home: Home, notes: list[str]
) -> list[Series]:
    """Read the files with the usual reader, and with `--column` entries for what their headers make plain."""
    columns = [each for path in paths for each in _columns(Path(path), options)]
    guesses, is_alone = _guesses(columns), len(paths) == 1
    rooms = [course_of(each.candidate).values for each in columns if each.guess == "indoor_c"]
    is_fahrenheit = any(len(values) and values.mean() > 45 for values in rooms)
    sure: list[str] = []
    unsure: list[str] = []
    for column, own in guesses.items():
        if column in ("outdoor_c", "ghi_wm2"):  # Rooms are averaged and heaters added, but there is one sky.
            own = [each for each in own if each.candidate.header == own[0].candidate.header or each.holds]
        for each in own:
            # The reader knows its sources' units, and asks for others. A doubt here is settled in one line.
            if each.holds and (each.has_unit_of(column) or not unsure or not each.is_generic):
                continue
            entry = each.entry(column, _unit(each, column, is_fahrenheit), is_alone)
            is_only = sum(other.path == each.path for other in own) == 1
            if is_only and each.has_unit_of(column) and (column in SUN or each.is_plainly(column)):
                sure.append(entry)
                notes.append(f"{each.path.name}: {quote(each.candidate.header)} is read as {column}.")
            elif column not in SUN or unsure:
                unsure.append(entry)
    if unsure:
        raise InputError(
            f"{', '.join(map(str, paths))}: the headers leave open which columns are the room, the outdoors "
            "and the heating, or in what units. Rooms that you name are averaged, and heaters are added. "
            "Check this line, and add it to the command:\n"
            + " ".join(f'--column "{entry}"' for entry in unsure)
        )
    return read_all(
        paths,
        replace(options, columns=(*sure, *options.columns)),
        default_timezone=home.site.timezone,
        default_currency=home.tariff.currency,
    )
