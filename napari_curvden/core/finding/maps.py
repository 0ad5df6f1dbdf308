"""The maps that the network predicts, each with one byte per pixel."""

import numpy as np

# The maps say whether a pixel is inside an object, whether it is on the boundary, its depth as a
# fraction of the object's greatest, and the object's width. For a filament, depth is nearness to
# the centre line.
INSIDE, RIM, DEPTH, WIDTH, BONDS = range(5)
# A bond says that the two pixels this far before and after belong to one object.
BOND_STEPS = ((2, 0), (0, 2), (2, 2), (2, -2))
COUNT = BONDS + len(BOND_STEPS)
# The map of widths is logarithmic between these widths, in pixels.
NARROWEST, WIDEST = 0.5, 512.0


def width_of(share: np.ndarray) -> np.ndarray:
    return np.asarray(NARROWEST * (WIDEST / NARROWEST) ** share)


def share_of(width: np.ndarray) -> np.ndarray:
    return np.asarray(np.log(np.clip(width / NARROWEST, 1, None)) / np.log(WIDEST / NARROWEST))
