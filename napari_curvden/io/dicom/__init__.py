"""DICOM: single images, multi-frame files, and series of slices. Sections are those of PS3.3."""

from napari_curvden.io.dicom.reading import read, series_among

__all__ = ["read", "series_among"]
