"""`microgrid compare`."""

from pathlib import Path
from typing import Annotated

import typer

import microgrid_env
from microgrid_env import defaults
from microgrid_env.cli import options
from microgrid_env.cli.terminal import deliver, working
from microgrid_env.errors import InputError


def compare(
    day: Annotated[
        list[str] | None,
        typer.Option(
            "--day", metavar="DAY", help="winter, spring or summer. Repeatable. By default, all three."
        ),
    ] = None,
    home: options.HomeName = "paper",
    weather: options.Weather = None,
    train: options.Train = None,
    test: Annotated[
        Path | None,
        typer.Option("--test", metavar="FILE", help="Test scenarios, in place of generated ones."),
    ] = None,
    agents: options.Agents = defaults.COMPARED_AGENTS,
    policy: options.Policies = None,
    scenarios: Annotated[
        int | None,
        typer.Option("--scenarios", metavar="N", help="Take the first N test scenarios. Built in: 1000."),
    ] = None,
    training_scenarios: options.TrainingScenarios = 1000,
    uncertain_sun: options.UncertainSun = False,
    trajectories: Annotated[
        int, typer.Option("--trajectories", metavar="N", help="Store every step of the first N scenarios.")
    ] = 50,
    seed: options.Seed = 0,
    jobs: options.Jobs = 1,
    out: options.Out = None,
    json: options.Json = False,
) -> None:
    """Compare controllers on the same test scenarios."""
    from microgrid_env.scenarios.weather import DAY_NAMES

    if weather and len(day or ()) > 1:
        raise InputError("--weather holds one day, so it takes at most one --day, which names it.")
    names: list[str | None] = [*dict.fromkeys(day)] if day else [None] if weather else [*DAY_NAMES]
    with working(out) as progress:
        days = [
            microgrid_env.load_day(
                name,
                home=home,
                weather=weather,
                train=train,
                test=test,
                scenarios=scenarios,
                training_scenarios=training_scenarios,
                uncertain_sun=uncertain_sun,
                seed=seed,
            )
            for name in names
        ]
        results = microgrid_env.compare(
            agents,
            days,
            policies=policy or (),
            seed=seed,
            jobs=jobs,
            trajectories=trajectories,
            progress=progress,
        )
    deliver(results, out, json)
