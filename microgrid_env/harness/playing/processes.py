"""Running calls here, or on several processes."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any

from microgrid_env.errors import AgentError, InputError, brief
from microgrid_env.harness.playing.loading import Parcel
from microgrid_env.jit import notice

POLL_SECONDS = 1
_SAFE_PATH = {"PYTHONSAFEPATH": "1"}  # or a user's random.py would stand in for Python's own


def allowed_cores() -> int:
    """Those that this process may use, by its affinity and its container's quota."""
    from joblib import cpu_count

    return int(cpu_count())


def job_count(jobs: int | None) -> int:
    """The processes that were asked for. With None, there is one, and its `Crew`."""
    if jobs is None:
        return 1
    if not isinstance(jobs, int) or (jobs < 1 and jobs != -1):
        raise InputError(f"The number of jobs must be 1 or more, or -1 for one per core, not {brief(jobs)}.")
    return allowed_cores() if jobs == -1 else jobs


def parcel_or_none(content: Any) -> Parcel | None:
    try:
        return Parcel.of(content)
    except Exception:  # pickling can raise whatever the object's own hooks raise
        return None


def _serve(parent: int, has_notice: bool) -> None:
    if os.getpid() != parent:  # Ctrl-C reaches every process, and the parent ends this one
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    if has_notice:
        notice.was_given.set()


def _serve_until_orphaned(parent: int, has_notice: bool, keeps_safe_path: bool) -> None:
    """Where the system hands orphans to another parent, end this process once its run is killed."""
    _serve(parent, has_notice)
    if not keeps_safe_path:  # an agent's own programs must start as they would from the parent
        del os.environ["PYTHONSAFEPATH"]
    # On Windows a launcher may stand in between, and the parent's number never changes.
    if os.getppid() != parent:
        return

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(POLL_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@cache
def start_trackers() -> None:
    """Start the two small processes that a pool needs. It changes the environment for that moment."""
    if os.name != "posix":
        return
    from multiprocessing import resource_tracker

    from joblib.externals.loky.backend import resource_tracker as lokys_tracker

    added = {name: value for name, value in _SAFE_PATH.items() if name not in os.environ}
    os.environ.update(added)
    try:
        resource_tracker.ensure_running()
        lokys_tracker.ensure_running()
    finally:
        for name in added:
            del os.environ[name]


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A process that starts in here inherits that, so Ctrl-C cannot break into its imports."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    start_trackers()  # starting one lifts the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def new_process() -> Any:
    """A pool of one, so that a crash costs one task."""
    from joblib.externals.loky import ProcessPoolExecutor

    origin = os.getpid(), notice.was_given.is_set(), "PYTHONSAFEPATH" in os.environ
    start_trackers()
    pool = ProcessPoolExecutor(1, initializer=_serve_until_orphaned, initargs=origin, env=_SAFE_PATH)
    with _deaf_to_ctrl_c():
        pool.submit(int)  # the first call starts it
    return pool


def _call(
    function: Callable[..., Any], parcel: Parcel, arguments: tuple[Any, ...], origin: tuple[int, bool]
) -> Any:
    _serve(*origin)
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
    origin = os.getpid(), notice.was_given.is_set()
    try:
        with _deaf_to_ctrl_c():
            results = pool(delayed(_call)(function, parcel, arguments, origin) for parcel, arguments in calls)
        yield from results
    except BrokenExecutor as error:
        raise AgentError(
            "A worker process died: it crashed, or ran out of memory. Try fewer --jobs. With --jobs 1, "
            "the progress shows which agent it was."
        ) from error
