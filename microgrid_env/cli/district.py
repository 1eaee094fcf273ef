"""`microgrid district`."""

from pathlib import Path
from typing import Annotated

import typer

import microgrid_env
from microgrid_env import defaults
from microgrid_env.cli.shared import options
from microgrid_env.cli.shared.terminal import deliver, working
from microgrid_env.errors import InputError


def district(
    file: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE.toml]", help="The district. By default, a built-in street."),
    ] = None,
    agents: Annotated[
        str,
        typer.Option(
            metavar="LIST",
            help="alone, joint, prices, oracle, alone:AGENT for any single-home agent, or your own district "
            "agent as file.py:Class.",
        ),
    ] = defaults.DISTRICT_AGENTS,
    homes: Annotated[int | None, typer.Option(metavar="N", help="The size of the built-in street.")] = None,
    start: options.Start = None,
    days: options.Days = None,
    history: options.History = defaults.HISTORY_DAYS,
    forecast: options.Forecast = defaults.FORECAST,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, for the homes' solves of prices.")
    ] = None,
    out: options.Out = None,
    json: options.Json = False,
) -> None:
    """Compare controllers of several homes behind one meter."""
    if file and homes is not None:
        raise InputError("--homes is for the built-in street. In a file, give a home a count.")
    with working(out) as progress:
        results = microgrid_env.compare_district(
            file if homes is None else microgrid_env.street(homes, seed=seed),
            agents,
            start=start,
            days=days,
            history=history,
            forecast=forecast,
            seed=seed,
            jobs=jobs,
            cluster=cluster,
            progress=progress,
        )
    deliver(results, out, json)
