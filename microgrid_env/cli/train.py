"""`microgrid train`."""

from pathlib import Path
from typing import Annotated

import typer

import microgrid_env
from microgrid_env.cli import options
from microgrid_env.cli.terminal import say, working
from microgrid_env.report.text import printable


def train(
    agent: Annotated[
        str,
        typer.Option(
            "--agent", metavar="NAME", help="Such as sddp, sddp-markov:bins=6, rule-tuned, ppo or sac."
        ),
    ],
    out: Annotated[
        Path, typer.Option("--out", metavar="FILE", help="The policy file to write, such as mine.npz.")
    ],
    day: options.OneDay = None,
    home: options.HomeName = "paper",
    weather: options.Weather = None,
    train: options.Train = None,
    training_scenarios: options.TrainingScenarios = 1000,
    uncertain_sun: options.UncertainSun = False,
    minutes: Annotated[
        float | None, typer.Option("--minutes", metavar="M", help="Stop training after so long.")
    ] = None,
    seed: options.Seed = 0,
) -> None:
    """Train one agent and save its policy. Ctrl-C keeps the policy reached so far."""
    from microgrid_env.harness.playing.hooks import agent_diagnostics, agent_notes
    from microgrid_env.harness.playing.training import TrainingInterrupted

    try:
        with working() as progress:
            loaded = microgrid_env.load_day(
                day,
                home=home,
                weather=weather,
                train=train,
                scenarios=1,
                training_scenarios=training_scenarios,
                uncertain_sun=uncertain_sun,
                seed=seed,
            )
            trained = microgrid_env.train(agent, loaded, out, minutes=minutes, seed=seed, progress=progress)
    except TrainingInterrupted:
        say(f"Interrupted. The policy reached so far is in {out}")
        raise typer.Exit(130) from None
    for note in (*loaded.notes, *agent_notes(agent, trained)):
        say(f"note: {note}")
    for name, value in agent_diagnostics(agent, trained).items():
        print(printable(f"{name}: {value:.6g}"))
    print(printable(f"The policy for {loaded.name} is in {out}"))
