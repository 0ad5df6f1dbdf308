"""The slices of a mosaic, in which Siemens and United Imaging store a whole volume as one frame."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np

from napari_curvden.io.dicom.tags import Tags, flattened
from napari_curvden.io.stated import number

_SIEMENS_COUNT, _UIH_SLICES = (0x0019, 0x100A), (0x0065, 0x1051)
UNCUT = "it is a mosaic that does not say how many slices it has, so they are not cut apart"
UNTOLD = "its mosaic does not say which way its slices run. Check that it is not mirrored"


class Slice(NamedTuple):
    window: tuple[slice, slice]  # within the frame
    tags: dict[str, Any]  # those that differ from the file's


def slices(header: Any) -> tuple[list[Slice], str]:
    """Return the slices, or none for a file that is no mosaic, and a note on any doubt."""
    tags = Tags(header, {})
    marks = tags.values("ImageType")
    if "VFRAME" in marks and _UIH_SLICES in header and header[_UIH_SLICES].VR == "SQ":
        own = [flattened([item]) for item in header[_UIH_SLICES].value]
        across = math.ceil(math.sqrt(len(own)))
        return _laid_out(header, own, math.ceil(len(own) / across), across), ""
    if "MOSAIC" in marks or "VFRAME" in marks:
        return _of_siemens(tags)
    return [], ""


def _laid_out(header: Any, own: list[dict[str, Any]], down: int, across: int) -> list[Slice]:
    height, width = header.Rows // down, header.Columns // across
    corners = (divmod(n, across) for n in range(len(own)))
    return [
        Slice(np.s_[row * height : (row + 1) * height, col * width : (col + 1) * width], each)
        for (row, col), each in zip(corners, own, strict=True)
    ]


def _of_siemens(tags: Tags) -> tuple[list[Slice], str]:
    header, (count, normal) = tags.header, _from_csa(tags.header)
    if not count and _SIEMENS_COUNT in header:
        stated = header[_SIEMENS_COUNT].value
        count = int.from_bytes(stated, "little") if isinstance(stated, bytes) else number(stated)
    turn, size = tags.numbers(6, "ImageOrientationPatient"), tags.numbers(2, "PixelSpacing")
    place = tags.numbers(3, "ImagePositionPatient")
    apart = tags.number("SpacingBetweenSlices", "SliceThickness")
    side = math.ceil(math.sqrt(count or 0))
    if not side or header.Rows % side or header.Columns % side:
        return [], UNCUT
    if turn is None or size is None or place is None or not apart:
        return [], UNCUT
    # The file gives the corner of one large slice with the same centre as the first.
    place = place + (1 - 1 / side) / 2 * (
        header.Columns * size[1] * turn[:3] + header.Rows * size[0] * turn[3:]
    )
    step = abs(apart) * (np.cross(turn[:3], turn[3:]) if normal is None else normal)
    own = [{"ImagePositionPatient": (place + n * step).tolist()} for n in range(int(count))]
    return _laid_out(header, own, side, side), UNTOLD if normal is None else ""


def _from_csa(header: Any) -> tuple[Any, Any]:
    """Return the count of slices and their direction, from Siemens's private header."""
    with warnings.catch_warnings(action="ignore"):
        from nibabel.nicom import csareader
    try:
        csa = csareader.get_csa_header(header)
        return csareader.get_n_mosaic(csa), csareader.get_slice_normal(csa)
    except Exception:  # Anonymisers empty it, or overwrite it.
        return None, None
