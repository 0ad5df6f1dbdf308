"""Read NRRD files with pynrrd, and write them. 3D Slicer keeps its segmentations in them."""

import math
import re
import urllib.parse
from dataclasses import replace
from pathlib import Path
from typing import Any

import nrrd
import numpy as np

from napari_curvden.arrays import units
from napari_curvden.arrays.geometry import SPACE, Geometry
from napari_curvden.arrays.values import check_fits
from napari_curvden.io import record, segments, stated, storing
from napari_curvden.io.loading import check_claim
from napari_curvden.io.picture import Picture, Segment
from napari_curvden.io.raw import RawArray
from napari_curvden.io.storing import Store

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


def _header(path: Path) -> dict[str, Any]:
    """pynrrd would drop every letter of a name that is not ASCII."""
    with path.open("rb") as file:
        lines = (
            line.decode(errors="replace") for line in iter(lambda: file.readline(1 << 20), b"")
        )
        return dict(nrrd.read_header(lines))


def read(path: Path, number: int | None) -> Picture:
    header = _header(path)
    source = path.parent / header.get("data file", header.get("datafile", path.name))
    if not source.is_file():
        raise ValueError(f"its pixels are in {source.name}, which is not beside it")
    count = math.prod(map(int, header["sizes"]))
    check_claim(count, source.stat().st_size, *(1,) * (header["encoding"] == "raw"))
    check_fits(8 * count, "Its pixels", "Convert it to OME-Zarr or TIFF first.")
    with path.open("rb") as file:
        while file.readline().strip():
            pass
        data = nrrd.read_data(header, file, str(path))  # the fastest axis first, as in the header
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
    picture = _with_segments(picture, header)
    if whole := record.completed(picture, urllib.parse.unquote(header.get("curvden", ""))):
        return whole
    quantised = "old min" in header or "oldmin" in header
    return picture.noting(*notes, "its values are as stored, not in their old range" * quantised)


def _with_segments(picture: Picture, header: dict[str, Any]) -> Picture:
    """Slicer puts segments that overlap into several layers, in each of which labels start anew."""
    numbers = sorted(int(x[1]) for key in header if (x := re.fullmatch(r"Segment(\d+)_ID", key)))
    if not numbers:
        return picture
    picture = picture.ordered("C" + picture.axes.replace("C", ""))
    layers = picture.data if "C" in picture.axes else picture.data[None]
    named, renamed = list[Segment](), np.zeros(layers.shape, np.uint16)
    stored = [int(header.get(f"Segment{number}_LabelValue", 1)) for number in numbers]
    for number, value in zip(numbers, stored, strict=True):
        layer = int(header.get(f"Segment{number}_Layer", number if len(layers) > 1 else 0))
        taken = [each.label for each in named]
        label = value if value not in taken else max(*taken, *stored) + 1
        renamed[layer][layers[layer] == value] = label
        colour = [round(255 * float(x)) for x in header.get(f"Segment{number}_Color", "").split()]
        named.append(Segment(label, header.get(f"Segment{number}_Name", ""), tuple(colour)))
    geometry = replace(picture.geometry, axes="C" + picture.axes.replace("C", ""))
    return segments.without_lone_layer(Picture(renamed, geometry, segments=tuple(named)))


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


def write(path: Path, picture: Picture, made: dict[str, Any], store: Store) -> list[str]:
    picture, notes = storing.with_known_axes(picture, "TZYXCS", "ZTC", "NRRD")
    if len(set(picture.axes) & set("TZYXCS")) < len(picture.axes):
        raise ValueError(f"NRRD has no place for the axes {picture.axes}. Write TIFF or OME-Zarr")
    picture = picture.ordered("TZYXCS")
    data = storing.native(picture.data)
    data = data.astype(np.float32) if data.dtype == np.float16 else data
    fields = {
        "type": {"float32": "float", "float64": "double"}.get(data.dtype.name, data.dtype.name),
        "dimension": data.ndim,
        "sizes": " ".join(map(str, data.shape[::-1])),
        "endian": "little",
        "encoding": "raw",
        **_placed(picture),
    }
    pairs = {"curvden": urllib.parse.quote(record.text(picture, made), safe='{}[]",: ')}
    for number, each in enumerate(picture.segments or ()):
        own = {"ID": f"Segment_{each.label}", "LabelValue": str(each.label), "Layer": "0"}
        own["Name"] = " ".join(each.name.split())
        own["Color"] = " ".join(f"{part / 255:.4f}" for part in each.colour or (128,) * 3)
        pairs |= {f"Segment{number}_{key}": text for key, text in own.items()}
    lines = [f"{key}: {text}" for key, text in fields.items()]
    lines += [f"{key}:={text}" for key, text in pairs.items()]
    start = "\n".join(["NRRD0005", *lines, "", ""]).encode()
    with path.open("wb") as file:
        file.write(start)
        file.truncate(len(start) + data.nbytes)
    store(data, RawArray(str(path), len(start), data.shape, data.dtype.newbyteorder("<")))
    held = "pixel size", "distance between planes", "position", "orientation"
    return notes + storing.lost(picture, "NRRD", held)


def _placed(picture: Picture) -> dict[str, Any]:
    """Return the fields that say what each axis is, and where it lies."""
    where, axes = picture.geometry, picture.axes[::-1]
    is_scan = where.is_anatomical and "Z" in axes
    # ITK takes a scan's lengths for millimetres, whatever the header says.
    where = where.in_unit("millimeter") if is_scan and where.unit else where
    count = 3 if "Z" in axes or where.is_anatomical else 2
    affine = np.diag([-1, -1, 1, 1] if where.is_anatomical else [1] * 4) @ where.affine

    def vector(column: int) -> str:
        return f"({','.join(map(repr, affine[:count, column].tolist()))})"

    kinds = {
        "T": "time",
        "C": "list",
        "S": "RGBA-color" if picture.length("S") == 4 else "RGB-color",
    }
    kinds |= {"S": "list"} if picture.length("S") < 3 else {}
    space = (
        {"space": "left-posterior-superior"} if where.is_anatomical else {"space dimension": count}
    )
    fields: dict[str, Any] = {
        **space,
        "space directions": " ".join(
            vector(SPACE.index(a)) if a in SPACE else "none" for a in axes
        ),
        "space origin": vector(3),
        "kinds": " ".join(kinds.get(axis, "domain") for axis in axes),
    }
    if where.unit:
        spelt = units.symbol(where.unit).replace("µ", "u").replace("Å", "angstrom")
        fields["space units"] = " ".join([f'"{spelt}"'] * count)
    return fields
