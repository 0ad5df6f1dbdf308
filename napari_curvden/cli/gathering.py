"""One table for a whole batch, which an interrupted run can carry on with."""

import csv
import hashlib
import re
import shutil
from argparse import Namespace
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from napari_curvden.cli.batch import Conversion
from napari_curvden.io import atomic, tables

# These options change how a batch runs, but not what it measures.
_INCIDENTAL = ("inputs", "output", "overwrite", "quiet", "threads", "scheduler")


def folder_of(table: Path) -> Path:
    """Return the hidden folder that holds each input's own table until all are done."""
    return table.with_name(f".{table.name}.parts")


def parts(todo: Sequence[Conversion], options: Namespace) -> list[Conversion]:
    """Give each input a table of its own. One from other options, or an older file, is not used."""
    table = Path(options.output)
    if table.exists() and not (options.overwrite or folder_of(table).exists()):
        raise ValueError(f"{table} exists. Use --overwrite to replace it.")
    given = sorted(each for each in vars(options).items() if each[0] not in _INCIDENTAL)

    def part(conversion: Conversion) -> Conversion:
        files = [(x.resolve(), x.exists() and x.stat().st_mtime_ns) for x in conversion.sources]
        key = hashlib.sha256(ascii((given, files)).encode()).hexdigest()[:32]
        return replace(conversion, target=folder_of(table) / f"{key}.csv")

    return list(map(part, todo))


def gather(todo: Sequence[Conversion], table: Path, is_whole: bool) -> tuple[list[str], int]:
    """Join the inputs' tables, row by row. Return notes, and how many inputs were left out.

    The parts are kept unless the batch ``is_whole``, so that the next run does only the rest.
    """
    done = [each for each in todo if each.target.exists()]
    columns, notes, left_out = dict.fromkeys(("folder", "source")), [], 0
    for each in done:
        with each.target.open(encoding=tables.ENCODING, newline="") as file:
            columns |= dict.fromkeys(next(csv.reader(file)))
    first: dict[str, str] = {}
    with (
        atomic.whole(table, overwrite=True) as draft,
        draft.open("w", encoding=tables.ENCODING, newline="") as file,
    ):
        writer = csv.DictWriter(file, list(columns))
        writer.writeheader()
        for each in done:
            folder = tables.as_text(_folder(each))
            for number, row in enumerate(_rows(each.target)):
                first = first or row
                if row["unit"] != first["unit"]:
                    left_out += 1
                    notes.append(
                        f"{each.source}: its unit is {row['unit']}, but the table's is "
                        f"{first['unit']}, so it is left out. Give --spacing and --unit, or "
                        "measure it apart"
                    )
                    break
                if not number and _channels(row) != _channels(first):
                    notes.append(f"{each.source}: its channels are not {first['source']}'s")
                writer.writerow(row | {"folder": folder})
    if is_whole and not left_out:
        shutil.rmtree(folder_of(table), ignore_errors=True)
    return notes, left_out


def _channels(row: dict[str, str]) -> dict[str, str]:
    """Return the columns that name the channels which were outlined and measured."""
    return {name: x for name, x in row.items() if re.fullmatch(r"channel(_\d+_name)?", name)}


def _folder(conversion: Conversion) -> str:
    """Return an input's folder within the one that was given, or else that one's name."""
    within = conversion.name.parent
    return within.as_posix() if within.parts else conversion.source.absolute().parent.name


def _rows(path: Path) -> Iterator[dict[str, str]]:
    with path.open(encoding=tables.ENCODING, newline="") as file:
        yield from csv.DictReader(file)
