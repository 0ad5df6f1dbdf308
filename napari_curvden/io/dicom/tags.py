"""A file's data set, and the tags that hold for one of its frames."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom import uid
from pydicom.multival import MultiValue

from napari_curvden.core.types import Floats
from napari_curvden.io.stated import number

PIXEL_TAGS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
# The tags in these sequences describe another image, or another meaning of the values.
_FOREIGN = (
    "ReferencedImageSequence",
    "DerivationImageSequence",
    "RealWorldValueMappingSequence",
    "UnassignedSharedConvertedAttributesSequence",
)


def data_set(path: Path, with_pixels: bool) -> Any:
    found = pydicom.dcmread(path, stop_before_pixels=not with_pixels, force=True)
    if "TransferSyntaxUID" not in found.file_meta:  # a bare data set, as old scanners wrote
        is_implicit, is_little = found.original_encoding
        explicit = uid.ExplicitVRLittleEndian if is_little else uid.ExplicitVRBigEndian
        found.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian if is_implicit else explicit
    return found


def flattened(groups: Sequence[Any]) -> dict[str, Any]:
    """Return the tags in an enhanced file's functional groups (C.7.6.16), by keyword."""
    found: dict[str, Any] = {}
    for element in (element for group in groups for element in group if element.keyword):
        found[element.keyword] = element.value
        if element.VR == "SQ" and element.keyword not in _FOREIGN:
            found |= flattened(element.value[:1])
    return found


class Tags:
    """A frame's tags. Its own take precedence over the shared groups, and those over the file's."""

    def __init__(self, header: Any, grouped: dict[str, Any]) -> None:
        self.header, self._grouped = header, grouped

    def get(self, *keywords: str) -> Any:
        """Return the value of the first keyword that has one, or None."""
        for keyword in keywords:
            for value in (self._grouped.get(keyword), self.header.get(keyword)):
                if value is not None and (not hasattr(value, "__len__") or len(value)):
                    return value
        return None

    def values(self, *keywords: str) -> list[Any]:
        value = self.get(*keywords)
        return (
            []
            if value is None
            else list(value)
            if isinstance(value, list | MultiValue)
            else [value]
        )

    def number(self, *keywords: str) -> float | None:
        return number(next(iter(self.values(*keywords)), None))

    def numbers(self, count: int, *keywords: str) -> Floats | None:
        found = np.array([number(each) for each in self.values(*keywords)], float)
        return found if len(found) == count and np.isfinite(found).all() else None
