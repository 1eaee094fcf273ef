"""The flags that settle what a data file leaves open, for every command that reads one."""

import inspect
from typing import Annotated, Any

import typer

from microgrid_env.importing.options import ReadOptions


def read_options(
    timezone: Annotated[
        str | None,
        typer.Option(
            metavar="ZONE", help="The zone of stamps that have none, such as Europe/Paris or +10:00."
        ),
    ] = None,
    date_order: Annotated[
        str | None,
        typer.Option(
            metavar="ORDER", help="day-first, month-first or year-first, for dates such as 03/04/24."
        ),
    ] = None,
    stamps: Annotated[
        str | None, typer.Option(metavar="start|end", help="Which end of its interval a row's stamp marks.")
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="HEADER=QUANTITY:UNIT",
            help='What a column holds, such as "Main meter=import:Wh" or "Spare=ignore". Repeat it for each '
            'column. For one file only, start with its name: "b.csv:Main meter=export:Wh".',
        ),
    ] = None,
    time_column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="HEADER", help="The column with the time. Repeat it for a date and a time of day."
        ),
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(metavar="point|comma", help="The decimal mark, for numbers such as 1,234.")
    ] = None,
    encoding: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The code page of text that is not UTF-8, such as cp1250."),
    ] = None,
    sheet: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The sheet of a workbook, or the number of a table in a file with several."
        ),
    ] = None,
) -> ReadOptions:
    """A command gets these flags through `with_flags_of(read_options)`."""
    columns, time_columns = tuple(column or ()), tuple(time_column or ())
    return ReadOptions(timezone, date_order, stamps, columns, time_columns, decimal, encoding, sheet)


def pop_read_options(flags: dict[str, Any]) -> ReadOptions:
    """Take the flags of `read_options` out from among a command's others."""
    return read_options(**{name: flags.pop(name) for name in inspect.signature(read_options).parameters})
