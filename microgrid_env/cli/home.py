"""`microgrid home`."""

from pathlib import Path
from typing import Annotated

import typer

import microgrid_env
from microgrid_env.cli.shared.terminal import say
from microgrid_env.errors import InputError
from microgrid_env.stored.atomic import write_atomically


def home(
    name: Annotated[
        str,
        typer.Argument(
            metavar="[NAME|FILE]", help="paper, solarhome, modern, full, a climate, or a home file to check."
        ),
    ] = "paper",
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="Write here, instead of printing.")
    ] = None,
    every_key: Annotated[
        bool, typer.Option("--every-key", help="Also write the keys that few homes need.")
    ] = False,
) -> None:
    """Write a commented home file to start from."""
    from microgrid_env.scenarios.climates import CLIMATES, climate_named

    is_climate = name in CLIMATES and not Path(name).exists()
    chosen = climate_named(name).home if is_climate else microgrid_env.load_home(name)
    text = microgrid_env.home_to_toml(chosen, every_key=every_key)
    if not out:
        print(text, end="")
        return
    if out.exists():
        raise InputError(
            f"{out}: already exists, and may hold your edits. Choose another name, or delete it."
        )
    write_atomically(out, text)
    say(f"The home is in {out}")
