"""One piece of work in a thread of its own."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from napari.qt.threading import create_worker

from napari_curvden.core.work import Progress


class _Cancelled(Exception):
    pass


@dataclass
class Job:
    """A task that runs in a worker thread, and that the main thread polls.

    It holds no Qt object, so it may outlive its widget.
    """

    task: Callable[[Progress], Any]
    done: float = 0.0
    cancelled: bool = False
    finished: bool = False
    result: Any = None
    error: Exception | None = None

    def start(self) -> "Job":
        create_worker(self._run, _start_thread=True)
        return self

    def cancel(self) -> None:
        self.cancelled = True

    def _report(self, done: float) -> None:
        self.done = done
        if self.cancelled:
            raise _Cancelled

    def _run(self) -> None:
        try:
            self.result = self.task(self._report)
        except Exception as error:  # the main thread shows it
            self.error = error
        finally:
            self.finished = True
