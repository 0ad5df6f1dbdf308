"""Keep an evenly bright, lobed object whole.

The network sees only so far. It may cut off a long limb, or lose the middle of a wide, flat body.
But a cut needs evidence: a seam in the image, or round bodies on its two sides.
"""

import numpy as np
from scipy import ndimage

from napari_curvden.core.finding import regions
from napari_curvden.core.finding.zooming import nearest
from napari_curvden.core.outlines import sampling, view
from napari_curvden.core.types import Array, Bools, Floats, Ints

_LOBED = np.log(0.3)  # the misfit to an ellipse; a figure of eight has less
_EVEN = 0.2  # of the contrast: how far the light on a plateau may depart from its median
_MOST_GROWTH = 4  # in area. More is the ground, on which the object lies


def join(labels: Ints, found: Array, image: Floats) -> None:
    """Give each lobed label the whole plateau on which it lies, in place.

    ``labels`` lie on the grid of the maps ``found``, and ``image`` may be on a finer one.
    """
    misfits, areas = regions.shapes(labels, found)
    boxes, sides = ndimage.find_objects(labels), np.divide(image.shape, labels.shape)
    for label in sorted(np.flatnonzero(misfits > _LOBED) + 1, key=lambda at: -areas[at - 1]):
        room = max(part.stop - part.start for part in boxes[label - 1])
        box = [slice(max(part.start - room, 0), part.stop + room) for part in boxes[label - 1]]
        fine = [
            slice(round(s.start * k), round(s.stop * k)) for s, k in zip(box, sides, strict=True)
        ]
        near = labels[*box]
        plateau = _plateau(near == label, near == 0, image[*fine])
        is_cut_off = any(
            (at > 0 if end == 0 else at < size) and plateau.take(end, axis).any()
            for axis, (part, size) in enumerate(zip(box, labels.shape, strict=True))
            for end, at in ((0, part.start), (-1, part.stop))
        )
        counts = np.bincount(near[plateau], minlength=len(areas) + 1)
        is_taken = np.append(False, counts[1:] > 0.5 * areas)
        if not is_cut_off and 0 < counts.sum() < _MOST_GROWTH * counts[is_taken].sum():
            near[is_taken[near] | (plateau & (near == 0))] = label


def _plateau(own: Bools, is_free: Bools, image: Floats) -> Bools:
    """Return what is as bright as ``own`` and joined to it, if that is even and ends in an edge."""
    core, nothing = ndimage.minimum_filter(own, 3), np.zeros_like(own)
    rough = nearest(image, own.shape)
    inner, outer = (rough[part & np.isfinite(rough)] for part in (core, is_free))
    if min(len(inner), len(outer)) < 10:
        return nothing
    body = sampling.median(inner)
    slack = _EVEN * (body - np.quantile(outer, 0.4))
    if not np.median(np.abs(inner - body)) < slack:  # This spares most objects the blur.
        return nothing
    smooth = view.blurred(image, 0.8)
    if not np.quantile(np.abs(nearest(smooth, own.shape)[core] - body), 0.9) < slack:
        return nothing
    pieces = ndimage.label(np.abs(smooth - body) < slack)[0]
    pieces = nearest(pieces, own.shape)
    return np.asarray(pieces == np.bincount(pieces[core], minlength=2)[1:].argmax() + 1)
