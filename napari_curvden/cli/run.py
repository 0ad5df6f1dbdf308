"""Run a batch. A bad file does not stop it, and existing results are skipped."""

import signal
import sys
import threading
import warnings
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import dask
import dask.array as da
from dask.callbacks import Callback
from tqdm import tqdm

from napari_curvden.arrays import units
from napari_curvden.arrays.lazy import is_lazy
from napari_curvden.arrays.parameters import THREADS
from napari_curvden.cli import arguments, batch, commands, gathering
from napari_curvden.core.types import Array
from napari_curvden.core.work import Progress
from napari_curvden.denoising.methods import METHOD, METHODS
from napari_curvden.io import atomic, files, outline_files, surface_files
from napari_curvden.version import __version__

_DONE, _SKIPPED, _FAILED = "done", "skipped", "failed"
_NAMED = 5  # how many of the ignored files the summary names


def main(words: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status.

    That is 0 on success, 1 if an input failed, 2 for wrong arguments and 130 if interrupted.
    """
    options = arguments.parser().parse_args(words)
    declared = arguments.PARAMETERS[options.command]
    parameters = {name: value for name, value in vars(options).items() if name in declared}
    with ExitStack() as stack:
        try:
            _check(options, parameters)
            ending = f".{options.format}" if getattr(options, "format", None) else None
            todo, passed_over = batch.conversions(
                options.inputs, options.output, options.command, ending
            )
            gathers = batch.is_one_table(options.inputs, options.output, options.command)
            todo = gathering.parts(todo, options) if gathers else todo
            client = stack.enter_context(_scheduler(options))
        except (ValueError, TypeError, OSError) as error:
            _say(files.one_line(error))
            return 2
        if threading.current_thread() is threading.main_thread():  # tidy up when asked to stop
            stack.callback(
                signal.signal,
                signal.SIGTERM,
                signal.signal(signal.SIGTERM, signal.default_int_handler),
            )
        sources = {path.resolve() for conversion in todo for path in conversion.sources}
        sources |= {options.guide.resolve()} if getattr(options, "guide", None) else set()
        if marks := _marks(options):
            sources |= {path.resolve() for path in (marks, *marks.rglob("*"))}
            sources -= {marks.resolve()} if marks.is_dir() else set()
        try:
            ends = Counter(
                _SKIPPED
                if gathers and each.target.exists() and not options.overwrite
                else _attempt(each, sources, options, parameters, client)
                for each in todo
            )
            if gathers:
                notes, left_out = gathering.gather(todo, Path(options.output), not ends[_FAILED])
                _say(*notes)
                ends.update({_FAILED: left_out, _DONE: -min(left_out, ends[_DONE])})
                ends[_SKIPPED] = len(todo) - ends[_FAILED] - ends[_DONE]
        except KeyboardInterrupt:
            _say("Stopped. The same command goes on from here.")
            return 130
    is_batch = len(todo) > 1 or any(map(files.is_folder, options.inputs))
    if is_batch and (ends[_FAILED] or passed_over or not options.quiet):
        _say(_summary(ends, passed_over))
    return int(ends[_FAILED] > 0)


def _summary(ends: Counter[str], passed_over: list[Path]) -> str:
    names = [path.name for path in passed_over[:_NAMED]] + ["..."] * (len(passed_over) > _NAMED)
    return (
        f"{ends[_DONE]} done"
        + f", {ends[_SKIPPED]} done before" * bool(ends[_SKIPPED])
        + f", {len(passed_over)} passed over"
        + f" as no images that it reads ({', '.join(names)})" * bool(names)
        + f", {ends[_FAILED]} of {ends.total()} inputs failed."
    )


def _say(*messages: str) -> None:
    for message in messages:
        tqdm.write(f"curvden: {message}", sys.stderr)


def _check(options: Namespace, parameters: dict[str, Any]) -> None:
    THREADS.check(options.threads)
    if options.unit is not None and not options.spacing:
        raise ValueError("--unit is that of --spacing, and needs it.")
    if not (units.is_blank(options.unit) or units.named(options.unit)):
        raise ValueError(f"--unit must be one of length, such as um or mm, not {options.unit!r}.")
    if options.command == "denoise":
        own = {
            name: value
            for name, value in parameters.items()
            if name not in ("method", "remove_outliers")
        }
        METHODS[parameters.get("method", METHOD.default)].checked(own)
        return
    for name, value in parameters.items():
        arguments.PARAMETERS[options.command][name].check(value)
        if (
            options.command not in ("outlines", "surfaces")
            and name not in ("kind", "objects")
            and (name in ("blur", "relief")) != ("kind" in parameters)
        ):
            relation = "does not go with" if "kind" in parameters else "needs"
            raise ValueError(f"{arguments.flag(name)} {relation} --kind.")


def _marks(options: Namespace) -> Path | None:
    """Return the path of the labels or seeds to start from, if any."""
    return getattr(options, "labels", None) or getattr(options, "seeds", None)


@contextmanager
def _scheduler(options: Namespace) -> Iterator[Any]:
    if options.scheduler is None:
        with dask.config.set(num_workers=options.threads):
            yield None
        return
    try:
        from distributed import Client
    except ModuleNotFoundError:
        raise ValueError("--scheduler needs the package distributed.") from None
    try:
        client = Client(options.scheduler, timeout=10)
    except OSError:
        raise ValueError(f"No Dask scheduler answers at {options.scheduler}.") from None
    with client:
        yield client


def _attempt(
    conversion: batch.Conversion,
    sources: set[Path],
    options: Namespace,
    parameters: dict[str, Any],
    client: Any,
) -> str:
    source, target = conversion.sources[0], conversion.target.resolve()
    try:
        if (
            not sources.isdisjoint((target, *target.parents))
            or any(target in s.parents for s in sources)
            or (target.exists() and source.exists() and target.samefile(source))
        ):
            raise ValueError(f"the result {conversion.target} would replace an input")
        if files.is_folder(target):
            raise ValueError(f"{conversion.target} is a folder, but no result")
        if target.exists() and not options.overwrite:
            if batch.names_a_file(options.output):
                raise ValueError(f"{conversion.target} exists. Use --overwrite to replace it")
            if not options.quiet:
                _say(f"{source}: {conversion.target} exists, so it is skipped")
            return _SKIPPED
        with warnings.catch_warnings(record=True) as notes:
            warnings.simplefilter("always", UserWarning)
            _process(replace(conversion, target=target), options, parameters, client)
    except Exception as error:  # no failure may stop the remaining files
        _say(f"{source}: {files.one_line(error)}")
        return _FAILED
    for note in dict.fromkeys(str(note.message) for note in notes if note.category is UserWarning):
        _say(f"{source}: {note.splitlines()[0]}")
    return _DONE


def _process(
    conversion: batch.Conversion, options: Namespace, parameters: dict[str, Any], client: Any
) -> None:
    name = conversion.sources[0].name
    picture = files.read([path.absolute() for path in conversion.sources], options.series)
    own, count = picture.series
    is_named = options.axes is not None
    notes = (note for note in picture.notes if not (is_named and "--axes" in note))
    commands.tell(conversion.note, *notes)
    if count > 1:
        commands.tell(f"of its {count} images, this is number {own}; see --series")
    picture = commands.corrected(picture, options)
    commands.tell(*files.doubts(picture))
    if (
        client is not None
        and not is_lazy(picture.data)
        and options.command not in arguments.ENDINGS
    ):
        picture = replace(picture, data=da.from_array(picture.data, name=False))
    form = "{l_bar}{bar}| {elapsed}<{remaining}"
    with (
        tqdm(total=1.0, desc=name, bar_format=form, disable=options.quiet or None) as bar,
        atomic.whole(conversion.target, options.overwrite) as draft,
    ):

        def progress(done: float) -> None:
            bar.update(done - bar.n)

        if options.command == "lines":
            commands.lines(picture, options, parameters, name, draft, progress)
            return
        marks, whole = _marks(options), picture
        if options.command in ("outlines", "surfaces"):
            picture, channel = commands.chosen_channel(whole, options)
            stains = commands.stains(whole, options)
        labels = marks and batch.labels_for(conversion, marks)
        if options.command == "surfaces":
            solids, where = commands.surfaces(
                picture, labels, stains, options, parameters, progress
            )
            surface_files.write(
                draft, solids.with_columns(**channel), where, name, options.vertices
            )
            return
        if options.command == "outlines":
            found = commands.outlines(picture, labels, stains, options, parameters, progress)
            found = found.with_columns(**channel)
            made = {"command": "outlines", "source": name, "version": __version__, **parameters}
            commands.tell(*outline_files.write(draft, found, picture, made, options.vertices))
            return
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
        commands.tell(*files.write(draft, result, made, partial(_store, client, progress)))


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
