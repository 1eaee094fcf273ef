"""Running calls here, or on several processes."""

import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from typing import Any

from microgrid_env.errors import AgentError, InputError, brief
from microgrid_env.harness.playing.loading import Parcel


def job_count(jobs: int) -> int:
    if not isinstance(jobs, int) or (jobs < 1 and jobs != -1):
        raise InputError(f"The number of jobs must be 1 or more, or -1 for one per core, not {brief(jobs)}.")
    return (os.cpu_count() or 1) if jobs == -1 else jobs


def parcel_or_none(content: Any) -> Parcel | None:
    try:
        return Parcel.of(content)
    except Exception:  # pickling can raise whatever the object's own hooks raise
        return None


def _call(function: Callable[..., Any], parcel: Parcel, arguments: tuple[Any, ...], parent: int) -> Any:
    if os.getpid() != parent:  # Ctrl-C reaches every process, and the parent ends this one
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    return function(parcel.open(), *arguments)


def on_processes(
    function: Callable[..., Any],
    calls: Sequence[tuple[Parcel, tuple[Any, ...]]],
    jobs: int,
    *,
    in_order: bool = True,
) -> Iterator[Any]:
    """`function(what the parcel holds, *arguments)` for each call, in order or as they finish."""
    from joblib import Parallel, delayed

    # Memory-mapped arguments would be read-only, and compiled code would need a second version for them.
    pool = Parallel(
        n_jobs=jobs,
        return_as="generator" if in_order else "generator_unordered",
        max_nbytes=None,
        batch_size=1,
    )
    try:
        yield from pool(
            delayed(_call)(function, parcel, arguments, os.getpid()) for parcel, arguments in calls
        )
    except BrokenExecutor as error:
        raise AgentError(
            "A worker process died: it crashed, or ran out of memory. Try fewer --jobs. With --jobs 1, "
            "the progress shows which agent it was."
        ) from error
