"""Runs one job at a time off the main thread, with a progress bar and Cancel."""

from collections import deque
from collections.abc import Callable
from typing import Any

from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QGridLayout, QLabel, QProgressBar, QPushButton, QVBoxLayout, QWidget

from napari_curvden import warming
from napari_curvden.core.jit import is_compiling
from napari_curvden.core.work import Progress
from napari_curvden.widgets.job import Job

Task = Callable[[Progress], Any]
Deliver = Callable[[Any], str]
Failed = Callable[[], None]
COMPILING = "Compiling for this computer. This happens only once."
WARMING = "Getting ready: compiling for this computer, only this once. You need not wait."


class Runner(QWidget):
    def __init__(self, title: str) -> None:
        super().__init__()
        self.run_button, self.cancel_button = QPushButton(title), QPushButton("Cancel")
        self.bar, self.status = QProgressBar(), QLabel()
        self.status.setWordWrap(True)
        self.status.setTextFormat(Qt.TextFormat.PlainText)  # messages may quote the user's text
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addWidget(self.run_button, 0, 0, 1, 2)
        # Buttons here stay where they are while the message below them changes.
        self.tools = QVBoxLayout()
        grid.addLayout(self.tools, 1, 0, 1, 2)
        grid.addWidget(self.bar, 2, 0)
        grid.addWidget(self.cancel_button, 2, 1)
        grid.addWidget(self.status, 3, 0, 1, 2)
        self.cancel_button.clicked.connect(self.cancel)
        self._timer = QTimer(self, interval=5)
        self._timer.timeout.connect(self._poll)
        self._running: tuple[Job, Deliver, Failed] | None = None
        self._waiting: deque[Callable[[], None]] = deque()
        self._show_busy(False)
        self.warming = QLabel(WARMING, wordWrap=True, visible=False)
        grid.addWidget(self.warming, 4, 0, 1, 2)

    def warm_up(self, job: str) -> None:
        """Start to compile one of ``warming.JOBS``, and show a notice until that is done."""
        thread, timer = warming.in_background(job), QTimer(self, interval=200)

        def follow() -> None:
            has_begun = is_compiling() or not self.warming.isHidden()
            self.warming.setVisible(thread.is_alive() and has_begun and not self.busy)
            if not thread.is_alive():
                timer.stop()

        timer.timeout.connect(follow)
        timer.start()

    @property
    def busy(self) -> bool:
        return self._running is not None

    def start(self, task: Task, deliver: Deliver, failed: Failed = lambda: None) -> None:
        """Run ``task`` in a worker thread, unless a job is running already.

        ``deliver`` gets the task's result in the main thread, and returns the status message. If
        the task raises an error or is cancelled, ``failed`` is called instead.
        """
        if self.busy:
            return
        job = Job(task)
        self._running = job, deliver, failed
        self.destroyed.connect(job.cancel)
        self._show_busy(True)
        self.say("Working…")
        self._timer.start()
        job.start()

    def in_turn(self, action: Callable[[], None]) -> None:
        """Call ``action``, which may start a job, once no job is running."""
        self._waiting.append(action)
        self._start_the_next()

    def _start_the_next(self) -> None:
        while self._waiting and not self.busy:
            self._waiting.popleft()()

    def cancel(self) -> None:
        if self._running is not None:
            self._running[0].cancel()

    def say(self, message: str) -> None:
        self.status.setText(message)

    def _show_busy(self, busy: bool) -> None:
        self.run_button.setEnabled(not busy)
        self.bar.setValue(0)
        self.bar.setVisible(busy)
        self.cancel_button.setVisible(busy)

    def _poll(self) -> None:
        assert self._running is not None
        job, deliver, failed = self._running
        # The compiler cannot be interrupted. A cancelled job is left to stop by itself after that.
        if not (job.finished or (job.cancelled and is_compiling())):
            self.bar.setValue(int(100 * job.done))
            doing = "Cancelling…" if job.cancelled else "Working…"
            self.say(COMPILING if is_compiling() else doing)
            return
        self._timer.stop()
        self.destroyed.disconnect(job.cancel)
        self._running = None
        self._show_busy(False)
        try:
            if job.cancelled or job.error is not None:
                failed()
            self._report(job, deliver)
        finally:
            self._start_the_next()

    def _report(self, job: Job, deliver: Deliver) -> None:
        if job.cancelled:
            self.say("Cancelled.")
        elif job.error is None:
            self.say(deliver(job.result))
        else:
            self.say(str(job.error) or type(job.error).__name__)
            if not isinstance(job.error, ValueError | TypeError | MemoryError | OSError):
                raise job.error  # our fault: napari offers the traceback
