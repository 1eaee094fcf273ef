"""A table of text, which the terminal and the report page both show."""

from collections.abc import Callable
from typing import Any, NamedTuple

from microgrid_env.report.naming import label
from microgrid_env.report.text import figure, printable


class TextTable(NamedTuple):
    """The first cell of each row names it."""

    title: str
    headers: list[str]
    rows: list[list[str]]


def text_table(title: str, rows: list[dict[str, str]]) -> TextTable:
    """From each row's cells by header. A column with no number in it is left out."""
    first, *others = rows[0]
    headers = [first, *(header for header in others if any(row[header] != "-" for row in rows))]
    cells = [[printable(row[header]) for header in headers] for row in rows]
    return TextTable(printable(title), [*map(printable, headers)], cells)


def effort_cells(row: Any) -> dict[str, str]:
    return {
        "train s": figure(row["offline_seconds"], 2),
        "act ms": figure(row["online_ms"]),
        "fallbacks": str(row["fallbacks"]),
    }


def outage_tables(
    rows: list[Any], title: str, more: Callable[[Any], dict[str, str]] = lambda _: {}
) -> list[TextTable]:
    columns = {
        "hours down": "outage_hours",
        "hours ridden out": "ridden_out_hours",
        "kWh unserved": "unserved_kwh",
    }
    cells = [
        {"agent": label(row), **more(row)}
        | {header: figure(row[name], 2) for header, name in columns.items()}
        for row in rows
        if "outage_hours" in row
    ]
    return [text_table(title, cells)] if cells else []
