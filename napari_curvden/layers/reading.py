"""Opens image files as calibrated layers."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer
from napari.utils.colormaps import AVAILABLE_COLORMAPS, Colormap

from napari_curvden.io import files, folders, segments, storing
from napari_curvden.io.picture import INVERTED, Channel, Picture
from napari_curvden.layers import places, records, sides
from napari_curvden.layers.segments import shown_as_labels

LayerData = tuple[Any, dict[str, Any], str]
Paths = str | Path | Sequence[str | Path]
_COLOURS = ("magenta", "green", "cyan", "yellow", "red", "blue")
_MOST_IMAGES, _MOST_CHANNELS = 32, 16  # beyond the second, channels go along a slider
_UNDO = "If it is an image, right-click its layer and choose Convert to Image, or give labels=False"
_LARGEST_PLANE = 4096**2  # a larger one is shown through its file's pyramid


def read(
    path: Paths, *, series: int | None = None, labels: bool | None = None
) -> list[Image | Labels]:
    """Open an image file as layers, with its axes, pixel size and units.

    It reads every format that the ``curvden`` command does. Each guess is reported in a warning.

    Parameters
    ----------
    path : str, Path, or a list of them
        A file, a folder or several files. Each DICOM series becomes a volume, and pictures of one
        shape become a stack.
    series : int, optional
        The number of the image to open, from 0, in a file that holds several.
    labels : bool, optional
        Whether it is a segmentation. By default the file says that, or its values suggest it.

    Returns
    -------
    list of Image or Labels
        A layer for each channel. RGB is one layer, and so is an image of more than 16 channels.
        Segments that overlap lie in different layers, whose ``features`` hold their names.
    """
    found = [Layer.create(*each) for each in _layer_data(path, series, False, labels)]
    for layer in found:
        if (world := records.world_of(layer)) and world.true.is_anatomical:
            sides.in_the_viewer(layer)
    return found


def reader(path: str | list[str]) -> Callable[[Any], list[LayerData]] | None:
    """napari's hook for File > Open."""
    first = Path(path if isinstance(path, str) else path[0])
    is_ours = first.name in folders.INDEXES or not first.is_file() or folders.is_image(first)
    return (lambda paths: _layer_data(paths, None, True)) if is_ours else None


def _layer_data(
    path: Paths, series: int | None, every_series: bool, labels: bool | None = None
) -> list[LayerData]:
    given = [Path(each).absolute() for each in ([path] if isinstance(path, str | Path) else path)]
    if not given:
        raise ValueError("The list of files is empty.")
    found = list(_pictures(given, series, every_series))
    if len(found) > _MOST_IMAGES:
        _tell(given[0].name, [f"only {_MOST_IMAGES} of its {len(found)} images are opened"])
    images, masks = list[LayerData](), list[LayerData]()
    for name, paths, picture in found[:_MOST_IMAGES]:
        if picture.geometry.is_anatomical:
            sides.in_the_viewer()
        try:
            own, is_first = list(_layers(name, paths, picture, labels)), not images
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from error
        for data, shown, kind in own:
            is_visible = is_first or (kind == "labels" and picture.geometry.is_anatomical)
            (images if kind == "image" else masks).append(
                (data, shown | {"visible": is_visible}, kind)
            )
    return images + masks


def _tell(name: str, notes: Sequence[str]) -> None:
    for note in filter(None, notes):
        warnings.warn(f"{name}: {note}.", stacklevel=1)


def _read(paths: Sequence[Path], series: int | None, lazy: bool = False) -> Picture:
    try:
        return files.read(paths, series, lazy)
    except ValueError as error:
        raise ValueError(f"{paths[0].name}: {error}") from error


def _pictures(
    given: list[Path], series: int | None, every_series: bool
) -> Iterator[tuple[str, tuple[Path, ...], Picture]]:
    """Yield the name, the source paths and the picture of each image in the given paths."""
    first = given[0].parent if given[0].name in folders.INDEXES else given[0]
    if len(given) > 1 or files.is_folder(first):
        yield from _of_several(given if len(given) > 1 else [first], series)
        return
    picture, name = _read(given, series), files.stem_of(first)
    own, count = picture.series
    if count == 1 or not every_series:
        yield name, (first,), _with_its_series(picture, series)
        return
    yield (
        f"{name} {own}",
        (first,),
        picture.noting(
            f"it holds {count} images; layers.read opens any, by series=" * (count > _MOST_IMAGES)
        ),
    )
    for number in [n for n in range(count) if n != own][: _MOST_IMAGES - 1]:
        try:
            yield f"{name} {number}", (first,), _read(given, number, lazy=True)
        except ValueError as error:
            warnings.warn(f"{error}.", stacklevel=1)


def _with_its_series(picture: Picture, asked: int | None) -> Picture:
    own, count = picture.series
    told = f"of its {count} images, this is number {own}; see series="
    return picture.noting(told if count > 1 and asked is None else "")


def _of_several(
    given: list[Path], series: int | None
) -> Iterator[tuple[str, tuple[Path, ...], Picture]]:
    folder = given[0] if len(given) == 1 else given[0].parent
    paths = sorted(folders.walk(folder), key=folders.by_number) if len(given) == 1 else given
    usable = dict.fromkeys(filter(folders.is_image, paths) if len(given) == 1 else paths)
    place = {path: number for number, path in enumerate(usable)}
    images = sorted(folders.images_among(list(usable)), key=lambda image: place[image.paths[0]])
    found, errors = [], []
    for image in images:
        try:
            picture = _read(image.paths, series, len(images) > 1).noting(image.note)
            found.append((image.paths, _with_its_series(picture, series)))
        except ValueError as error:
            errors.append(str(error))
    if not found:
        raise ValueError(errors[0] if errors else f"{folder.name} holds no image files.")
    left = [path.name for path in paths if path not in usable]
    _tell(
        folder.name,
        [*errors, f"{len(left)} of its files are no images, such as {left[0]}" if left else ""],
    )
    is_plain = all(len(own) == 1 and not each.geometry.is_anatomical for own, each in found)
    if len(found) == 1:
        yield files.stem_of(folder), tuple(given), found[0][1]
    elif is_plain and (stack := folders.stacked([x for _, x in found], [x[0] for x, _ in found])):
        is_whole = len(given) == 1 and not errors and all(x[0].parent == folder for x, _ in found)
        yield folder.name, (folder,) if is_whole else (), stack
    else:
        yield from ((files.stem_of(own[0]), own, picture) for own, picture in found)


def _layers(
    name: str, paths: tuple[Path, ...], picture: Picture, labels: bool | None
) -> Iterator[LayerData]:
    is_labels = labels or (picture := segments.as_asked(picture, None)).segments is not None
    notes = [f"{x}. {_UNDO}" if x == segments.GUESSED else x for x in picture.notes]
    notes = [x for x in notes if labels is None or not x.startswith(segments.GUESSED)]
    picture = replace(
        segments.as_asked(picture, labels) if labels is not None else picture, notes=tuple(notes)
    )
    opened: records.Opened = {"paths": paths, "series": picture.series, "axes": picture.axes}
    opened |= {"value_unit": picture.value_unit, "extras": picture.extras, "is_labels": is_labels}
    is_split = picture.length("C") <= _MOST_CHANNELS or picture.segments is not None
    order = places.viewing_order(picture.geometry, picture.length("Z"))
    picture = picture.ordered(f"CT{order}S")
    shown = [axis for axis in picture.axes if axis != "S" and (axis != "C" or not is_split)]
    shape = [n for axis, n in zip(picture.axes, picture.data.shape, strict=True) if axis in shown]
    placed, world, notes = places.placement(replace(picture.geometry, axes="".join(shown)), shape)
    is_grey_with_alpha = picture.length("S") == 2  # which napari could show only as colour
    notes = [*notes, *["its transparency is left out"] * is_grey_with_alpha]
    _tell(name, notes := [*picture.notes, *files.doubts(picture), *notes])
    is_large = picture.length("Y") * picture.length("X") > _LARGEST_PLANE
    levels = list(map(storing.native, (picture.data, *picture.coarser * is_large)))
    if is_grey_with_alpha:
        levels = [level[..., 0] for level in levels]
    channels = picture.each_channel if is_split else (Channel(),)
    for number, channel in enumerate(channels):
        own, display = levels, {"name": name, "rgb": picture.length("S") > 2}
        if is_split and "C" in picture.axes:
            own = [level[(slice(None),) * picture.axes.index("C") + (number,)] for level in levels]
            display |= {"name": f"{name} {channel.name or number}", "blending": "additive"}
        if not display["rgb"]:
            usual = _COLOURS[number % len(_COLOURS)] if len(channels) > 1 else "gray"
            display |= {"colormap": _colormap(channel) or usual, "contrast_limits": channel.window}
        metadata = records.with_file(
            {
                **opened,
                "world": world,
                "notes": notes,
                "channel": channel.name,
                "number": number if is_split and "C" in picture.axes else None,
            }
        )
        if picture.segments is not None:
            own, shown_as = shown_as_labels(own, picture.segments)
            display = {"name": display["name"], **shown_as}
        kind = "image" if picture.segments is None else "labels"
        yield own if len(own) > 1 else own[0], display | placed | {"metadata": metadata}, kind


def _colormap(channel: Channel) -> Any:
    """Return a channel's colormap, or None. It is one of napari's own if the colours match."""
    if not channel.colours or channel.colours == INVERTED:
        return "gray_r" if channel.colours else None
    colours = np.divide(channel.colours, 255)
    for name in ("gray", *_COLOURS):
        if channel.tint and np.allclose(AVAILABLE_COLORMAPS[name].colors[-1, :3], colours[-1]):
            return name
    name = (
        f"#{bytes(channel.tint).hex()}" if channel.tint else f"table {hash(channel.colours) % 9999}"
    )
    return Colormap(colours, name=name)
