"""`microgrid backtest`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import microgrid_env
from microgrid_env import defaults
from microgrid_env.cli.shared import options
from microgrid_env.cli.shared.reading_options import read_options
from microgrid_env.cli.shared.sources import measured_from
from microgrid_env.cli.shared.terminal import deliver, resumable, working
from microgrid_env.harness.playing.seed_files import policy_files


@options.with_flags_of(read_options)
def backtest(
    data: options.Data = None,
    climate: options.Climate = None,
    home: Annotated[
        str | None,
        typer.Option(
            "--home", metavar="NAME|FILE", help="A preset or a TOML file. Only --climate has one of its own."
        ),
    ] = None,
    more_data: options.MoreData = None,
    car: options.Car = None,
    start: options.Start = None,
    days: options.Days = None,
    history: options.History = defaults.HISTORY_DAYS,
    learn: options.Learn = "daily",
    forecast: options.Forecast = defaults.FORECAST,
    agents: options.Agents = defaults.BACKTEST_AGENTS,
    policy: options.Policies = None,
    baseline: Annotated[
        bool,
        typer.Option("--baseline/--no-baseline", help="Also run the home with no battery, for the saving."),
    ] = True,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    store: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep finished runs here, to resume. By default, in --out's runs/."),
    ] = None,
    out: options.Out = None,
    json: options.Json = False,
    **flags: Any,
) -> None:
    """Find what each controller would have cost over measured days, or over a built-in year."""
    reading = read_options(**flags)
    store = store or (out and out / "runs")
    with resumable("runs", store, json), working(out) as progress:
        results = microgrid_env.backtest(
            measured_from([*(data or ()), *(more_data or ())], climate, home, reading, seed=seed, car=car),
            agents,
            policies=[file for path in policy or () for file in policy_files(path)],
            start=start,
            days=days,
            history=history,
            learn=learn,
            forecast=forecast,
            baseline=baseline,
            seed=seed,
            jobs=jobs,
            store=store,
            progress=progress,
        )
    deliver(results, out, json)
