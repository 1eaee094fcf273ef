"""`microgrid check`."""

from typing import Annotated

import typer

import microgrid_env
from microgrid_env.cli.shared import options
from microgrid_env.cli.shared.terminal import working
from microgrid_env.report.text import printable


def check(
    agent: Annotated[str, typer.Argument(metavar="AGENT", help="file.py:Class, module:Class, or a name.")],
    day: options.OneDay = None,
    home: options.HomeName = "paper",
) -> None:
    """Check that an agent acts validly, repeatably and with no memory. Exits with 1 if it does not."""
    with working():
        loaded = microgrid_env.load_day(day, home=home, scenarios=2, training_scenarios=100)
        checks = microgrid_env.check_agent(agent, loaded, raises=False)
    for rule, failure in checks:
        print(printable(f"FAIL  {rule}: {failure}" if failure else f"ok    {rule}"))
    raise typer.Exit(int(any(each.failure for each in checks)))
