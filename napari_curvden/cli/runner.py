"""Runs a batch. A bad file does not stop it, and existing results are skipped."""

from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from napari_curvden.cli import arguments, batch, cluster, gathering, objects, processing
from napari_curvden.cli.batch import Conversion
from napari_curvden.core.work import Progress
from napari_curvden.io import files

Say = Callable[[str], None]
_DONE, _SKIPPED, _FAILED = "done", "skipped", "failed"
_NAMED = 5  # how many of the ignored files the summary names


@dataclass(frozen=True)
class Batch:
    options: Namespace
    todo: list[Conversion]
    passed_over: list[Path]
    gathers: bool  # whether all objects go into one table

    @staticmethod
    def planned(options: Namespace) -> "Batch":
        """List the inputs. Wrong arguments raise ValueError, TypeError or OSError."""
        arguments.check(options)
        todo, passed_over = batch.conversions(options)
        gathers = batch.is_one_table(options.inputs, options.output, options.command)
        todo = gathering.parts(todo, options) if gathers else todo
        return Batch(options, todo, passed_over, gathers)

    def run(self, client: Any, say: Say, warn: Say, progress: Progress) -> tuple[str, int]:
        """Return a summary, and how many inputs failed.

        ``say`` gets the notes and ``warn`` the failures. ``progress`` cancels by raising.
        """
        inputs, waiting, ends = self._inputs(), [], Counter[str]()
        for each in self.todo:
            try:
                if self._is_wanted(each, inputs, say):
                    waiting.append(each)
                else:
                    ends[_SKIPPED] += 1
            except (ValueError, OSError) as error:
                warn(f"{each.source}: {files.one_line(error)}")
                ends[_FAILED] += 1
        for done, (is_done, notes) in enumerate(self._attempts(waiting, client, progress)):
            progress((done + 1) / len(waiting))
            ends[_DONE if is_done else _FAILED] += 1
            for note in notes:
                (say if is_done else warn)(f"{waiting[done].source}: {note}")
        for words in batch.advice(self.passed_over):
            say(words)
        if self.gathers:
            table = Path(self.options.output)
            notes, left_out = gathering.gather(self.todo, table, not ends[_FAILED])
            for note in notes:
                warn(note)
            ends.update({_FAILED: left_out, _DONE: -min(left_out, ends[_DONE])})
            ends[_SKIPPED] = len(self.todo) - ends[_FAILED] - ends[_DONE]
        return self._summary(ends), ends[_FAILED]

    def _inputs(self) -> tuple[set[Path], set[Path]]:
        """Return the paths that must not be written, and the folders that hold them."""
        paths = {path.resolve() for conversion in self.todo for path in conversion.sources}
        if guide := getattr(self.options, "guide", None):
            paths.add(guide.resolve())
        if marks := objects.marks_of(self.options):
            paths |= {path.resolve() for path in (marks.rglob("*") if marks.is_dir() else [marks])}
        return paths, {folder for path in paths for folder in path.parents}

    def _is_wanted(self, each: Conversion, inputs: tuple[set[Path], set[Path]], say: Say) -> bool:
        source, options = each.source, self.options
        for path in filter(None, (each.target, each.picture)):
            target = path.resolve()
            if (
                not inputs[0].isdisjoint((target, *target.parents))
                or target in inputs[1]
                or (target.exists() and source.exists() and target.samefile(source))
            ):
                raise ValueError(f"the result {path} would replace an input")
            if files.is_folder(target):
                raise ValueError(f"{path} is a folder, but no result")
        if options.overwrite or not each.target.exists():
            return True
        if batch.names_a_file(options.output) and not self.gathers:
            raise ValueError(f"{each.target} exists. Use --overwrite to replace it")
        if not (options.quiet or self.gathers):
            say(f"{source}: {each.target} exists, so it is skipped")
        return False

    def _attempts(
        self, todo: Sequence[Conversion], client: Any, progress: Progress
    ) -> Iterator[tuple[bool, list[str]]]:
        """Give the workers whole files if there are enough for all, and otherwise planes."""
        is_measuring = self.options.command in arguments.OF_OBJECTS
        if client is None or not is_measuring or len(todo) < cluster.slots(client):
            for done, each in enumerate(todo):
                share = partial(_share, progress, done, len(todo))
                yield processing.attempt(each, self.options, client, share)
            return
        # A worker has another working directory.
        given = {name: _absolute(value) for name, value in vars(self.options).items()}
        options = Namespace(**given | {"threads": self.options.threads or 1})
        placed = [
            replace(
                each,
                sources=tuple(map(_absolute, each.sources)),
                target=each.target.absolute(),
                picture=_absolute(each.picture),
            )
            for each in todo
        ]
        task = partial(processing.attempt, options=options)
        for future in cluster.in_order(client, task, placed):
            error = future.exception()  # An image may have killed every worker that tried it.
            yield (False, [files.one_line(error)]) if error else future.result()

    def _summary(self, ends: Counter[str]) -> str:
        names = [path.name for path in self.passed_over[:_NAMED]]
        names += ["..."] if len(self.passed_over) > _NAMED else []
        before = f", {ends[_SKIPPED]} done before" if ends[_SKIPPED] else ""
        ignored = f" as no images that it reads ({', '.join(names)})" if names else ""
        return (
            f"{ends[_DONE]} done{before}, {len(self.passed_over)} passed over{ignored}, "
            f"{ends[_FAILED]} of {ends.total()} inputs failed."
        )


def _share(progress: Progress, done: int, count: int, share: float) -> None:
    progress((done + share) / count)


def _absolute(value: Any) -> Any:
    return value.absolute() if isinstance(value, Path) else value
