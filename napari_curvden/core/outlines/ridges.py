"""How far each pixel stands above the ground on both its sides.

The sides lie across the ridge, by the Hessian, as in Steger (1998). Taking the lesser drop keeps
a step from passing for a ridge.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_curvden.core.jit import kernel
from napari_curvden.core.outlines import sampling, view
from napari_curvden.core.types import Bools, Floats, Ints
from napari_curvden.core.work import Work

SCALES = (1.5, 3.0, 6.0)  # px
_ASIDE = 2.3  # scales
_CREST = 2.5  # px to each side of the top, at every scale
_STEEPEST = 1.0  # the slope along a ridge, over its height a scale
_WIDER_BY = 1.25  # how much higher a wider ridge must be, lest two thin ones pass for one
_WEAK, _STRONG = 1.7, 3.6  # a ridge's height over the noise: to go on with, and to begin
_WHITE = 2.0  # for white noise: a drop's spread times its scale, over the view's noise


class Ridges(NamedTuple):
    height: Floats  # 0 where there is none
    scales: Ints  # an index into SCALES
    strong: Bools


def find(image: Floats, quantum: float, work: Work) -> Ridges:
    seen = view.view_of(image, 1, quantum)
    found = Ridges(*(np.zeros(image.shape, kind) for kind in (np.float32, np.uint8, bool)))
    smooth, so_far = seen.smooth, 1.0
    rough = ndimage.percentile_filter(seen.noise, 30, 5)  # a ridge's own detail is not noise
    for number in work.steps(len(SCALES)):
        scale = SCALES[number]
        smooth, so_far = view.blurred(smooth, math.sqrt(scale**2 - so_far**2)), scale
        noise = rough * np.float32(max(_spread(smooth, rough, seen.noisy, scale), _WHITE / scale))
        _add_scale(smooth, noise, number, scale, found)
    return found


def _spread(smooth: Floats, noise: Floats, noisy: Bools, scale: float) -> float:
    """The drops' usual size, over the noise. Correlation and texture both raise it."""
    aside, every = round(_ASIDE * scale), max(round(math.sqrt(smooth.size) / 150), 1)
    rows, cols = (np.arange(aside, size - aside, every) for size in smooth.shape)
    if not (len(rows) and len(cols)):
        return 0.0
    rows, blocks = rows[:, None], np.ix_(rows // view.BLOCK, cols // view.BLOCK)
    under = np.where(noisy[blocks], noise[blocks], np.inf)
    sides = [
        smooth[rows + y, cols + x] for y, x in aside * np.array([(0, 1), (1, 0), (0, -1), (-1, 0)])
    ]
    drops = np.abs([2 * smooth[rows, cols] - sides[k] - sides[k + 2] for k in (0, 1)]) / under
    drops = drops[drops > 0]
    # A low quantile, since ridges may fill half the picture. The factor is a Gaussian's.
    return float(np.quantile(drops, 0.25) / 0.3186 / math.sqrt(3)) if drops.size else 0.0


@kernel
def _add_scale(smooth: Floats, noise: Floats, number: int, scale: float, out: Ridges) -> None:
    (height, width), gain = smooth.shape, _WIDER_BY**-number
    for row in range(height):
        up, down = max(row - 1, 0), min(row + 1, height - 1)
        for col in range(width):
            left, right, here = max(col - 1, 0), min(col + 1, width - 1), smooth[row, col]
            yy = smooth[up, col] + smooth[down, col] - 2 * here
            xx = smooth[row, left] + smooth[row, right] - 2 * here
            xy = (
                smooth[up, left] + smooth[down, right] - smooth[up, right] - smooth[down, left]
            ) / 4
            if not sampling.is_known(yy + xx + xy) or yy + xx >= 0:
                continue
            # Halving this angle gives the direction in which the image bends down most.
            cosine = (xx - yy) / (math.sqrt((xx - yy) ** 2 + 4 * xy * xy) + 1e-30)
            dy = math.sqrt(max(1 + cosine, 0) / 2)
            dx = math.copysign(math.sqrt(max(1 - cosine, 0) / 2), -xy)
            y, x = (
                (smooth[down, col] - smooth[up, col]) / 2,
                (smooth[row, right] - smooth[row, left]) / 2,
            )
            bend = dy * dy * yy + 2 * dy * dx * xy + dx * dx * xx - 1e-30
            off = (dy * y + dx * x) / (_CREST * bend)
            # The flank of a round hill is also highest in its middle, but it slopes away.
            if abs(off) >= 1 or abs(dx * y - dy * x) > -_STEEPEST * scale * bend:
                continue
            dy, dx = _ASIDE * scale * dy, _ASIDE * scale * dx
            one, other = (
                sampling.at(smooth, row + dy, col + dx),
                sampling.at(smooth, row - dy, col - dx),
            )
            if not (sampling.is_known(one) and sampling.is_known(other)):
                continue
            drop, unit = here - max(one, other), noise[row // view.BLOCK, col // view.BLOCK]
            tapered = gain * drop * (1 - off * off)
            if drop > _WEAK * unit and tapered > out.height[row, col]:
                out.height[row, col], out.scales[row, col] = tapered, number
                out.strong[row, col] = drop > _STRONG * unit
