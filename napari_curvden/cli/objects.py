"""What ``curvden outlines`` and ``curvden surfaces`` do with one image."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from napari_curvden.arrays import units
from napari_curvden.cli import batch
from napari_curvden.cli.notes import tell
from napari_curvden.core.types import Array
from napari_curvden.core.work import Spread, Work
from napari_curvden.io import alignment, atomic, outline_files, segments, surface_files
from napari_curvden.io.picture import Picture
from napari_curvden.measuring.intensities import OFFSET, WIDTH
from napari_curvden.measuring.outline_filters import FILTERS, filtered
from napari_curvden.measuring.outlines import OutlineRequest
from napari_curvden.measuring.results import with_names
from napari_curvden.measuring.surfaces import SurfaceRequest
from napari_curvden.version import __version__

_OF_IMAGES = {"level", "diameter", "sensitivity", "objects"}  # Labels take none of these.


def marks_of(options: Namespace) -> Path | None:
    """Return the path of the labels or seeds to start from, if any."""
    return getattr(options, "labels", None) or getattr(options, "seeds", None)


def measure(
    whole: Picture,
    conversion: batch.Conversion,
    draft: Path,
    options: Namespace,
    parameters: dict[str, Any],
    work: Work,
    spread: Spread | None,
) -> None:
    """Measure an image's objects, and write them to ``draft``."""
    is_image = (
        marks_of(options) or parameters.get("kind") == "membrane" or _OF_IMAGES & set(parameters)
    )
    whole = segments.as_asked(whole, False if is_image and not options.masks else options.masks)
    tell(f"{segments.GUESSED}; see --no-masks" if segments.GUESSED in whole.notes else "")
    picture, channel, named = *_chosen_channel(whole, options), whole.segments
    (stains, names), is_flat = _stains(whole, options), options.command == "outlines"
    start: dict[str, Any] = {"image": None}
    start["image" if named is None else "labels"] = picture.data
    if marks := marks_of(options):
        other = batch.picture_of(path := batch.labels_for(conversion, marks))
        values, notes = alignment.onto(picture, other, f"the segmentation {path}", False)
        tell(*notes)
        named = other.segments
        start["labels" if options.labels else "seeds"] = values
    if not is_flat and "Z" not in picture.axes:
        raise ValueError(
            f"its axes are {picture.axes}. If it is a volume, name its depth by --axes"
        )
    filters, band = (
        {each.name: parameters[each.name] for each in group if each.name in parameters}
        for group in (FILTERS, (WIDTH, OFFSET))
    )
    start |= {name: value for name, value in parameters.items() if name not in filters | band}
    start |= {"axes": picture.axes, "spacing": picture.geometry.spacing}
    request = (OutlineRequest if is_flat else SurfaceRequest).checked(**start)
    found: Any = request.measured(work, spread)
    found = filtered(found, **filters) if is_flat else found
    found = found.with_intensities(stains, **band) if stains else found
    found = with_names(found, {x.label: x.name for x in named or ()}).with_columns(
        **channel, **names
    )
    _tell_of(found, is_flat)
    name = conversion.source.name
    if is_flat:
        made = {"command": "outlines", "source": name, "version": __version__, **parameters}
        tell(*outline_files.write(draft, found, picture, made, options.vertices))
    else:
        surface_files.write(draft, found, picture.geometry, name, options.vertices)
    if conversion.picture is not None:
        from napari_curvden.plots import checking  # Matplotlib is slow to import.

        with atomic.whole(conversion.picture, overwrite=True) as path:
            checking.write(path, found, picture.data, units.symbol(picture.geometry.unit_name))


def _tell_of(found: Any, is_flat: bool) -> None:
    table = found.table()
    if not len(table):
        tell("no object was found")
    elif is_flat and (doubtful := (~table["trusted"]).sum()):
        tell(f"{doubtful} of its objects cannot be trusted; the table's notes say why")
    elif not is_flat and (noted := (table["note"] != "").sum()):
        tell(f"{noted} of its objects have a note in the table")
    tell(found.note)


def _chosen_channel(picture: Picture, options: Namespace) -> tuple[Picture, dict[str, str]]:
    """Return the part of an image that ``--channel`` asks for, and the column that names it."""
    if options.channel is None:
        return picture, {}
    name, chosen = _channel(picture, options.channel)
    return chosen, {"channel": name}


def _stains(picture: Picture, options: Namespace) -> tuple[dict[str, Array], dict[str, str]]:
    """Return the channels that ``--intensity`` asks for, under the names of their columns.

    Also return a column with the file's own name for each channel that was given by its number.
    """
    if options.intensity and options.channel is None and picture.length("C") > 1:
        raise ValueError("it has several channels. Say by --channel which one to outline")
    stains, names = {}, dict[str, str]()
    for given in options.intensity or ():
        name, chosen = _channel(picture, given)
        stains[f"channel_{given}" if given.isdecimal() else given] = chosen.data
        names |= {f"channel_{given}_name": name} if name != given else {}
    return stains, names


def _channel(picture: Picture, given: str) -> tuple[str, Picture]:
    """Find a channel by its name, or else by its number. Return its name, and its image."""
    axis = "S" if "C" not in picture.axes else "C"
    names = picture.channel_names if axis == "C" or "S" not in picture.axes else ()
    count = picture.length(axis)
    if names.count(given) > 1:
        raise ValueError(f"several of its channels are named {given}. Give the number of one")
    number = names.index(given) if given in names else int(given) if given.isdecimal() else count
    if number >= count:
        known = f"0 to {count - 1}" if count > 1 else "only 0"
        raise ValueError(
            f"it has no channel {given}, but {', '.join([*filter(None, names), known])}"
        )
    name = names[number] if names and names[number] else str(number)
    if axis not in picture.axes:
        return name, picture
    data = picture.data[(slice(None),) * picture.axes.index(axis) + (number,)]
    geometry = replace(picture.geometry, axes=picture.axes.replace(axis, ""))
    extras = picture.extras | ({"channel": number} if axis == "C" and count > 1 else {})
    return name, Picture(data, geometry, extras=extras)
