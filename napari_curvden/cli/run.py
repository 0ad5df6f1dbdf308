"""The command in a terminal: its messages, its progress bar and its exit status."""

import signal
import sys
import threading
from collections.abc import Sequence
from contextlib import ExitStack

import dask
from tqdm import tqdm

from napari_curvden.cli import arguments, cluster
from napari_curvden.cli.runner import Batch
from napari_curvden.io import files

_BAR = "{l_bar}{bar}| {elapsed}<{remaining}"


def main(words: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status.

    That is 0 on success, 1 if an input failed, 2 for wrong arguments and 130 if interrupted.
    """
    options = arguments.parser().parse_args(words)
    with ExitStack() as stack:
        try:
            batch = Batch.planned(options)
            client = stack.enter_context(cluster.connected(options.scheduler))
        except (ValueError, TypeError, OSError) as error:
            _say(files.one_line(error))
            return 2
        if client is None:
            stack.enter_context(dask.config.set(num_workers=options.threads))
        if threading.current_thread() is threading.main_thread():  # Tidy up when asked to stop.
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, before)
        count, is_quiet = len(batch.todo), options.quiet or None
        name = batch.todo[0].sources[0].name if count == 1 else f"{count:,} images"
        bar = stack.enter_context(tqdm(total=1.0, desc=name, bar_format=_BAR, disable=is_quiet))
        try:
            summary, failed = batch.run(client, _say, _say, lambda done: bar.update(done - bar.n))
        except KeyboardInterrupt:
            _say("Stopped. The same command goes on from here.")
            return 130
    is_batch = count > 1 or any(map(files.is_folder, options.inputs))
    if is_batch and (failed or batch.passed_over or not options.quiet):
        _say(summary)
    return int(failed > 0)


def _say(message: str) -> None:
    tqdm.write(f"curvden: {message}", sys.stderr)
