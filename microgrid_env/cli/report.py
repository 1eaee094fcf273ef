"""`microgrid report`."""

from pathlib import Path
from typing import Annotated

import typer

import microgrid_env
from microgrid_env.cli.shared.terminal import say


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that --out wrote.")],
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="FILE", help="Where to write. By default, DIR/report.html."),
    ] = None,
) -> None:
    """Build the report page again from stored results."""
    page = out or folder / "report.html"
    microgrid_env.write_report(microgrid_env.load_results(folder), page)
    say(f"The report is {page}")
