"""Read NRRD files with pynrrd."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import nrrd
import numpy as np

from napari_curvden.arrays import units
from napari_curvden.arrays.geometry import SPACE, Geometry
from napari_curvden.arrays.values import check_fits
from napari_curvden.io import stated
from napari_curvden.io.loading import check_claim
from napari_curvden.io.picture import Picture

_LETTERS = {
    "time": "T",
    "rgb-color": "S",
    "rgba-color": "S",
    "domain": "",
    "space": "",
    "???": "",
    "none": "",
}
_TO_RAS = {"ras": (1, 1, 1), "las": (-1, 1, 1), "lps": (-1, -1, 1)}


def read(path: Path, number: int | None) -> Picture:
    header = nrrd.read_header(str(path))
    source = path.parent / header.get("data file", header.get("datafile", path.name))
    if not source.is_file():
        raise ValueError(f"its pixels are in {source.name}, which is not beside it")
    count = math.prod(map(int, header["sizes"]))
    check_claim(count, source.stat().st_size, *(1,) * (header["encoding"] == "raw"))
    check_fits(8 * count, "Its pixels", "Convert it to OME-Zarr or TIFF first.")
    data = nrrd.read(str(path))[0]  # the fastest axis first, as in the header
    vectors = np.array(header.get("space directions", np.full((data.ndim, 3), np.nan)), float)
    axes = _letters(header, vectors)
    geometry, notes = (
        _in_space(header, axes, vectors) if np.isfinite(vectors).any() else _plain(header, axes)
    )
    picture = Picture(
        data.T,
        replace(geometry, axes=axes[::-1]),
        value_unit=header.get("sample units", "").strip('"'),
    )
    quantised = "old min" in header or "oldmin" in header
    return picture.noting(*notes, "its values are as stored, not in their old range" * quantised)


def _letters(header: dict[str, Any], vectors: Any) -> str:
    letters, free = "", list(SPACE)
    for kind, vector in zip(header.get("kinds", ["???"] * len(vectors)), vectors, strict=True):
        letter = _LETTERS.get(str(kind).lower(), "C")
        if not letter:
            is_spatial = free and (np.isfinite(vector).all() or not np.isfinite(vectors).any())
            letter = free.pop(0) if is_spatial else "Q"
        letters += "Q" if letter in letters else letter
    if "Y" not in letters:
        raise ValueError("it has fewer than two axes of space")
    return letters


def _plain(header: dict[str, Any], axes: str) -> tuple[Geometry, list[str]]:
    def each(key: str, default: Any) -> Any:
        return header.get(key, [default] * len(axes))

    named = [str(unit).strip('"') for unit in each("units", "")]
    steps = np.array(each("spacings", np.nan), float)
    # On a cell-centred axis, the minimum is the outer edge of the first cell.
    firsts = each("axis mins", np.nan) + np.nan_to_num(steps) / 2 * np.equal(
        each("centerings", ""), "cell"
    )
    sizes, origin = (
        dict(zip(axes, zip(v, named, strict=True), strict=True)) for v in (steps, firsts)
    )
    return stated.geometry(axes, sizes, origin)


def _in_space(header: dict[str, Any], axes: str, vectors: Any) -> tuple[Geometry, list[str]]:
    count, affine = min(vectors.shape[1], 3), np.eye(4)
    affine[:count, 3] = header.get("space origin", np.zeros(count))[:count]
    for column, axis in enumerate(SPACE):
        if axis in axes:
            affine[:3, column] = np.append(vectors[axes.index(axis), :count], [0] * (3 - count))
    if "Z" not in axes:
        affine[:3, 2] = np.cross(affine[:3, 0], affine[:3, 1]) / np.linalg.norm(affine[:3, 1])
    if not np.isfinite(affine).all() or not np.linalg.det(affine):
        raise ValueError("its space directions span no space. It is damaged")
    words = str(header.get("space", "")).lower().split("-")
    signs = _TO_RAS.get(("".join(word[:1] for word in words) if len(words) > 1 else words[0])[:3])
    named = [units.named(str(unit).strip('"')) for unit in header.get("space units", [""] * 3)][
        :count
    ]
    factors = np.ones(4)
    factors[:count] = [units.factor(unit, named[0]) for unit in named]
    is_assumed = signs is not None and named[0] is None
    geometry = replace(
        _plain(header, axes)[0],
        affine=np.diag(factors * [*(signs or (1, 1, 1)), 1]) @ affine,
        unit="millimeter" if is_assumed else named[0],
        has_depth="Z" in axes,
        is_anatomical=signs is not None,
    )
    return geometry, ["it names no unit of length, so millimetres are assumed"] * is_assumed
