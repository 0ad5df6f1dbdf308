"""List the inputs of a batch, and decide where each result goes."""

import glob
import os
import re
from argparse import Namespace
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from napari_curvden.cli.arguments import ENDINGS, OF_OBJECTS
from napari_curvden.io import files, folders
from napari_curvden.io.formats import refusal
from napari_curvden.io.picture import Picture

_LABEL_ENDS = ("", "_cp_masks", "_masks", "_labels")


@dataclass(frozen=True)
class Conversion:
    sources: tuple[Path, ...]  # several for a DICOM series or a set of TIFFs
    target: Path
    name: Path = Path()  # of the input, within the folder that was given
    note: str = ""
    picture: Path | None = None  # of the input with its outlines
    is_stack: bool = False  # whether its sources are numbered images

    @property
    def source(self) -> Path:
        """The file or the folder by which messages and tables name it."""
        return self.sources[0].absolute().parent if self.is_stack else self.sources[0]


def names_a_file(output: str) -> bool:
    path = Path(output)
    ends_like_one = bool(files.ending_of(path)) or any(
        path.suffix.lower() in own for own in ENDINGS.values()
    )
    return ends_like_one and not output.endswith(("/", os.sep))


def is_one_table(inputs: Sequence[Path], output: str, command: str) -> bool:
    """Return whether the objects of several inputs, or of a folder, go into one CSV file."""
    is_several = len(inputs) > 1 or any(map(files.is_folder, inputs))
    is_a_table = names_a_file(output) and output.lower().endswith(".csv")
    return is_several and is_a_table and command in OF_OBJECTS


def conversions(options: Namespace) -> tuple[list[Conversion], list[Path]]:
    """Return a conversion for each input image, and the folders' files that are not images."""
    inputs, output, command = options.inputs, options.output, options.command
    ending = f".{options.format}" if getattr(options, "format", None) else None
    pictures = getattr(options, "pictures", None)
    target, passed_over = Path(output), list[Path]()
    named = dict.fromkeys(path for path in inputs if not files.is_folder(path))
    found = [
        Conversion(each.paths, target, Path(each.paths[0].name), each.note)
        for each in _named(list(named), output)
    ]
    found = _stacked(found, options) if options.stack else found
    for given in (path for path in dict.fromkeys(inputs) if path not in named):
        base, paths = given if len(inputs) == 1 else given.parent, list[Path]()
        for path in folders.walk(given, [x.resolve() for x in (target, pictures) if x]):
            (paths if folders.is_image(path) else passed_over).append(path)
        if not paths:
            cause = f"{given} holds no image files that can be read."
            raise ValueError(" ".join([cause, *advice(passed_over)]))
        own = [
            Conversion(each.paths, target, each.paths[0].relative_to(base), each.note)
            for each in folders.images_among(paths)
        ]
        found += _stacked(own, options)
    if pictures is not None:
        found = [replace(each, picture=pictures / f"{each.name}.png") for each in found]
        _refuse_clashes([each.picture for each in found])
    if names_a_file(output):
        allowed = ENDINGS.get(command, files.WRITABLE)
        if len(found) > 1 and not is_one_table(inputs, output, command):
            raise ValueError(f"{len(found)} inputs need a folder as output, not the file {output}.")
        if not target.name.lower().endswith(allowed):
            raise ValueError(f"The output must end in {', '.join(allowed)}, or be a folder.")
        return found, passed_over
    todo = []
    for conversion in found:
        name = files.stem_of(conversion.name) + (ending or _ending(conversion, command))
        todo.append(replace(conversion, target=target / conversion.name.with_name(name)))
    # a.jpg and a.png would both give a.png: such results keep their source's full name.
    uses = Counter(str(conversion.target).lower() for conversion in todo)
    for number, conversion in enumerate(todo):
        source, wanted = conversion.source, ending or _ending(conversion, command)
        if uses[str(conversion.target).lower()] > 1 and source.name != conversion.target.name:
            todo[number] = replace(
                conversion, target=conversion.target.with_name(source.name + wanted)
            )
    _refuse_clashes([conversion.target for conversion in todo])
    return todo, passed_over


def advice(passed_over: Sequence[Path]) -> list[str]:
    """Return a sentence for each format among these files that we know but do not read."""
    examples = {refusal(path): path.name for path in reversed(passed_over)}
    return [f"{name}: {words}." for words, name in examples.items() if words]


def _stacked(found: list[Conversion], options: Namespace) -> list[Conversion]:
    """Join the images of each folder into one stack, where that is asked for or the only way."""
    by_folder, joined = defaultdict(list), []
    for each in found:
        by_folder[each.sources[0].parent].append(each)
    for folder, own in by_folder.items():
        if len(own) > 1 and all(len(x.sources) == 1 for x in own) and _is_a_stack(own, options):
            paths = tuple(sorted((each.sources[0] for each in own), key=folders.by_number))
            name = own[0].name.parent if own[0].name.parent.parts else Path(folder.resolve().name)
            note = "" if options.stack else f"its {len(own)} images are taken as one stack"
            own = [Conversion(paths, own[0].target, name, note, is_stack=True)]
        joined += own
    return sorted(joined, key=lambda each: each.sources) if len(joined) < len(found) else found


def _is_a_stack(own: list[Conversion], options: Namespace) -> bool:
    if options.stack or not (options.axes or options.command == "surfaces"):
        return bool(options.stack)

    def needs_another_axis(each: Conversion) -> bool:
        try:
            picture = files.read([each.sources[0].absolute()], options.series, lazy=True)
        except ValueError:
            return False
        if options.axes:
            return len(options.axes) == len(picture.axes) + 1
        return set(picture.axes) <= set("YXCS") and not picture.geometry.is_anatomical

    # Unrelated pictures seldom have names that differ only in their numbers.
    patterns = {re.sub(r"\d+", "0", each.sources[0].name) for each in own}
    return len(patterns) == 1 and all(map(needs_another_axis, own))


def _refuse_clashes(targets: Sequence[Path | None]) -> None:
    for clash, count in Counter(str(target).lower() for target in targets).items():
        if count > 1:
            raise ValueError(f"{count} inputs would all be written to {clash}. Give their folders.")


def _named(paths: list[Path], output: str) -> list[folders.Image]:
    """Return an image for each named file, but group the files if the output is a single file."""
    if len(paths) > 1 and names_a_file(output):
        return folders.images_among(paths)
    return [folders.Image((path,)) for path in paths]


def labels_for(conversion: Conversion, given: Path) -> Path:
    """Return the ``given`` file, or the one in that folder that is named like the input.

    The name may have a suffix, such as Cellpose's ``_cp_masks``.
    """
    if not files.is_folder(given):
        return given
    folder, stem = given / conversion.name.parent, files.stem_of(conversion.name)
    sources = {path.resolve() for path in conversion.sources}
    found = [
        path
        for path in folder.glob(f"{glob.escape(stem)}*")
        if files.ending_of(path)
        and files.stem_of(path).removeprefix(stem) in _LABEL_ENDS
        and path.resolve() not in sources
    ]
    if len(found) != 1:
        raise ValueError(
            f"{folder} must hold one file of labels named like it, but has {len(found)}"
        )
    return found[0]


def _ending(conversion: Conversion, command: str) -> str:
    own = files.ending_of((sources := conversion.sources)[0])
    kind = files.ENDINGS.get(own, "dicom")
    if command in ENDINGS:
        return ".csv"
    if kind == "photo":
        return ".png" if command == "denoise" and not conversion.is_stack else ".tif"
    if own in files.WRITABLE and kind != "nrrd":
        return own
    if sources[0].is_dir():
        return ".ome.zarr"
    if kind in ("nrrd", "metaimage") or (kind == "dicom" and len(sources) > 1):
        return ".nii.gz"
    return ".ome.tif" if kind in ("czi", "nd2", "lif", "deltavision") else ".tif"


def picture_of(path: Path) -> Picture:
    """Read a guide or a segmentation from a file, or from a folder that holds one image."""
    try:
        if not files.is_folder(path):
            return files.read([path.absolute()])
        images = folders.images_among(list(filter(folders.is_image, folders.walk(path.absolute()))))
        if len(images) != 1:
            raise ValueError(f"it must hold one image, but has {len(images)}")
        return files.read(images[0].paths)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
