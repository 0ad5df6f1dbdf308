"""What every denoising method is told about its block, besides its own parameters."""

from dataclasses import dataclass

from napari_curvden.core.noise.law import Law
from napari_curvden.core.spacing import in_pixels
from napari_curvden.core.types import Bools, Floats, Pair
from napari_curvden.core.work import Work


@dataclass(frozen=True)
class BlockContext:
    spacing: tuple[float, ...]  # of the block's spatial axes
    work: Work
    noise: tuple[Law, ...] = ()  # for each channel
    units: tuple[float, ...] = ()  # for each channel: its noise's size, but never zero
    # A typical value of each channel. Chunks share it, so they round alike: some flows are chaotic.
    middles: tuple[float, ...] = ()
    between_channels: float = 0.0  # the noise's correlation
    between_planes: float = 0.0
    noise_factors: Floats | None = None  # on the variance, for each sample of the block
    frames: tuple[int, int] = (0, 1)  # if it has a time axis: those that are not overlap
    origin: tuple[int, ...] = (0, 0)  # where the block lies in the whole image
    guide: Floats | None = None  # (1, row, column), in units of the step that counts as an edge
    known: Bools | None = None  # the samples to stay close to, if others are to be filled in

    @property
    def pixel_size(self) -> Pair:
        return self.spacing[-2], self.spacing[-1]

    @property
    def steps(self) -> tuple[float, ...]:
        return in_pixels(self.spacing)
