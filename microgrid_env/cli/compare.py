"""`microgrid compare`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import microgrid_env
from microgrid_env import defaults
from microgrid_env.cli.shared import options
from microgrid_env.cli.shared.sources import day_names, refuse_beside
from microgrid_env.cli.shared.terminal import deliver, working


def compare(
    day: Annotated[
        list[str] | None,
        typer.Option(
            "--day", metavar="DAY", help="winter, spring or summer. Repeatable. By default, all three."
        ),
    ] = None,
    climate: options.Climate = None,
    home: options.HomeOrDefault = None,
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
    demand: options.Demand = "household",
    trajectories: Annotated[
        int, typer.Option("--trajectories", metavar="N", help="Store every step of the first N scenarios.")
    ] = 50,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    out: options.Out = None,
    json: options.Json = False,
) -> None:
    """Compare controllers on the same test scenarios, or on a climate's test weeks."""
    from microgrid_env.scenarios.weather import DAY_NAMES

    of_days: dict[str, Any] = {"weather": weather, "train": train, "test": test, "scenarios": scenarios}
    of_days |= {"uncertain_sun": uncertain_sun}
    shared: dict[str, Any] = {
        "policies": policy or (),
        "seed": seed,
        "jobs": jobs,
        "trajectories": trajectories,
    }
    with working(out) as progress:
        if climate is not None:
            others = {"day": bool(day), "training_scenarios": training_scenarios != 1000}
            others["demand"] = demand != "household"
            refuse_beside("--climate", "has its own test weeks", **others, **of_days)
            results = microgrid_env.compare_weeks(agents, climate, home=home, progress=progress, **shared)
        else:
            days = [
                microgrid_env.load_day(
                    name,
                    home="paper" if home is None else home,
                    training_scenarios=training_scenarios,
                    seed=seed,
                    demand=demand,
                    **of_days,
                )
                for name in day_names(day, weather, [*DAY_NAMES])
            ]
            results = microgrid_env.compare(agents, days, progress=progress, **shared)
    deliver(results, out, json)
