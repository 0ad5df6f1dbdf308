"""OME-Zarr, versions 0.1 to 0.5."""

from napari_curvden.io.ngff.reading import read
from napari_curvden.io.ngff.writing import write

__all__ = ["read", "write"]
