"""What a user can say about a file that does not say it itself. Light to import."""

from dataclasses import dataclass

from microgrid_env.errors import InputError
from microgrid_env.importing.messages import quote
from microgrid_env.importing.times.zone_names import parse_timezone

_CHOICES = {
    "date_order": ("day-first", "month-first", "year-first"),
    "stamps": ("start", "end"),
    "decimal": ("point", "comma"),
}


@dataclass(frozen=True)
class ReadOptions:
    """Settles what a file leaves open. What a file states or proves wins, so one set serves several files.

    Attributes:
        timezone: The zone of stamps that carry none, as an IANA name or a fixed offset.
        date_order: "day-first", "month-first" or "year-first", for dates such as 03/04/24.
        stamps: Whether a row's stamp marks the "start" or the "end" of its interval.
        columns: Entries "[FILE:]HEADER=QUANTITY[:UNIT]", such as "Main meter=import:Wh".
        time_columns: The headers of the columns that hold the time.
        decimal: "point" or "comma", for numbers such as 1,234.
        encoding: The code page of text with no byte-order mark.
        sheet: The sheet of a workbook, or the number of a table in a file that has several.
    """

    timezone: str | None = None
    date_order: str | None = None
    stamps: str | None = None
    columns: tuple[str, ...] = ()
    time_columns: tuple[str, ...] = ()
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.timezone is not None:
            parse_timezone(self.timezone)
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                flag = "--" + name.replace("_", "-")
                raise InputError(f"{flag} {quote(str(value))} is unknown. Give {' or '.join(choices)}.")


def options_record(options: ReadOptions | None) -> dict[str, str]:
    """Those that were given, as a run records them."""
    return {key: str(value) for key, value in vars(options or ReadOptions()).items() if value}
