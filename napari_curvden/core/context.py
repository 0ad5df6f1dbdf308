"""The context that every denoising method receives with its block and its parameters."""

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
    units: tuple[float, ...] = ()  # for each channel: its noise level, but never zero
    # Chunks share a typical value of each channel so that they round alike: some flows are chaotic.
    middles: tuple[float, ...] = ()
    between_channels: float = 0.0  # the noise's correlation
    between_planes: float = 0.0
    noise_factors: Floats | None = None  # multiply the variance, for each sample of the block
    strength: float = 1.0  # by which the noise of the laws has been multiplied
    frames: tuple[int, int] = (0, 1)  # the range of frames outside the overlap, if there is time
    origin: tuple[int, ...] = (0, 0)  # where the block lies in the whole image
    guide: Floats | None = None  # (1, row, column), in units of the step that counts as an edge
    known: Bools | None = None  # the samples that have a data term, if others are to be filled in

    @property
    def pixel_size(self) -> Pair:
        return self.spacing[-2], self.spacing[-1]

    @property
    def steps(self) -> tuple[float, ...]:
        return in_pixels(self.spacing)
