"""`microgrid convert`: from an export to a tidy file."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from microgrid_env.cli.shared.options import with_flags_of
from microgrid_env.cli.shared.reading_options import read_options
from microgrid_env.errors import InputError
from microgrid_env.importing.messages import one_line
from microgrid_env.stored.atomic import require_writable


@with_flags_of(read_options)
def convert(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="An export: CSV, xlsx, EPW or TMY2, perhaps gzipped.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="TIDY.csv", help="The tidy file to write. Without it, the file is only described."
        ),
    ] = None,
    **flags: Any,
) -> None:
    """Turn an export of meter readings, prices or weather into a tidy file, and say what was understood."""
    from microgrid_env.importing.series.reading import read_all
    from microgrid_env.stored.tidy_file import describe, describe_losses, write_tidy

    options = read_options(**flags)
    if out is not None:
        _check_output(out, file)
    (series,) = read_all([file], options)
    lines = describe(series)
    if out is not None:
        write_tidy(series, out)
        lines += [*describe_losses(series), f"Wrote {one_line(str(out))}"]
    # A Windows console or pipe may not have every letter of a header.
    console = getattr(sys.stdout, "encoding", None) or "utf-8"
    print("\n".join(lines).encode(console, "replace").decode(console))


def _check_output(out: Path, file: Path) -> None:
    require_writable(out, folder=False)
    if out.exists() and file.exists() and out.samefile(file):
        raise InputError(f"{out}: is the file to convert, which would be lost. Give --out another name.")
    if out.suffix.lower() in (".xlsx", ".xls", ".gz", ".zip"):
        raise InputError(f"{out}: a tidy file is plain CSV. Give --out a name that ends in .csv.")
