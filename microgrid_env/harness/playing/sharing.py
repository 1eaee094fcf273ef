"""Sharing a run's tasks with the idle cores.

This process works through the tasks in order. If that takes a while, helpers start, and each takes the next
task only once it is ready. So a short run never waits for a process to start.
"""

import queue
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor
from importlib import import_module
from typing import Any, NamedTuple

from microgrid_env.harness.playing.hooks import Progress, silent
from microgrid_env.harness.playing.loading import Parcel
from microgrid_env.harness.playing.processes import new_process, parcel_or_none

PATIENCE_SECONDS = 0.2  # before helpers start
POLL_SECONDS = 0.2


class Work(NamedTuple):
    """`run` takes a `Progress` for this task alone. Only a task that `may_move` is given to a helper."""

    label: str
    run: Callable[[Progress], Any]
    may_move: bool = False


def _warm_up(module: str) -> None:
    import_module(module)


def _run_parcel(parcel: Parcel) -> Any:
    return parcel.open()(silent)


class _Helpers:
    """The tasks that nobody has taken, and a thread for each helper, which feeds it and posts its results."""

    def __init__(self, tasks: Sequence[Work], count: int) -> None:
        movable = [number for number, task in enumerate(tasks) if count and task.may_move and len(tasks) > 1]
        # Packed now, as this process may fill an object's caches while a thread pickles it.
        self._parcels = {number: each for number in movable if (each := parcel_or_none(tasks[number].run))}
        self.waiting = list(range(len(tasks)))
        self.posted: queue.SimpleQueue[tuple[int, Any, BaseException | None]] = queue.SimpleQueue()
        self._lock, self._closed, self._pools = threading.Lock(), threading.Event(), list[Any]()
        for _ in range(min(count, len(self._parcels), len(tasks) - 1)):
            threading.Thread(target=self._feed, daemon=True).start()

    def take(self, *, movable: bool = False) -> int | None:
        with self._lock:
            number = next((each for each in self.waiting if not movable or each in self._parcels), None)
            if number is not None:
                self.waiting.remove(number)
            return number

    def _feed(self) -> None:
        self._closed.wait(PATIENCE_SECONDS)
        number = None
        try:
            with self._lock:
                if not any(each in self._parcels for each in self.waiting):
                    return
                self._pools.append(pool := new_process())
                ready = pool.submit(_warm_up, "microgrid_env.harness.comparing.comparison")
            ready.result()
            while (number := self.take(movable=True)) is not None:
                self.posted.put((number, pool.submit(_run_parcel, self._parcels[number]).result(), None))
        except BaseException as error:  # a helper that cannot start has taken nothing, so nothing is lost
            if number is not None:
                self.posted.put((number, None, error))

    def close(self) -> None:
        with self._lock:
            self.waiting.clear()
            self._closed.set()
        for pool in self._pools:
            pool.shutdown(kill_workers=True)


def shared_out(
    tasks: Sequence[Work], spare_cores: int, progress: Progress, notes: list[str]
) -> Generator[tuple[int, Any], None, None]:
    """Each task's number and result, as they finish. On Ctrl-C, what helpers had finished comes first."""
    helpers, unfinished = _Helpers(tasks, spare_cores), dict(enumerate(tasks))

    def report(label: str, activity: str, share: float) -> None:
        done = (len(tasks) - len(unfinished) + share) / len(tasks)
        progress(f"{label}: {activity}" if activity else label, done)

    def run_here(task: Work) -> Any:
        return task.run(lambda activity, share: report(task.label, activity, share))

    try:
        while unfinished:
            if helpers.posted.empty() and (number := helpers.take()) is not None:
                result = run_here(tasks[number])
            else:
                try:
                    number, result, error = helpers.posted.get(timeout=POLL_SECONDS)
                except queue.Empty:
                    report(next(iter(unfinished.values())).label, "running on another core", 0.0)
                    continue
                if isinstance(error, BrokenExecutor):
                    notes.append(f"A worker process died on {tasks[number].label}, which was run again here.")
                    result = run_here(tasks[number])
                elif error:
                    raise error
            del unfinished[number]
            yield number, result
    except KeyboardInterrupt:
        while not helpers.posted.empty():
            number, result, error = helpers.posted.get()
            if not error:
                yield number, result
        raise
    finally:
        helpers.close()


def in_order(tasks: Sequence[Work], spare_cores: int, progress: Progress, notes: list[str]) -> list[Any]:
    results = dict(shared_out(tasks, spare_cores, progress, notes))
    return [results[number] for number in range(len(tasks))]
