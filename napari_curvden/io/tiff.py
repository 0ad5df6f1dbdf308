"""TIFF: plain, ImageJ and OME."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from napari_curvden.arrays.values import check_fits
from napari_curvden.core.types import Array
from napari_curvden.io.loading import Store, check_claim, loaded
from napari_curvden.io.picture import Picture, calibration, symbol
from napari_curvden.io.raw import RawArray

_ORDER = "TZCYXS"
_RECORD_TAG = 64123  # in the range that TIFF leaves for private use
_DAMAGE = (
    "invalid page offset",
    "invalid offset",
    "corrupt",
    "missing",
    "failed to read",
    "is truncated",
)


@contextmanager
def _refusing_damage() -> Iterator[None]:
    """tifffile only logs that a file is cut short, and goes on with what is there."""
    messages: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        messages.append(record.getMessage())
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(collect)
    try:
        yield
    finally:
        logger.removeFilter(collect)
    for message in messages:
        if any(sign in message for sign in _DAMAGE):
            raise ValueError(f"it is truncated or damaged ({message.split('> ')[-1]})")


@dataclass(frozen=True)
class _Compressed:
    path: str
    series: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, index: Any) -> Array:
        import zarr

        with tifffile.imread(self.path, series=self.series, level=0, aszarr=True) as store:
            return np.asarray(zarr.open_array(store, mode="r")[index])


def read(path: Path, number: int) -> Picture:
    with _refusing_damage(), tifffile.TiffFile(path) as file:
        if number >= len(file.series):
            raise ValueError(f"it holds {len(file.series)} images, so there is no series {number}")
        series, size = file.series[number], path.stat().st_size
        page = series.keyframe
        if not series.is_multifile:
            check_claim(series.nbytes, size)
        if series.dataoffset is not None:
            ends = [series.dataoffset + series.nbytes]
        else:
            last = series.pages[len(series.pages) - 1]
            own = last is not None and last.parent is file
            ends = (
                list(map(sum, zip(last.dataoffsets, last.databytecounts, strict=False)))
                if own
                else []
            )
        if max(ends, default=0) > size:
            raise ValueError("it is truncated: its pixels end after the file does")
        source: Any = _Compressed(str(path), number, series.shape, series.dtype)
        if series.dataoffset is not None:
            source = RawArray(
                str(path),
                series.dataoffset,
                series.shape,
                series.dtype.newbyteorder(file.byteorder),
            )
        data, axes = loaded(source, series.axes, series.asarray), series.axes
        data, axes = _as_seen(data, axes, page, file.is_imagej)
        given, names = _ome(file, number) if series.kind == "ome" else _tags(file, page)
        record = page.tags.valueof(_RECORD_TAG)
        extras = {"series": len(file.series), "ome": series.kind == "ome"}
    return Picture(
        data, axes, **calibration(axes, given), channel_names=names, extras=extras
    ).completed(record)


def _as_seen(data: Array, axes: str, page: Any, imagej: bool) -> tuple[Array, str]:
    """Samples that are no colours are channels. A palette is applied, unless it is a mere LUT."""
    kind = page.photometric.name
    if kind == "PALETTE" and not imagej and np.ptp(page.colormap, axis=0).any():
        check_fits(4 * data.size, "Its colours", "Save it as RGB.")
        table = page.colormap.T >> (8 if page.colormap.max() > 255 else 0)
        return table.astype(np.uint8)[np.asarray(data)], axes + "S"
    if "S" in axes and "C" not in axes and kind not in ("RGB", "YCBCR"):
        has_alpha = data.shape[axes.index("S")] == 2 and any(page.extrasamples)
        return data, axes if has_alpha else axes.replace("S", "C")
    return data, axes


def _ome(file: Any, number: int) -> tuple[dict[str, tuple[Any, Any]], tuple[str, ...]]:
    pixels = ElementTree.fromstring(file.ome_metadata).findall("{*}Image/{*}Pixels")[number]
    given = {
        a: (pixels.get(f"PhysicalSize{a}"), pixels.get(f"PhysicalSize{a}Unit", "µm")) for a in "ZYX"
    }
    given["T"] = pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s")
    names = tuple(channel.get("Name", "") for channel in pixels.findall("{*}Channel"))
    return given, names if any(names) else ()


def _tags(file: Any, page: Any) -> tuple[dict[str, tuple[Any, Any]], tuple[str, ...]]:
    imagej = file.imagej_metadata or {}
    summary = (file.micromanager_metadata or {}).get("Summary", {}) if file.is_micromanager else {}
    across, down = (1 / value if value else None for value in page.resolution)
    unit = imagej.get("unit")
    if summary.get("PixelSize_um"):
        across, down, unit = summary["PixelSize_um"], summary["PixelSize_um"], "um"
    elif page.resolutionunit == 3 and across and down:
        across, down, unit = across * 1e4, down * 1e4, "um"
    elif unit is None and (page.resolutionunit == 2 or across == down == 1):
        across = down = None  # dots per inch describe a print, not the specimen
    given = {
        "X": (across, unit),
        "Y": (down, imagej.get("yunit", unit)),
        "Z": (
            summary.get("z-step_um") or imagej.get("spacing", 1 if "unit" in imagej else None),
            imagej.get("zunit", unit),
        ),
        "T": (imagej.get("finterval"), imagej.get("tunit", "s")),
    }
    return given, tuple(map(str, summary.get("ChNames", ())))


def write(path: Path, picture: Picture, made: dict[str, Any], store: Store, ome: bool) -> None:
    """ImageJ's form where it can hold the image, else OME's, else tifffile's own."""
    picture = picture.ordered(_ORDER if set(picture.axes) <= set(_ORDER) and not ome else "YXS")
    data, axes = picture.data, picture.axes
    data = data.astype(np.uint8 if data.dtype == bool else data.dtype.newbyteorder("="))
    samples = data.shape[-1] if axes.endswith("S") else 1
    standard = (
        set(axes) <= set(_ORDER)
        and samples in (1, 3, 4)
        and data.dtype.name not in ("int64", "uint64", "float16")
    )
    imagej = (
        standard
        and not ome
        and data.dtype.char in ("B" if samples > 1 else "BHhf")
        and data.nbytes < 2**32 - 2**26
        and samples != 4
    )
    unit = picture.units.get("X")
    options: dict[str, Any] = {
        "metadata": {"axes": axes},
        "imagej": imagej,
        "ome": standard and not imagej,
    }
    if "X" in picture.sizes:
        named = unit if imagej or unit is None else "centimeter"
        options["resolution"] = [1 / (picture.size_in(a, named) or 1) for a in "XY"]
        options["resolutionunit"] = "CENTIMETER" if unit and not imagej else "NONE"
    if imagej:
        options["metadata"] |= _imagej_metadata(picture, made)
    elif standard:
        options["metadata"] |= _ome_metadata(picture, made)
    if samples == 2:
        options |= {"planarconfig": "contig", "extrasamples": ["unassalpha"]}
    located = tifffile.imwrite(
        path,
        shape=data.shape,
        dtype=data.dtype,
        photometric="rgb" if samples > 2 else "minisblack",
        bigtiff=data.nbytes >= 2**32 - 2**26,
        extratags=[(_RECORD_TAG, "s", 0, picture.record(made), True)],
        returnoffset=True,
        **options,
    )
    assert located is not None
    store(data, RawArray(str(path), located[0], data.shape, data.dtype))


def _imagej_metadata(picture: Picture, made: dict[str, Any]) -> dict[str, Any]:
    unit, time_unit = picture.units.get("X"), picture.units.get("T")
    metadata: dict[str, Any] = {
        "unit": unit
        and (
            "um" if unit == "micrometer" else unit if unit in ("angstrom", "inch") else symbol(unit)
        ),
        "spacing": picture.size_in("Z", unit),
        "finterval": picture.sizes.get("T"),
        "tunit": time_unit and ("us" if time_unit == "microsecond" else symbol(time_unit)),
        "Info": picture.record(made),
    }
    if picture.channel_names and "C" in picture.axes:  # ImageJ names each plane
        planes = math.prod(picture.data.shape[: picture.axes.index("C")])
        metadata["Labels"] = list(picture.channel_names) * planes
    return {key: value for key, value in metadata.items() if value is not None}


def _ome_metadata(picture: Picture, made: dict[str, Any]) -> dict[str, Any]:
    metadata: dict[str, Any] = {"Description": picture.record(made)}
    for axis, size in picture.sizes.items():
        key = "TimeIncrement" if axis == "T" else f"PhysicalSize{axis}"
        if axis in picture.units or axis != "T":
            metadata |= {
                key: size,
                f"{key}Unit": symbol(picture.units[axis]) if axis in picture.units else "pixel",
            }
    if picture.channel_names and "C" in picture.axes:
        metadata["Channel"] = {"Name": list(picture.channel_names)}
    return metadata
