"""Read MetaImage files with SimpleITK."""

import math
import re
from pathlib import Path

import numpy as np
import SimpleITK

from napari_curvden.arrays import units
from napari_curvden.arrays.geometry import Geometry
from napari_curvden.arrays.values import check_fits
from napari_curvden.io import loading
from napari_curvden.io.picture import Picture

_LONGEST_HEADER = 1 << 20  # bytes


def read(path: Path, number: int | None) -> Picture:
    header = _checked_header(path)
    try:
        image = SimpleITK.ReadImage(str(path), imageIO="MetaImageIO")
    except RuntimeError as error:
        cause = str(error).strip().splitlines()[-1]
        raise ValueError(f"it seems damaged or truncated ({cause})") from None
    data, count = SimpleITK.GetArrayFromImage(image), image.GetDimension()
    is_colour = data.shape[-1] in (3, 4) and data.dtype == np.uint8
    axes = "QTZYX"[-count:] + ("S" if is_colour else "C") * (data.ndim - count)
    linear = np.reshape(image.GetDirection(), (count, count)) * image.GetSpacing()
    space, affine = min(count, 3), np.diag([1, 1, image.GetSpacing()[0], 1.0])
    affine[:space, :space], affine[:space, 3] = linear[:space, :space], image.GetOrigin()[:space]
    # As in ITK, a volume lies in the patient's LPS space, and counts in millimetres.
    is_scan, unit = count > 2, units.named(header.get("DistanceUnits"))
    is_assumed = not unit and (is_scan or set(image.GetSpacing()) != {1})
    geometry = Geometry(
        axes,
        np.diag([-1, -1, 1, 1]) @ affine if is_scan else affine,
        "millimeter" if is_assumed else unit,
        has_depth=is_scan,
        is_anatomical=is_scan,
    )
    note = "it names no unit of length, so millimetres are assumed"
    return Picture(data, geometry).noting(note if is_assumed else "")


def _checked_header(path: Path) -> dict[str, str]:
    """ITK would allocate whatever a header claims, and can take a short file for a whole one."""
    with path.open("rb") as file:
        start = file.read(_LONGEST_HEADER)
    if not (last := re.search(rb"^ElementDataFile *=.*\n?", start, re.MULTILINE)):
        raise ValueError("it is truncated or damaged: its header names no pixels")
    text = start[: last.end()].decode(errors="replace")
    header = {key: value.strip() for key, value in re.findall(r"^(\w+) *=(.*)", text, re.MULTILINE)}
    count = math.prod(map(int, header["DimSize"].split()))
    count *= int(header.get("ElementNumberOfChannels", 1))
    name = header["ElementDataFile"]
    if not name.startswith("LIST") and "%" not in name:  # Otherwise each slice has its own file.
        source, offset = (path, last.end()) if name.upper() == "LOCAL" else (path.parent / name, 0)
        if not source.is_file():
            raise ValueError(f"its pixels are in {source.name}, which is not beside it")
        is_packed = header.get("CompressedData", "").lower() == "true"
        needed = int(header.get("CompressedDataSize", 0)) if is_packed else count
        loading.check_claim(count, source.stat().st_size)
        loading.check_ends_within(offset + needed, source.stat().st_size)
    check_fits(8 * count, "Its pixels", "Convert it to OME-Zarr or TIFF first.")
    return header
