"""The flags that several commands share."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

Command = Callable[..., None]

OneDay = Annotated[
    str | None, typer.Option("--day", metavar="DAY", help="winter (the default), spring or summer.")
]
HomeName = Annotated[
    str, typer.Option("--home", metavar="NAME|FILE", help="paper, solarhome, modern, full, or a TOML file.")
]
HomeOrDefault = Annotated[
    str | None,
    typer.Option(
        "--home",
        metavar="NAME|FILE",
        help="paper, solarhome, modern, full, or a TOML file. By default, paper, or a climate's own.",
    ),
]
Climate = Annotated[
    str | None,
    typer.Option("--climate", metavar="NAME", help="A built-in year: greensboro, miami or sand-point."),
]
Weather = Annotated[
    Path | None,
    typer.Option("--weather", metavar="FILE", help="One day's weather, in place of a built-in day."),
]
Train = Annotated[
    Path | None,
    typer.Option("--train", metavar="FILE", help="Training scenarios, in place of generated ones."),
]
TrainingScenarios = Annotated[
    int, typer.Option("--training-scenarios", metavar="N", help="How many to generate, without --train.")
]
UncertainSun = Annotated[
    bool, typer.Option("--uncertain-sun", help="Draw persistent clouds on a built-in day.")
]
Demand = Annotated[
    str,
    typer.Option(
        "--demand",
        metavar="household|markov",
        help="markov draws demand from a chain whose optimum is known, which gives each agent's regret.",
    ),
]
Agents = Annotated[
    str,
    typer.Option(
        "--agents",
        metavar="LIST",
        help="Separated by commas: auto, heuristic, rule-tuned, mpc, mpc-scenario, mpc-sddp, sddp, "
        "sddp-markov, sddp-anomaly, sdp, gradient, clone, ppo, sac, oracle, file.py:Class or module:Class. "
        "Options follow a colon, as in mpc:tie_break=late.",
    ),
]
Policies = Annotated[
    list[Path] | None, typer.Option("--policy", metavar="FILE", help="A saved policy to run too. Repeatable.")
]
Seed = Annotated[int, typer.Option("--seed", metavar="N", help="Decides all that is random.")]
Jobs = Annotated[
    int | None,
    typer.Option(
        "--jobs",
        metavar="N",
        help="Processes to use, or -1 for one per core. By default, idle cores help where that is quicker. "
        "No cost depends on it.",
    ),
]
Out = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Write the results and report.html here.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of the tables.")]
Data = Annotated[
    list[Path] | None,
    typer.Option("--data", metavar="FILE", help="A tidy file or a raw export. Several are joined on time."),
]
MoreData = Annotated[list[Path] | None, typer.Argument(metavar="[FILE]...", help="More files for --data.")]
Start = Annotated[
    str | None,
    typer.Option(
        "--start", metavar="DATE", help="The first day. By default, the first with a whole history."
    ),
]
Days = Annotated[
    int | None, typer.Option("--days", metavar="N", help="How many days. By default, all that follow.")
]
History = Annotated[
    int, typer.Option("--history", metavar="DAYS", help="How many past days controllers learn from.")
]
Learn = Annotated[str, typer.Option("--learn", metavar="daily|once", help="When controllers learn.")]
Forecast = Annotated[
    str,
    typer.Option(
        "--forecast",
        metavar="KIND",
        help="What controllers know ahead, where the data has no forecast of its own: the day's weather "
        "exactly (weather), only prices (none), a simulated forecast (typical), or everything (perfect).",
    ),
]
Car = Annotated[
    Path | None,
    typer.Option(
        "--car",
        metavar="FILE",
        help="The car's sessions: plug_in, plug_out, energy_kwh. By default, generated.",
    ),
]


def with_flags_of(other: Callable[..., object], *, first: bool = False) -> Callable[[Command], Command]:
    """Give a command every flag of `other` too. Those that it does not name arrive in its `**flags`.

    The help lists them after the command's own, or before them with `first`.
    """

    def extend(command: Any) -> Command:
        own, shared = inspect.signature(command).parameters, inspect.signature(other).parameters
        names = [*shared, *own] if first else [*own, *shared]
        merged = {name: own.get(name) or shared[name] for name in names}.values()
        named = [each.replace(kind=each.KEYWORD_ONLY) for each in merged if each.kind is not each.VAR_KEYWORD]
        command.__signature__ = inspect.Signature(named)
        command.__annotations__ = {each.name: each.annotation for each in named}
        return command

    return extend
