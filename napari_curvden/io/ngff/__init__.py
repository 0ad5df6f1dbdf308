"""Read OME-Zarr 0.1 to 0.5, and write 0.4 or 0.5."""

from napari_curvden.io.ngff.reading import read
from napari_curvden.io.ngff.writing import write

__all__ = ["read", "write"]
