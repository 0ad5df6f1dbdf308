"""Read and write plain, ImageJ and OME TIFF, and read the TIFFs of some instruments."""

from napari_curvden.io.tiff.reading import companions, read
from napari_curvden.io.tiff.writing import write

__all__ = ["companions", "read", "write"]
