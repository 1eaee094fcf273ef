"""The flags that settle what a data file leaves open, for every command that reads one."""

from typing import Annotated

import typer

from microgrid_env.importing.options import ReadOptions

Timezone = Annotated[
    str | None,
    typer.Option(
        "--timezone",
        metavar="ZONE",
        help="The zone of stamps that have none, such as Europe/Paris or +10:00.",
    ),
]
DateOrder = Annotated[
    str | None,
    typer.Option(
        "--date-order",
        metavar="ORDER",
        help="day-first, month-first or year-first, for dates such as 03/04/24.",
    ),
]
Stamps = Annotated[
    str | None,
    typer.Option("--stamps", metavar="start|end", help="Which end of its interval a row's stamp marks."),
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="HEADER=QUANTITY:UNIT",
        help='What a column holds, such as "Main meter=import:Wh" or "Spare=ignore". Repeat it for each '
        'column. For one file only, start with its name: "b.csv:Main meter=export:Wh".',
    ),
]
TimeColumns = Annotated[
    list[str] | None,
    typer.Option(
        "--time-column",
        metavar="HEADER",
        help="The column with the time. Repeat it for a date and a time of day.",
    ),
]
Decimal = Annotated[
    str | None,
    typer.Option("--decimal", metavar="point|comma", help="The decimal mark, for numbers such as 1,234."),
]
Encoding = Annotated[
    str | None,
    typer.Option(
        "--encoding", metavar="NAME", help="The code page of text that is not UTF-8, such as cp1250."
    ),
]
Sheet = Annotated[
    str | None, typer.Option("--sheet", metavar="NAME", help="The sheet to read, in a workbook with several.")
]


def read_options(
    timezone: str | None = None,
    date_order: str | None = None,
    stamps: str | None = None,
    columns: list[str] | None = None,
    time_columns: list[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> ReadOptions:
    return ReadOptions(
        timezone,
        date_order,
        stamps,
        tuple(columns or ()),
        tuple(time_columns or ()),
        decimal,
        encoding,
        sheet,
    )
