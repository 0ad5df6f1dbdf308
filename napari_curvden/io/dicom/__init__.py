"""Read DICOM images, multi-frame files and series. Section numbers refer to PS3.3."""

from napari_curvden.io.dicom.reading import read, series_among

__all__ = ["read", "series_among"]
