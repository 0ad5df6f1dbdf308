"""What one dialect of TIFF says about an image."""

from collections.abc import Sequence
from typing import NamedTuple

from napari_curvden.io.picture import Channel
from napari_curvden.io.stated import Stated


class Description(NamedTuple):
    sizes: Stated
    origin: Stated | None = None
    channels: Sequence[Channel] = ()
    notes: Sequence[str] = ()
