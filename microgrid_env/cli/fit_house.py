"""`microgrid fit-house`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import microgrid_env
from microgrid_env.cli.shared import options
from microgrid_env.cli.shared.reading_options import read_options
from microgrid_env.cli.shared.terminal import deliver, say, working
from microgrid_env.errors import InputError
from microgrid_env.stored.atomic import require_writable


@options.with_flags_of(read_options)
def fit_house(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="The log: indoor_c, outdoor_c, heat_kw and, if there is one, ghi_wm2."
        ),
    ],
    home: options.HomeName = "paper",
    out: Annotated[
        Path | None,
        typer.Option(metavar="FITTED.toml", help="The home file to write. Its page is written beside it."),
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the page here instead, with the results that it shows."),
    ] = None,
    json: options.Json = False,
    **flags: Any,
) -> None:
    """Fit a home's house to a log of room temperature and heating power, and say how far to trust it."""
    from microgrid_env.fitting.fitted_file import require_replaceable

    page = None
    if out:
        require_replaceable(out)
        page = None if report else _page_beside(out)
    with working(report) as progress:
        fit = microgrid_env.fit_house(files, home, read_options(**flags), progress=progress)
    deliver(fit.results, report, json)
    if not out:
        say("No home file is written. To get one, add --out FITTED.toml.")
        return
    fit.save(out)
    say(f"The fitted home is in {out}")
    if page:
        microgrid_env.write_report(fit.results, page)
        say(f"Open {page} to see measured against predicted temperature.")


def _page_beside(out: Path) -> Path:
    from microgrid_env.report.contents import TITLES

    page = out.with_suffix(".html")
    if page == out:
        raise InputError(f"{out}: a home file is TOML. Give --out a name that ends in .toml.")
    require_writable(page, folder=False)
    if page.exists() and f"<title>{TITLES['fit-house']}</title>".encode() not in page.read_bytes():
        raise InputError(
            f"{page}: already exists, and is no page of a fit. Give another --out, or --report DIR."
        )
    return page
