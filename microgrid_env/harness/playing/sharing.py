"""Sharing a run's tasks with the idle cores.

This process works through the tasks in order. If that takes a while, helpers start, and each takes the next
task only once it is ready. So a short run never waits for a process to start.
"""

import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import suppress
from typing import Any, NamedTuple, Self

from microgrid_env.harness.playing.hooks import Progress, silent
from microgrid_env.harness.playing.loading import Parcel
from microgrid_env.harness.playing.processes import allowed_cores, new_process, parcel_or_none, start_trackers

PATIENCE_SECONDS = 0.2  # before a helper starts


class Work(NamedTuple):
    """`run` takes a `Progress` for this task alone. Only a task that `may_move` is given to a helper."""

    label: str
    run: Callable[[Progress], Any]
    may_move: bool = False


def _warm_up(parcel: Parcel) -> None:
    parcel.open()  # which imports what such tasks need


def _run_parcel(parcel: Parcel) -> Any:
    return parcel.open()(silent)


class Crew:
    """With `jobs=None`, a helper process for each other core. With a number, it runs every task here.

    A task may share out parts of itself through the same crew. In a helper, that crew has no one.
    """

    def __init__(self, jobs: int | None) -> None:
        self._unhired = allowed_cores() - 1 if jobs is None else 0
        self._has_helpers = self._unhired > 0
        self._offers: list[tuple[Parcel, Future[Any]]] = []
        self._changed, self._is_closed, self._pools = threading.Condition(), False, list[Any]()
        self.notes: list[str] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return Crew, (1,)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()
        for pool in self._pools:
            pool.shutdown(kill_workers=True)

    def _next_offer(self) -> tuple[Parcel, Future[Any]] | None:
        with self._changed:
            while self._changed.wait_for(lambda: self._offers or self._is_closed) and not self._is_closed:
                if (offer := self._offers.pop(0))[1].set_running_or_notify_cancel():
                    return offer
        return None

    def _feed_a_helper(self, sample: Parcel) -> None:
        """In a thread. A helper that cannot start has taken nothing, and one that dies is not replaced."""
        with suppress(OSError, RuntimeError, AssertionError):
            with self._changed:
                if self._changed.wait_for(lambda: self._is_closed, PATIENCE_SECONDS):
                    return
                self._pools.append(pool := new_process())
                ready = pool.submit(_warm_up, sample)
            ready.result()
            while offer := self._next_offer():
                parcel, future = offer
                try:
                    future.set_result(pool.submit(_run_parcel, parcel).result())
                except BaseException as error:
                    future.set_exception(error)
                    return

    def _offer(self, task: Work) -> Future[Any]:
        """Cancelling the future takes the task back, unless a helper has begun it."""
        future: Future[Any] = Future()
        # Packed now, as this process may fill an object's caches while a thread pickles it.
        if self._has_helpers and task.may_move and (parcel := parcel_or_none(task.run)):
            parcel = Parcel({}, parcel.pickled)  # a helper must not run the files of a user's agents
            with self._changed:
                self._offers.append((parcel, future))
                self._changed.notify_all()
            if self._unhired:
                self._unhired -= 1
                with suppress(OSError):
                    start_trackers()  # now, and not from a thread while an agent runs
                threading.Thread(target=self._feed_a_helper, args=(parcel,), daemon=True).start()
        return future

    def as_finished(
        self, tasks: Sequence[Work], progress: Progress
    ) -> Generator[tuple[int, Any], None, None]:
        """Each task's number and result. On Ctrl-C, what helpers had finished comes first."""
        unfinished = {number: self._offer(task) if number else Future() for number, task in enumerate(tasks)}

        def report(number: int, activity: str, share: float) -> None:
            text = ": ".join(filter(None, (tasks[number].label, activity)))
            progress(text, (len(tasks) - len(unfinished) + share) / len(tasks))

        def result_of(number: int) -> Any:
            if not (future := unfinished[number]).cancelled():
                if not isinstance(future.exception(), BrokenExecutor):
                    return future.result()
                self.notes.append(f"A worker process died, so its task was run again: {tasks[number].label}.")
            return tasks[number].run(lambda activity, share: report(number, activity, share))

        try:
            while unfinished:
                number = _next_in_turn(unfinished)
                if number is None:
                    report(next(iter(unfinished)), "running on another core", 0.0)
                    wait(unfinished.values(), timeout=1, return_when=FIRST_COMPLETED)
                    continue
                result = result_of(number)
                del unfinished[number]
                yield number, result
        except KeyboardInterrupt:
            for number, future in unfinished.items():
                if future.done() and not future.cancelled() and not future.exception():
                    yield number, future.result()
            raise

    def in_order(self, tasks: Sequence[Work], progress: Progress) -> list[Any]:
        results = dict(self.as_finished(tasks, progress))
        return [results[number] for number in range(len(tasks))]


def _next_in_turn(futures: dict[int, Future[Any]]) -> int | None:
    """One that a helper has finished, or else the first that can be taken back."""
    finished = next((number for number, future in futures.items() if future.done()), None)
    if finished is not None:
        return finished
    return next((number for number, future in futures.items() if future.cancel()), None)
