"""Spreads the work of a batch over the workers of a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from napari_curvden.core.work import Work

Item = TypeVar("Item")
Result = TypeVar("Result")


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """Yield a client of the scheduler at this address, or None if there is no address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ModuleNotFoundError:
        raise ValueError("--scheduler needs the package distributed.") from None
    try:
        client = Client(address, timeout=10)
    except OSError:
        raise ValueError(f"No Dask scheduler answers at {address}.") from None
    with client:
        yield client


def slots(client: Any) -> int:
    """Return how many tasks the cluster runs at once."""
    return max(sum(client.nthreads().values()), 1)


def in_order(client: Any, task: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Any]:
    """Run the task on each item, and yield a future for each. The task is sent only once."""
    shared = client.scatter(_Packed(task), broadcast=True, hash=False)
    futures = [client.submit(_run, shared, _Packed(item), pure=False) for item in items][::-1]
    try:
        while futures:
            yield futures.pop()
    finally:
        client.cancel(futures)


def spread(
    client: Any, task: Callable[[Item, Work], Result], items: Sequence[Item], work: Work
) -> list[Result]:
    """Do what ``work.map`` does, with one thread of a worker for each item."""
    found = []
    for future in in_order(client, lambda item: task(item, Work.start(1)), items):
        found.append(future.result())
        work.advance(1 / len(items))
    return found


class _Packed:
    """Dask would take a function or a tuple among a task's arguments for a task of its own."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _run(task: _Packed, item: _Packed) -> Any:
    return task.value(item.value)
