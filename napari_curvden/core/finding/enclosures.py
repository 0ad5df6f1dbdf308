"""Treat what an isolated, closed membrane encloses as an object, whatever its shape.

The network sees membranes well, but takes the middle of a star for the gap between some rings.
"""

import numpy as np
from scipy import ndimage

from napari_curvden.core.finding import maps
from napari_curvden.core.types import Array

_WALL = 50  # of 255 in the map of rims
_GROUND, _DOUBTED = 0.1, 0.95  # a doubtful enclosure's mean in the INSIDE map lies between these
_THICKEST = 4  # px, for a wall
_ALONE = 0.75  # of an enclosure's wall must have background behind it


def fill(found: Array) -> None:
    """Redraw the INSIDE and DEPTH maps of each doubtful enclosure as an object, in place."""
    rooms, count = ndimage.label(found[maps.RIM] < _WALL)
    sums = np.zeros((2, count + 1))
    for own, inside in zip(rooms, found[maps.INSIDE], strict=True):
        sums += np.bincount(own, inside / 255, count + 1), np.bincount(own, None, count + 1)
    means = sums[0] / sums[1].clip(1)
    is_ground, is_doubted = means < _GROUND, (means >= _GROUND) & (means < _DOUBTED)
    is_doubted[np.concatenate([rooms[[0, -1]].ravel(), rooms[:, [0, -1]].ravel()])] = False
    is_ground[0] = is_doubted[0] = False
    if not is_ground.any():
        return
    for room, tight in enumerate(ndimage.find_objects(rooms * is_doubted[rooms]), 1):
        if tight is None:
            continue
        box = tuple(slice(max(s.start - _THICKEST - 1, 0), s.stop + _THICKEST + 1) for s in tight)
        own = ndimage.binary_dilation(rooms[box] == room)
        distance = ndimage.distance_transform_edt(own)
        beside = ndimage.maximum_filter(is_ground[rooms[box]], 2 * _THICKEST + 1)
        if beside[distance == 1].mean() > _ALONE and distance.max() > _THICKEST:
            found[maps.INSIDE][box][own] = 255
            found[maps.DEPTH][box][own] = 255 * (distance[own] - 0.5) / distance.max()
