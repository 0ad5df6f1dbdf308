"""Zeiss CZI."""

from napari_curvden.io.czi.reading import read

__all__ = ["read"]
