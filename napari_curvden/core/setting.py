"""What every denoising method is told about its block, besides its own parameters."""

from dataclasses import dataclass

from napari_curvden.core.types import Pair
from napari_curvden.core.work import Work


@dataclass(frozen=True)
class Setting:
    spacing: tuple[float, ...]  # of the block's spatial axes
    work: Work

    @property
    def pixel_size(self) -> Pair:
        return self.spacing[-2], self.spacing[-1]
