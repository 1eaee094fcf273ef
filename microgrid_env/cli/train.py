"""`microgrid train`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import microgrid_env
from microgrid_env.cli.shared import options
from microgrid_env.cli.shared.sources import day_names, refuse_beside
from microgrid_env.cli.shared.terminal import say, working
from microgrid_env.report.text import printable


def train(
    agent: Annotated[
        str,
        typer.Option(
            "--agent", metavar="NAME", help="Such as sddp, sddp-markov:bins=6, rule-tuned, gradient or ppo."
        ),
    ],
    out: Annotated[
        Path, typer.Option("--out", metavar="FILE", help="The policy file to write, such as mine.npz.")
    ],
    day: Annotated[
        list[str] | None,
        typer.Option(
            "--day", metavar="DAY", help="winter (the default), spring or summer. Repeat it to mix days."
        ),
    ] = None,
    climate: options.Climate = None,
    home: options.HomeOrDefault = None,
    weather: options.Weather = None,
    train: options.Train = None,
    training_scenarios: options.TrainingScenarios = 1000,
    uncertain_sun: options.UncertainSun = False,
    demand: options.Demand = "household",
    minutes: Annotated[
        float | None, typer.Option("--minutes", metavar="M", help="Stop training after so long.")
    ] = None,
    seed: options.Seed = 0,
    seeds: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Train N policies, as mine.seed0.npz and so on: a group for `compare`."
        ),
    ] = None,
) -> None:
    """Train one agent and save its policy. Ctrl-C keeps the policy reached so far."""
    from microgrid_env.harness.playing.training import TrainingInterrupted

    of_days: dict[str, Any] = {"weather": weather, "train": train, "uncertain_sun": uncertain_sun}
    try:
        with working() as progress:
            if climate is not None:
                others = {"day": bool(day), "training_scenarios": training_scenarios != 1000}
                others["demand"] = demand != "household"
                refuse_beside("--climate", "has its own training weeks", **others, **of_days)
                source: Any = microgrid_env.load_climate(climate, home, split="train")
                name, notes = climate, source.notes
            else:
                of_days |= {
                    "home": "paper" if home is None else home,
                    "training_scenarios": training_scenarios,
                }
                source = [
                    microgrid_env.load_day(each, scenarios=1, seed=seed, demand=demand, **of_days)
                    for each in day_names(day, weather, ["winter"])
                ]
                name = " and ".join(each.name for each in source)
                notes = dict.fromkeys(note for each in source for note in each.notes)
            trained = microgrid_env.train(
                agent, source, out, minutes=minutes, seed=seed, seeds=seeds, progress=progress
            )
    except TrainingInterrupted as interruption:
        say(f"Interrupted. The policy reached so far is in {interruption.path}")
        raise typer.Exit(130) from None
    for note in notes:
        say(f"note: {note}")
    if seeds is None:
        _describe(agent, trained, name, out)
    else:
        _describe_group(agent, dict(enumerate(trained, seed)), name, out)


def _describe(agent: str, trained: Any, source: str, path: Path) -> None:
    from microgrid_env.harness.playing.hooks import agent_diagnostics, agent_notes

    for note in agent_notes(agent, trained):
        say(f"note: {note}")
    for name, value in agent_diagnostics(agent, trained).items():
        print(printable(f"{name}: {value:.6g}"))
    print(printable(f"The policy for {source} is in {path}"))


def _describe_group(agent: str, by_seed: dict[int, Any], source: str, out: Path) -> None:
    from microgrid_env.harness.playing.seed_files import seed_file, seed_files

    for seed, trained in by_seed.items():
        _describe(agent, trained, source, seed_file(out, seed))
    print(printable(f"`compare --policy {out}` scores them as one group"))
    written = [seed_file(out, seed) for seed in by_seed]
    if older := [each.name for each in (out, *seed_files(out)) if each.exists() and each not in written]:
        say(f"note: That would also find {', '.join(older)}, from before. Remove what is out of date.")
