"""Read DICOM images, multi-frame files and series. Section numbers refer to PS3.3."""

from napari_curvden.io.dicom.reading import is_no_image, read, series_among

__all__ = ["is_no_image", "read", "series_among"]
