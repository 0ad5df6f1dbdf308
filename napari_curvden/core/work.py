"""Threads, progress and cancelling for one job."""

import itertools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
Progress = Callable[[float], None]

_POLL_SECONDS = 0.05
_WORTH_A_THREAD = 1 << 19  # pixels of a simple stencil


class _Abandoned(Exception):
    """Raised to unwind a thread whose job has failed or been cancelled in another thread."""


@dataclass
class _Job:
    progress: Progress | None
    owner: int = field(default_factory=threading.get_ident)
    lock: threading.Lock = field(default_factory=threading.Lock)
    done: float = 0.0
    abandoned: bool = False


@dataclass(frozen=True)
class Work:
    """A share of a job, and the threads that it may use.

    The progress callback runs only in the thread that started the job. It cancels the job by
    raising.
    """

    threads: int
    _job: _Job
    _share: float = 1.0

    @staticmethod
    def start(threads: int | None = None, progress: Progress | None = None) -> "Work":
        return Work(threads or _usable_cores(), _Job(progress))

    def part(self, fraction: float) -> "Work":
        return replace(self, _share=self._share * fraction)

    def advance(self, fraction: float = 0.0) -> None:
        """Count a further fraction of this share as done. A cancelled job stops here."""
        job = self._job
        with job.lock:
            job.done += fraction * self._share
        if job.abandoned:
            raise _Abandoned
        if job.progress is not None and threading.get_ident() == job.owner:
            job.progress(min(job.done, 1.0))

    def finish(self) -> None:
        """Report the whole job as done, whatever rounding and shortcuts have left over."""
        self._job.done = 1.0
        self.advance()

    def steps(self, count: int) -> Iterator[int]:
        """Yield the numbers of ``range(count)``, and report progress after each."""
        for step in range(count):
            yield step
            self.advance(1 / count)

    def split(self, task: Callable[[int, int], object], count: int, size: int) -> None:
        """Run ``task(start, stop)`` over ``range(count)``, in threads if ``size`` repays them."""
        parts = min(max(size // _WORTH_A_THREAD, 1), count)
        parts -= parts % self.threads if parts > self.threads else 0
        spans = list(itertools.pairwise(count * part // parts for part in range(parts + 1)))

        def run(span: tuple[int, int], work: Work) -> None:
            task(*span)
            work.advance()

        self.map(run, spans)

    def map(self, task: Callable[[Item, "Work"], Result], items: Sequence[Item]) -> list[Result]:
        """Run ``task`` on each item with an equal share. Results keep the items' order."""
        count = max(len(items), 1)
        share = Work(max(1, self.threads // count), self._job, self._share / count)
        if self.threads == 1 or count == 1:
            return [task(item, share) for item in items]
        results: dict[int, Result] = {}
        waiting = deque(enumerate(items))

        def drain() -> None:
            while not self._job.abandoned:
                try:
                    place, item = waiting.popleft()
                except IndexError:
                    return
                results[place] = task(item, share)
            raise _Abandoned

        with ThreadPoolExecutor(threads := min(self.threads, count), "curvden") as pool:
            running = {pool.submit(drain) for _ in range(threads)}
            try:
                while running:
                    finished, running = wait(running, _POLL_SECONDS, FIRST_EXCEPTION)
                    for future in finished:
                        if not isinstance(future.exception(), _Abandoned):
                            future.result()
                    if not self._job.abandoned:
                        self.advance()
                if len(results) < len(items):
                    raise _Abandoned
                return [results[place] for place in range(len(items))]
            except BaseException:
                self._job.abandoned = True
                raise


# It runs a task on each item as ``Work.map`` does, but perhaps on other computers.
Spread = Callable[[Callable[[Any, Work], Any], Sequence[Any], Work], list[Any]]


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
