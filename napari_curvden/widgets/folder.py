"""Measures a whole folder with a widget's settings, as the command does."""

from collections.abc import Callable
from pathlib import Path

from qtpy.QtWidgets import QFileDialog

from napari_curvden.cli import arguments, gathering
from napari_curvden.cli.runner import Batch
from napari_curvden.core.work import Progress
from napari_curvden.io import tables
from napari_curvden.io.tables import SavedTable
from napari_curvden.plots.labels import counted
from napari_curvden.widgets.runner import Runner

_MOST_TOLD = 2  # failures. The notes' file lists them all.


def ask_and_measure(
    runner: Runner, words: Callable[[], list[str]], show: Callable[[SavedTable], None]
) -> None:
    """Ask for a folder and for its table. ``words`` gives the command and its flags."""
    if not (chosen := QFileDialog.getExistingDirectory(runner, "The folder of images")):
        return
    folder = Path(chosen)
    name, _ = QFileDialog.getSaveFileName(runner, "Save its table", f"{folder}.csv", "*.csv")
    if not name:
        return
    is_confirmed = name.lower().endswith(".csv")  # Otherwise the dialog asked about another file.
    table = Path(name if is_confirmed else f"{name}.csv")
    checks = table.with_name(f"{table.stem}-checks")

    def task(progress: Progress) -> tuple[SavedTable, str]:
        given = [*words(), f"--output={table}", f"--pictures={checks}"]
        # What an interrupted run has left is used, and only a finished table is replaced.
        given += ["--overwrite"] if is_confirmed and not gathering.folder_of(table).exists() else []
        batch = Batch.planned(arguments.parser().parse_args([*given, "--", str(folder)]))
        notes, failures = list[str](), list[str]()
        summary = batch.run(None, notes.append, failures.append, progress)[0]
        checks.mkdir(exist_ok=True)
        (checks / "notes.txt").write_text("\n".join([summary, *failures, *notes, ""]), "utf-8")
        told = [text.removeprefix(str(folder))[1:].rstrip(".") + "." for text in failures]
        more = f"and {counted(len(notes + failures), 'note')} are" if notes + failures else "are"
        where = f"Pictures to check {more} in {checks.name}."
        message = " ".join([summary, *told[:_MOST_TOLD], where])
        try:
            return tables.read_objects(table), message
        except ValueError as error:
            raise ValueError(f"{message} {error}") from None

    def deliver(done: tuple[SavedTable, str]) -> str:
        show(done[0])
        return done[1]

    runner.in_turn(lambda: runner.start(task, deliver))


def ask_and_open(runner: Runner, show: Callable[[SavedTable], None]) -> None:
    name, _ = QFileDialog.getOpenFileName(runner, "A table of objects", "", "*.csv")

    def deliver(table: SavedTable) -> str:
        show(table)
        return f"Opened {table.name}."

    if name:
        runner.in_turn(lambda: runner.start(lambda _: tables.read_objects(Path(name)), deliver))
