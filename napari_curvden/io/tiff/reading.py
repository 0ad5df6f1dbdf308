"""Read TIFF files."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import dask.array as da
import numpy as np
import tifffile

from napari_curvden.arrays.geometry import Geometry
from napari_curvden.io import record, stated
from napari_curvden.io.loading import check_planes, chosen_series
from napari_curvden.io.picture import INVERTED, Channel, Picture, colours_of
from napari_curvden.io.tiff import imagej, makers, ome, pixels
from napari_curvden.io.tiff.complaints import refusing_damage
from napari_curvden.io.tiff.description import Description

RECORD_TAG = 64123  # in the range that TIFF leaves for private use
_MOSTLY_GREY = 0.8  # of a palette
_ALPHA = (1, 2)  # of ExtraSamples; 0 is data


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, str | None, list[Any]]]:
    """Yield the open file, its OME-XML or None, and the Pixels elements in that XML."""
    with refusing_damage(), ExitStack() as stack:
        file, xml = stack.enter_context(tifffile.TiffFile(path)), None
        if file.is_mmstack:
            summary = file.micromanager_metadata.get("Summary", {})
            counts = [
                summary.get(key) or 1 for key in ("Channels", "Slices", "Positions", "Frames")
            ]
            check_planes(np.prod(counts, dtype=float))
        elif file.is_ome:
            xml = ome.xml_of(path, file.ome_metadata)
            if xml != file.ome_metadata:
                file = stack.enter_context(tifffile.TiffFile(path, omexml=xml))
        yield file, xml, ome.images(xml) if xml else []


def companions(path: Path) -> list[Path]:
    """Return all the files of the multi-file image that this one is part of, if any."""
    try:
        with _opened(path) as (file, _, described):
            if not (file.is_mmstack or any(len(ome.files_of(each)) > 1 for each in described)):
                return []
            pages = file.series[_own_series(file, path)].pages
            return sorted({path.with_name(p.parent.filename) for p in pages if p is not None})
    except Exception:  # reading it will tell what is wrong
        return []


def _own_series(file: Any, path: Path) -> int:
    """Return the first series with pixels in this file, since each file of a set lists all."""
    for number, series in enumerate(file.series if file.is_ome else ()):
        if any(page is not None and page.parent.filename == path.name for page in series.pages):
            return number
    return 0


def read(path: Path, number: int | None) -> Picture:
    try:
        with _opened(path) as (file, xml, described):
            if not len(file.pages) or not file.series:
                raise ValueError("it is truncated or damaged: it lists no image")
            wanted = _own_series(file, path) if number is None else number
            chosen = chosen_series(wanted, len(file.series))
            picture = _series(path, file, chosen, xml, described)
            text = file.pages.first.tags.valueof(RECORD_TAG)
            if number is None and xml and record.axes_in(text) == "R" + picture.axes:
                picture = _as_positions(picture, path, file, xml)
            whole = record.completed(picture, text, holds_origin=bool(xml or file.is_imagej))
            return whole or (
                imagej.with_its_depth(picture, file.imagej_metadata) if file.is_imagej else picture
            )
    except ParseError as error:
        raise ValueError(f"its OME description is damaged ({error})") from None


def _as_positions(first: Picture, path: Path, file: Any, xml: str) -> Picture:
    """Stack the series along R, since stage positions are written as separate images."""
    data = da.stack([pixels.levels(path, file, n, xml)[0] for n in range(len(file.series))])
    geometry = replace(first.geometry, axes="R" + first.axes)
    return replace(first, data=data, geometry=geometry, series=(0, 1))


def _series(path: Path, file: Any, number: int, xml: str | None, described: list[Any]) -> Picture:
    series = file.series[number]
    page, (data, *coarser) = series.keyframe, pixels.levels(path, file, number, xml)
    data, absent = pixels.without_absent_planes(data, series)
    axes, of_samples = _with_samples_named(series.axes, page)
    count = data.shape[axes.index("C")] if "C" in axes else 1
    said = _description(file, series, count, _own_image(described, file, number))
    geometry, notes = stated.geometry(axes, said.sizes, said.origin)
    if number and (series.name == "Thumbnail" or page.is_reduced) and not xml:
        geometry = _of_a_thumbnail(geometry, file, page)
        notes.append("it is only a preview that the file keeps beside its image")
    picture = Picture(
        data,
        geometry,
        tuple(said.channels) if len(said.channels) == count else (),
        series=(number, len(file.series)),
        coarser=() if absent else tuple(coarser),
    ).noting(absent, of_samples, *said.notes, *notes, *_unobeyed(page))
    picture = _as_shown(picture, page, is_lookup=file.is_imagej or file.is_ome or file.is_lsm)
    return imagej.calibrated(picture, file.imagej_metadata) if file.is_imagej else picture


def _of_a_thumbnail(where: Geometry, file: Any, page: Any) -> Geometry:
    """A thumbnail often repeats the pixel size of its image, of which it shows the whole."""
    whole = file.series[0]
    sizes = _description(file, whole, 1, None).sizes
    if not (where.has_sizes and where.sizes == stated.geometry(where.axes, sizes)[0].sizes):
        return where
    # It may be padded to a square, so the longer side tells.
    step = max(
        whole.keyframe.imagewidth / page.imagewidth, whole.keyframe.imagelength / page.imagelength
    )
    return where.regridded({"X": step, "Y": step})


def _own_image(described: list[Any], file: Any, number: int) -> Any:
    """Return the Pixels element of a series, or None. tifffile skips images with absent files."""
    if len(described) != len(file.series):
        folder = Path(file.filehandle.dirname)
        described = [
            each
            for each in described
            if any((folder / name).is_file() for name in ome.files_of(each) or [file.filename])
        ]
    is_matched = len(described) == len(file.series) and file.series[number].kind == "ome"
    return described[number] if is_matched else None


def _description(file: Any, series: Any, count: int, image: Any) -> Description:
    if image is not None:
        return ome.describe(image)
    plain = makers.describe(file, series.keyframe)
    if file.is_ome and not file.is_mmstack:
        plain = plain._replace(notes=[*plain.notes, "its OME description does not fit its pixels"])
    if series.kind == "mmstack":
        step, note = stated.frame_interval(makers.elapsed(series), plain.sizes["T"][0])
        plain = plain._replace(sizes={**plain.sizes, "T": (step, "ms")}, notes=[*plain.notes, note])
    if not file.is_imagej:
        return plain
    own = imagej.describe(file, series.keyframe, count)
    if series.kind == "mmstack":
        known = {axis: each for axis, each in plain.sizes.items() if each[0]}
        return plain._replace(sizes={**own.sizes, **known})
    return (
        own
        if "X" in own.sizes
        else own._replace(sizes={**plain.sizes, **own.sizes}, notes=plain.notes)
    )


def _with_samples_named(axes: str, page: Any) -> tuple[str, str]:
    """Return the axes, with S relabelled as channels unless it is colour, and a note if unsure."""
    if "S" not in axes:
        return axes, ""
    kind, count, extra = page.photometric.name, page.samplesperpixel, tuple(page.extrasamples)
    is_colour = kind == "RGB" or (kind == "YCBCR" and page.compression in (6, 7, 33003, 34892))
    has_alpha = len(extra) == 1 and extra[0] in _ALPHA
    if count != (3 if is_colour else 1) + has_alpha:
        is_odd = kind not in ("RGB", "MINISBLACK")
        note = f"its {kind} samples are taken as channels, and not turned into colours" * is_odd
        return axes.replace("S", "Q" if "C" in axes else "C"), note
    if is_colour and page.planarconfig == 2 and (has_alpha or page.bitspersample > 8):
        stack = axes.replace("S", "Q" if "Z" in axes else "Z")
        return axes, (
            f"its {count} planes are tagged as {'RGBA'[:count]} colours. If they are a stack, give "
            f"--axes {stack}, or in Python axes='{stack}'"
        )
    return axes, ""


def _as_shown(picture: Picture, page: Any, is_lookup: bool) -> Picture:
    """Apply the photometric interpretation.

    A palette becomes RGB, unless it is only a lookup table for displaying measured values.
    """
    kind, channels = page.photometric.name, picture.each_channel
    if kind == "MINISWHITE":
        return replace(
            picture, channels=tuple(c._replace(colours=c.colours or INVERTED) for c in channels)
        )
    if kind != "PALETTE" or page.colormap is None:
        return picture
    table = (page.colormap >> (8 if page.colormap.max() > 255 else 0)).astype(np.uint8)
    # Electron microscopes give a few grey levels a colour, for the scale bar that they draw.
    if np.mean((table == np.arange(table.shape[1])).all(axis=0)) > _MOSTLY_GREY and not is_lookup:
        return picture
    if is_lookup or not np.ptp(table, axis=0).any():
        own = channels[0].colours or colours_of(table[:, :: max(table.shape[1] // 256, 1)])
        shown: tuple[Channel, ...] = (channels[0]._replace(colours=own),)
        return replace(picture, channels=shown) if len(channels) == 1 else picture
    data: Any = picture.data
    colours = data.map_blocks(
        partial(np.take, table.T, axis=0),
        new_axis=data.ndim,
        chunks=(*data.chunks, (3,)),
        dtype="u1",
    )
    geometry = replace(picture.geometry, axes=picture.axes + "S")
    return replace(picture, data=colours, geometry=geometry, coarser=(), is_rescaled=True)


def _unobeyed(page: Any) -> list[str]:
    notes = []
    if page.tags.valueof("Orientation", 1) not in (0, 1):
        notes.append("its tag asks for it to be shown turned or flipped. As in ImageJ, it is not")
    if (blank := page.tags.valueof("GDAL_NODATA")) is not None:
        notes.append(f"it marks the value {blank} as missing, which is read as any other")
    return notes
