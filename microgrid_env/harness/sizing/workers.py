"""Running a sweep's cases in other processes: on this machine, or on a Dask cluster."""

import concurrent.futures
import multiprocessing
import pickle
import threading
from collections.abc import Callable, Generator, Mapping
from functools import cache
from typing import Any, NamedTuple

from microgrid_env.errors import InputError
from microgrid_env.harness.playing.hooks import explain_failure
from microgrid_env.harness.playing.loading import Parcel
from microgrid_env.harness.playing.processes import new_process
from microgrid_env.harness.resuming.agent_code import Code, Inbox, package_digest
from microgrid_env.harness.sizing.cases import Case, Failure, Outcome, Study

CONNECT_SECONDS = 10
POLL_SECONDS = 1

Finished = Generator[tuple[Case, Outcome | Failure], None, None]

_DIED = Failure("Its process died. It crashed, or ran out of memory.")
_ONE_AT_A_TIME = threading.Lock()
_INBOX = Inbox()


class _Order(NamedTuple):
    """A case on its way. A worker that has its own disk also needs the user's files, and the same product."""

    parcel: Parcel
    files: dict[str, bytes]
    packages: dict[str, str]


def _work(study: bytes, order: _Order) -> Outcome | Failure:
    try:
        for name, digest in order.packages.items():
            if package_digest(name) != digest:
                return Failure(
                    f"The worker's {name} is missing or is not the same code as here. "
                    "Install the same release on it, and start it again."
                )
        _INBOX.receive(order.files)
        return pickle.loads(study).run(order.parcel.open())
    except Exception as error:
        return Failure(f"A worker could not load it: {explain_failure(error)}")


def on_local_processes(study: Study, cases: list[Case], jobs: int) -> Finished:
    """In the order in which they finish. A crash costs one case."""
    shared, waiting = pickle.dumps(study), cases[::-1]
    pools: list[Any] = []
    idle: list[Any] = []
    running: dict[Any, tuple[Case, Any]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < jobs:
                if not idle:
                    pools.append(new_process())
                    idle.append(pools[-1])
                case, pool = waiting.pop(), idle.pop()
                running[pool.submit(_work, shared, _Order(Parcel.of(case), {}, {}))] = case, pool
            for future in concurrent.futures.wait(running, return_when="FIRST_COMPLETED").done:
                case, pool = running.pop(future)
                if future.exception() is None:
                    idle.append(pool)
                    yield case, future.result()
                else:
                    yield case, _DIED
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=pool not in idle)


def connect(address: str) -> Any:
    """A Dask client, which the caller closes."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            'A cluster needs Dask. In the project\'s folder: pip install ".[cluster]"'
        ) from error
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"{address}: no Dask scheduler answers there ({error}). Start `dask scheduler`, and give the "
            "address that it prints."
        ) from error


def _order(case: Case, code: Code) -> bytes:
    # A worker imports the files from its inbox, and must not look in the folder that they came from.
    return pickle.dumps(_Order(Parcel({}, Parcel.of(case).pickled), code.own, code.packages))


@cache
def _workers_child() -> Any:
    # Dask makes its workers daemons, which may have no child lest it be orphaned. Ours ends with its parent.
    multiprocessing.current_process().daemon = False
    return new_process()


def _work_on_cluster(study: bytes, order: bytes) -> Outcome | Failure:
    """In a child process: agents are seeded through `random`, from which Dask's own threads draw too."""
    with _ONE_AT_A_TIME:
        try:
            return _workers_child().submit(_work, study, pickle.loads(order)).result()
        except concurrent.futures.BrokenExecutor:
            _workers_child.cache_clear()
            return _DIED


def on_cluster(
    study: Study, cases: Mapping[Case, Code], client: Any, waiting: Callable[[str], None], lost: set[str]
) -> Finished:
    """In the order in which they finish. Dask gives the cases of a worker that dies to the others.

    `lost` gets the address of each worker that goes away meanwhile.
    """
    from distributed import KilledWorker

    # A task and not scattered data, so that the scheduler can make it again when its worker is lost.
    shared = client.submit(bytes, pickle.dumps(study))
    running = {
        client.submit(_work_on_cluster, shared, _order(case, code), pure=False): case
        for case, code in cases.items()
    }
    woken = threading.Event()
    for future in running:
        future.add_done_callback(lambda _: woken.set())
    seen: set[str] = set()

    def count_workers() -> int | None:
        try:
            present = set(client.nthreads()) if client.status == "running" else None
        except OSError:  # the scheduler is gone, and the client is about to cancel what is left
            present = None
        if present is None:
            return None
        lost.update(seen - present)
        seen.update(present)
        return len(present)

    count_workers()
    while running:
        is_quiet = not woken.wait(POLL_SECONDS)
        if (workers := count_workers()) is not None and is_quiet:
            waiting(
                f"workers on the cluster: {workers}"
                if workers
                else "waiting for a worker to join the cluster"
            )
        woken.clear()
        for future in [future for future in running if future.done() or client.status == "closed"]:
            try:
                outcome = future.result()
            except KilledWorker:
                outcome = Failure("Each worker that took it died. It crashed, or ran out of memory.")
            except concurrent.futures.CancelledError:
                outcome = Failure("The scheduler went away, or cancelled it.")
            except Exception as error:
                outcome = Failure(f"The cluster lost it: {type(error).__name__}: {str(error).rstrip('.')}.")
            yield running.pop(future), outcome
