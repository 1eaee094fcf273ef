"""Progress and results on the terminal."""

import os
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING

from microgrid_env.report.text import printable
from microgrid_env.stored.atomic import require_writable

if TYPE_CHECKING:
    from microgrid_env.harness.playing.hooks import Progress
    from microgrid_env.stored.results import Results

QUIET_SECONDS = 10  # between progress lines, where they cannot overwrite each other


def say(message: str) -> None:
    """On one line, but for the lines of options with which a refusal may end."""
    print(*map(printable, re.split(r"\n(?=--[a-z])", message)), sep="\n", file=sys.stderr)


@contextmanager
def _prints_to_stderr() -> Iterator[None]:
    """Keep what an agent prints, here or in a child process, out of the results on standard output."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)


@contextmanager
def working(out: Path | None = None) -> Iterator["Progress"]:
    """Show progress on standard error. A folder `out` that cannot be written is refused before the work."""
    if out:
        require_writable(out, folder=True)
    with _prints_to_stderr():
        if not sys.stderr.isatty():
            shown = [time.monotonic()]

            def line(activity: str, done: float) -> None:
                if time.monotonic() - shown[0] >= QUIET_SECONDS:
                    shown[0] = time.monotonic()
                    say(f"[{done:4.0%}] {activity}")

            yield line
            return
        from rich import console, progress

        columns = (
            progress.BarColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.description}", markup=False),
        )
        with progress.Progress(*columns, console=console.Console(stderr=True), transient=True) as bar:
            task = bar.add_task("starting", total=1.0)
            yield lambda activity, done: bar.update(task, description=printable(activity), completed=done)


@contextmanager
def resumable(parts: str, store: Path | None, as_json: bool) -> Iterator[None]:
    """On Ctrl-C, show what had finished, and say how to go on."""
    try:
        yield
    except KeyboardInterrupt as interruption:
        if results := getattr(interruption, "results", None):
            deliver(results, None, as_json)
        kept = f"Finished {parts} are in {store}, and the same command resumes."
        say(f"Interrupted. {kept if store else 'With --out or --store, the work can be resumed.'}")
        raise


def deliver(results: "Results", out: Path | None, as_json: bool) -> None:
    """Print the results, and then store them, so that a full disk loses nothing."""
    from microgrid_env.report.terminal import print_results

    results.run["command"] = ["microgrid", *sys.argv[1:]]
    if as_json:
        print(results.to_json())
    else:
        print_results(results)
    sys.stdout.flush()
    for note in results.notes:
        say(f"note: {note}")
    if out:
        from microgrid_env.report.page import write_report

        results.save(out)
        write_report(results, out / "report.html")
        say(f"Results are in {out}. Open {out / 'report.html'} to see them.")
