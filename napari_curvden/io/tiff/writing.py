"""Write a TIFF in ImageJ's form if that can hold the image, else as OME or plain TIFF."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_curvden.io import record, storing
from napari_curvden.io.picture import INVERTED, Picture
from napari_curvden.io.raw import RawArray
from napari_curvden.io.storing import Store
from napari_curvden.io.tiff import imagej, ome
from napari_curvden.io.tiff.reading import RECORD_TAG

_ORDER = "TZCYXS"
_SMALL = 2**32 - 2**26  # bytes; more need BigTIFF
_HELD = ("pixel size", "distance between planes", "position", "time between frames")
_BEYOND_OME = ("int64", "uint64", "float16")


def write(path: Path, picture: Picture, made: dict[str, Any], store: Store) -> list[str]:
    picture, notes = replace(picture, data=storing.native(picture.data)), list[str]()
    if ".ome." in path.name.lower():
        picture, notes = _for_ome(picture)
        return notes + _write_ome(path, picture, made, store)
    samples, dtype = picture.length("S"), picture.data.dtype
    is_standard = len(set(picture.axes) & set(_ORDER)) == len(picture.axes)
    if not is_standard or samples == 2 or dtype.name in _BEYOND_OME:
        return _write_plain(path, picture.ordered("YXS"), made, store)
    picture = picture.ordered(_ORDER)
    fits_imagej = (
        dtype.char in {1: "BHhf", 3: "B"}.get(samples, "") and picture.data.nbytes < _SMALL
    )
    return (_write_imagej if fits_imagej else _write_ome)(path, picture, made, store)


def _for_ome(picture: Picture) -> tuple[Picture, list[str]]:
    """Return the image with axes and a type that OME-TIFF allows, positions first, and notes."""
    picture, notes = storing.with_known_axes(picture, "R" + _ORDER, "ZTC", "OME-TIFF")
    if len(set(picture.axes) & set("R" + _ORDER)) < len(picture.axes):
        raise ValueError(f"OME-TIFF has no place for the axes {picture.axes}. Name them in --axes")
    data = picture.data
    if data.dtype.name in _BEYOND_OME:
        narrow = np.dtype(data.dtype.kind + "4")
        if (
            narrow.kind != "f"
            and not np.iinfo(narrow).min <= data.min() <= data.max() <= np.iinfo(narrow).max
        ):
            raise ValueError(
                "OME-TIFF cannot hold whole numbers beyond 32 bits. Write .tif instead"
            )
        picture = replace(picture, data=data.astype(narrow))
    if "R" not in picture.axes:
        return picture.ordered("YXS"), notes
    return picture.ordered(
        "R" + picture.axes.translate(str.maketrans("", "", "RYXS")) + "YXS"
    ), notes


def _write_ome(path: Path, picture: Picture, made: dict[str, Any], store: Store) -> list[str]:
    text, images = record.text(picture, made), [picture]
    if "R" in picture.axes:
        geometry = replace(picture.geometry, axes=picture.axes[1:])
        images = [replace(picture, data=part, geometry=geometry) for part in picture.data]
    options = [{"metadata": ome.metadata(each, text), **_density(each)} for each in images]
    _stored(path, images, text, options, store, ome=True)
    return storing.lost(picture, "OME-TIFF", (*_HELD, "unknown depth"))


def _write_imagej(path: Path, picture: Picture, made: dict[str, Any], store: Store) -> list[str]:
    text, (first, *others) = record.text(picture, made), picture.each_channel
    picture = replace(picture, geometry=imagej.in_known_units(picture.geometry))
    options: dict[str, Any] = {
        "metadata": imagej.metadata(picture, text),
        "resolution": [1 / picture.geometry.sizes[axis] for axis in "XY"],
        "resolutionunit": "NONE",
    }
    if first.colours and not others and "S" not in picture.axes:
        if first.colours == INVERTED:
            options["photometric"] = "miniswhite"
        else:
            options |= {"colormap": 257 * first.table().astype(np.uint16), "photometric": None}
    _stored(path, [picture], text, [options], store, imagej=True)
    return storing.lost(picture, "ImageJ's TIFF", _HELD)


def _write_plain(path: Path, picture: Picture, made: dict[str, Any], store: Store) -> list[str]:
    options = {"metadata": {"axes": picture.axes}, **_density(picture)}
    _stored(path, [picture], record.text(picture, made), [options], store, ome=False)
    holds = ("unknown depth", "pixel size" * ("resolution" in options))
    return storing.lost(picture, f"a TIFF of {picture.axes} in {picture.data.dtype}", holds)


def _density(picture: Picture) -> dict[str, Any]:
    sizes = picture.geometry.in_unit("centimeter").sizes
    density = [1 / sizes[axis] for axis in "XY"]
    is_held = picture.geometry.unit and all(1e-4 < each < 2**32 for each in density)
    return {"resolution": density, "resolutionunit": "CENTIMETER"} if is_held else {}


def _stored(
    path: Path,
    images: list[Picture],
    text: str,
    options: list[dict[str, Any]],
    store: Store,
    **form: bool,
) -> None:
    """Lay out an empty file, and then fill it piece by piece."""
    samples, offsets = images[0].length("S"), []
    common: dict[str, Any] = {"photometric": "rgb" if samples > 2 else "minisblack"}
    if samples > 1:
        common |= {"planarconfig": "contig", "extrasamples": ["unassalpha"] * (1 - samples % 2)}
    planes = sum(math.prod(each.data.shape[: each.axes.index("Y")]) for each in images)
    size = sum(each.data.nbytes for each in images) + 300 * planes
    with tifffile.TiffWriter(path, bigtiff=size >= _SMALL and "imagej" not in form, **form) as file:
        for image, own in zip(images, options, strict=True):
            located = file.write(
                shape=image.data.shape,
                dtype=image.data.dtype,
                extratags=[(RECORD_TAG, "s", 0, text, True)],
                iccprofile=image.extras.get("icc"),
                returnoffset=True,
                **common | own,
            )
            offsets.append(located[0])
    for image, offset in zip(images, offsets, strict=True):
        store(image.data, RawArray(str(path), offset, image.data.shape, image.data.dtype))
