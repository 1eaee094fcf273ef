"""The `microgrid` command. Each subcommand parses, calls the library and prints."""

import gc
import io
import sys

import typer

from microgrid_env.cli.backtest import backtest
from microgrid_env.cli.check import check
from microgrid_env.cli.compare import compare
from microgrid_env.cli.convert import convert
from microgrid_env.cli.district import district
from microgrid_env.cli.fit_house import fit_house
from microgrid_env.cli.home import home
from microgrid_env.cli.report import report
from microgrid_env.cli.shared.terminal import say
from microgrid_env.cli.size import size
from microgrid_env.cli.train import train
from microgrid_env.errors import InputError

app = typer.Typer(
    help="Control a home microgrid under uncertainty, and compare controllers fairly.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (compare, train, check, home, convert, backtest, size, district, fit_house, report):
    app.command()(command)


def main() -> None:
    # Redirected output is UTF-8 everywhere. On Windows it would be a code page that lacks some of our signs.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.isatty():
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    # The libraries make a million objects that last, and collecting would go through them again and again.
    gc.set_threshold(50_000)
    try:
        app(prog_name="microgrid")
    except InputError as error:
        say(f"error: {error}")
        sys.exit(2)
