"""The mean of a frame and its motion-compensated neighbours, weighted by their similarity."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import ndimage

from napari_curvden.core import grids
from napari_curvden.core.frames import motion
from napari_curvden.core.frames.motion import CELL
from napari_curvden.core.frames.warping import warped
from napari_curvden.core.noise.law import Law
from napari_curvden.core.types import Floats
from napari_curvden.core.work import Work

FRAMES = 6  # to each side. Near an end of the time-lapse, the other side gives more
REACH = 32  # px: the overlap that a tile needs beyond the flow's reach
# A neighbour's weight falls from 1 to 0 between these ratios of squared difference to noise.
_ALIKE, _UNLIKE = 6.0, 12.0
_CHANCE_EXCESS = 0.4  # of the noise's energy, in the difference of two frames over some 100 pixels
_WIDE_EXCESS = 0.7  # likewise, of its broader part over some 400 pixels
_CHANGING = 1.8  # times the noise's variance: more over time is a change of brightness
_SOFTENED = (3 / 8) ** 2  # what ``grids.softened`` leaves of a variance
_FEWEST_PHOTONS = 0.05


class TimeLapse:
    """A time-lapse with its estimated motion, whose frames can be merged with their neighbours.

    ``frames`` are (channel, frame, row, column), in the units of ``Law.in_noises``.
    """

    def __init__(
        self, frames: Floats, factors: Floats | None, laws: Sequence[Law], work: Work
    ) -> None:
        self._frames, self._factors, self._laws = frames, factors, laws
        # In means over several pixels, correlated noise exceeds white noise by this factor.
        coarse = [np.exp(law.spectrum.bands[[2, 3, 6, 7]]).mean() for law in laws]
        self._colour = np.maximum(coarse, 1).astype(np.float32)[:, None, None]
        variance = np.array(
            [
                grids.halved(grids.halved((self._variance(frame) * self._colour).mean(axis=0)))
                for frame in range(frames.shape[1])
            ]
        )
        together = frames[0] if len(frames) == 1 else frames.sum(axis=0) / len(frames) ** 0.5
        self._steps = motion.steps_between(together, variance, work)

    def merged(self, frame: int) -> Floats:
        """Return the merged frame, stacked with the factor that scales its noise variance."""
        own, variance = self._frames[:, frame], self._variance(frame)
        variances = {2: variance, 4: grids.halved(variance)}
        variances[8] = grids.halved(variances[4])
        total, differences = np.zeros_like(own), []
        weights, squares = np.ones((2, *variances[4].shape[1:]), np.float32)
        for other, shifts in self._neighbours(frame):
            difference = warped(self._frames[:, other], shifts, CELL) - own
            halves = grids.halved(difference)
            differences.append(grids.halved(halves))
            weight = self._likeness(difference, {2: halves, 4: differences[-1]}, variances)
            weight *= _inside(shifts, own.shape, weight.shape)
            total += difference * grids.stretched(weight, 4, own.shape)
            weights, squares = weights + weight, squares + weight * weight
        total /= grids.stretched(weights, 4, own.shape)
        if differences:
            total -= self._changes_of_light(total, np.array(differences), variances)
        left = np.broadcast_to(grids.stretched(squares / weights**2, 4, own.shape), own.shape)
        return np.array(
            [own + total, left if self._factors is None else left * self._factors[:, frame]]
        )

    def _variance(self, frame: int) -> Floats:
        """Return the noise variance of a single pixel, on a grid of 2×2 bins."""
        light = grids.softened(grids.softened(grids.halved(self._frames[:, frame])))
        variance: Floats = np.array(
            [
                np.interp(plane, law.brightness, law.variance) + _FEWEST_PHOTONS * law.gain**2
                for plane, law in zip(light, self._laws, strict=True)
            ],
            np.float32,
        )
        if self._factors is not None:
            variance *= grids.halved(self._factors[:, frame])
        return np.maximum(variance, 1e-6)

    def _neighbours(self, frame: int) -> Iterator[tuple[int, Floats]]:
        """Yield each neighbour's index, and the displacement of this frame's cells in it."""
        count = self._frames.shape[1]
        first = max(min(frame - FRAMES, count - 1 - 2 * FRAMES), 0)
        last = min(first + 2 * FRAMES, count - 1)
        for way, end in ((1, last), (-1, first)):
            shifts: Floats = np.zeros(self._steps.shape[1:], np.float32)
            for other in range(frame + way, end + way, way):
                step = way * self._steps[other - (way > 0)]
                halfway = shifts + warped(step, shifts / CELL, 1) / 2  # steps are at the midpoint
                shifts = shifts + warped(step, halfway / CELL, 1)
                yield other, shifts

    def _noise(self, variances: dict[int, Floats], size: int) -> Floats:
        """Return the noise variance of the mean of a bin of this side, after smoothing."""
        return variances[size] * self._colour * (_SOFTENED / size**2)

    def _likeness(
        self, difference: Floats, means: dict[int, Floats], variances: dict[int, Floats]
    ) -> Floats:
        """Return a neighbour's weight, from 0 to 1, for each 4×4 bin."""
        fine, coarse = (
            np.square(grids.softened(means[size])) / (2 * self._noise(variances, size))
            for size in (2, 4)
        )
        unlike = np.maximum(grids.halved(fine), coarse).max(axis=0)
        weight = ((_UNLIKE - unlike) / (_UNLIKE - _ALIKE)).clip(0, 1)
        # The rim of a large change may lie below the noise, so the bins around it are excluded too.
        weight *= ndimage.maximum_filter(unlike, 3) < 3 * _UNLIKE
        energy = grids.halved(grids.halved(difference * difference)) / (2 * variances[4])
        excess = np.maximum(grids.softened(energy.mean(axis=0)) - 1 - _CHANCE_EXCESS, 0)
        # A faint mismatch shows only in the mean over a wide area.
        wide = grids.softened(grids.halved(grids.halved(np.minimum(fine, _UNLIKE).mean(axis=0))))
        excess += grids.stretched(np.maximum(wide - 1 - _WIDE_EXCESS, 0), 2, excess.shape) / 4
        return np.asarray(weight / (1 + 4 * excess) ** 2)

    def _changes_of_light(
        self, borrowed: Floats, differences: Floats, variances: dict[int, Floats]
    ) -> Floats:
        """Return the low-frequency part of ``borrowed`` where the brightness changes over time."""
        means = {4: np.concatenate([differences, 0 * differences[:1]])}
        means[8] = grids.halved(means[4])
        left = grids.halved(grids.halved(borrowed))
        change = grids.stretched(grids.softened(grids.halved(grids.halved(left))), 4, left.shape)
        for size in (8, 4):
            spread = grids.softened(means[size]).var(axis=0, ddof=1) / self._noise(variances, size)
            share = np.maximum(1 - (_CHANGING / (grids.softened(spread) + 1e-9)) ** 2, 0)
            rest = left - change if size == 4 else grids.halved(left - change)
            change += grids.stretched(share * grids.softened(rest), size / 4, left.shape)
        return grids.stretched(change, 4, borrowed.shape)


def _inside(shifts: Floats, shape: tuple[int, ...], cells: tuple[int, ...]) -> Floats | float:
    """Return whether each 4×4 bin still lies inside the neighbouring frame after its shift."""
    if not shifts.any():
        return 1.0
    places = 4 * np.indices(cells) + 1.5 + grids.stretched(shifts, CELL / 4, cells)
    return np.asarray(((places > 0) & (places < np.reshape(shape[-2:], (2, 1, 1)) + 1)).all(axis=0))
