"""A `map` that runs here, on several processes, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

from microgrid_env.errors import InputError
from microgrid_env.harness.playing.loading import Parcel
from microgrid_env.harness.playing.processes import on_processes
from microgrid_env.harness.sizing.workers import connect

Spread = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]


def _apply(function: Callable[[Any], Any], item: Any) -> Any:
    return function(item)


@contextmanager
def spreading(jobs: int, cluster: str | None) -> Iterator[Spread]:
    if cluster is None:

        def locally(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
            if min(jobs, len(items)) < 2:
                return [function(item) for item in items]
            parcel = Parcel.of(function)
            return list(on_processes(_apply, [(parcel, (item,)) for item in items], jobs))

        yield locally
        return
    with closing(connect(cluster)) as client:
        if not client.nthreads():
            raise InputError(f"{cluster}: the cluster has no worker. Start one with `dask worker {cluster}`.")
        yield lambda function, items: list(client.gather(client.map(function, items, pure=False)))
