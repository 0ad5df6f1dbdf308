"""Reads one input, runs the command on it, and writes its result."""

from argparse import Namespace
from dataclasses import replace
from functools import partial
from typing import Any

import dask
import dask.array as da
from dask.callbacks import Callback

from napari_curvden.arrays.lazy import is_lazy
from napari_curvden.arrays.parameters import start_work
from napari_curvden.cli import arguments, batch, cluster, commands, notes, objects
from napari_curvden.core.types import Array
from napari_curvden.core.work import Progress
from napari_curvden.io import atomic, files, folders
from napari_curvden.version import __version__


def attempt(
    conversion: batch.Conversion,
    options: Namespace,
    client: Any = None,
    progress: Progress = lambda share: None,
) -> tuple[bool, list[str]]:
    """Return whether it succeeded, and the notes for the user or else the cause of its failure."""
    try:
        with notes.collected() as told:
            _process(conversion, options, client, progress)
    except Exception as error:  # No failure may stop the remaining files.
        return False, [files.one_line(error)]
    return True, [note.splitlines()[0] for note in dict.fromkeys(told)]


def _process(
    conversion: batch.Conversion, options: Namespace, client: Any, progress: Progress
) -> None:
    name, parameters = conversion.source.name, arguments.parameters_among(options)
    read = folders.read_stack if conversion.is_stack else files.read
    picture = read([path.absolute() for path in conversion.sources], options.series)
    if conversion.is_stack and options.command == "surfaces" and "Z" not in picture.axes:
        picture = picture.labelled("Z" + picture.axes[1:])
    (own, count), is_named = picture.series, options.axes is not None
    notes.tell(conversion.note, *(x for x in picture.notes if not (is_named and "--axes" in x)))
    if count > 1:
        notes.tell(f"of its {count} images, this is number {own}; see --series")
    picture = commands.corrected(picture, options)
    notes.tell(*files.doubts(picture))
    with atomic.whole(conversion.target.resolve(), options.overwrite) as draft:
        if options.command in arguments.OF_OBJECTS:
            work = start_work(options.threads, progress)
            spread = None if client is None else partial(cluster.spread, client)
            objects.measure(picture, conversion, draft, options, parameters, work, spread)
            return
        if options.command == "lines":
            commands.lines(picture, options, parameters, name, draft, progress)
            return
        if client is not None and not is_lazy(picture.data):
            picture = replace(picture, data=da.from_array(picture.data, name=False))
        is_png = files.ending_of(draft) == ".png"
        if is_png and options.command == "denoise" and options.dtype in (None, "same"):
            files.module("photo").check(picture)
        result, used = getattr(commands, options.command)(
            picture, options, parameters, is_png, progress
        )
        plain = {
            key: value.tolist() if hasattr(value, "tolist") else value
            for key, value in used.items()
        }
        made = {"command": options.command, "source": name, "version": __version__, **plain}
        notes.tell(*files.write(draft, result, made, partial(_store, client, progress)))


def _store(client: Any, progress: Progress, data: Array, target: Any) -> None:
    if not is_lazy(data):
        target[...] = data
        return
    writes = da.store(data, target, lock=False, compute=False)
    if client is None:

        def report(key: Any, result: Any, graph: Any, state: Any, worker: Any) -> None:
            progress(
                len(state["finished"])
                / sum(len(state[k]) for k in ("finished", "ready", "waiting", "running"))
            )

        with Callback(posttask=report):
            dask.compute(writes)
        return
    from distributed import as_completed, futures_of

    futures = futures_of(client.persist(writes))
    try:
        for done, future in enumerate(as_completed(futures), 1):
            future.result()
            progress(done / len(futures))
    finally:
        client.cancel(futures)
