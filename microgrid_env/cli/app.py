"""The `microgrid` command. Each subcommand parses, calls the library and prints."""

import sys

import typer

from microgrid_env.cli.convert import convert
from microgrid_env.errors import InputError

app = typer.Typer(
    help="Control a home microgrid under uncertainty, and compare controllers fairly.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


app.command()(convert)


@app.callback()
def _root() -> None:
    pass


def main() -> None:
    try:
        app()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
