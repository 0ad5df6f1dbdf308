"""The ``curvden`` command."""

from napari_curvden.cli.run import main

__all__ = ["main"]
