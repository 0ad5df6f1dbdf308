"""Finds filled objects: the regions whose rims are steep for the noise around them."""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from napari_curvden.core import grids
from napari_curvden.core.outlines import region, splitting, tracing, tree, view
from napari_curvden.core.outlines.outline import Found
from napari_curvden.core.outlines.region import Region
from napari_curvden.core.outlines.view import View
from napari_curvden.core.types import Floats, Ints, Pair
from napari_curvden.core.work import Work

_ZOOMS = (2, 4, 8)  # coarser views, for objects too faint or too blurred for the finest
_NARROWEST = 32  # px: a smaller view has too few blocks to tell its noise
_TWO_TREES = 1 << 23  # px: above this, the views take turns, to save memory
_SMALLEST = 14  # px; a hot pixel blurs to less
_LARGEST = 0.85  # of the image
_SHORTEST_RIM = 10  # sides of pixels; less is a nick where an object meets the border
# A rim's mean gradient, in units of the noise. A short rim can follow a chance run of the noise.
_STEEP, _BY_CHANCE = 3.5, 6.0
# Of two nested regions, the one with more area × steepness ^ this is the object. So a nucleus wins
# over its own bright spots, and over the faint cytoplasm around it.
_STEEPNESS_POWER = 1.1
_CORE, _CORES = 0.08, 0.4  # of a region's area: each and all of the steeper ones that replace it
_COARSER_BY = 1.5  # the merit that a coarser view's region needs, over those that it replaces
# Beside the usual object, debris is faint, and also small, out of focus, or a wisp near the noise.
_FAINT, _SMALL, _BLURRED, _CLEAR, _COMPACT = 0.25, 1 / 3, 1.8, 30.0, 0.8
_GHOSTLY = 0.007  # of the usual contrast: the blotches that a denoiser leaves


def find(image: Floats, steps: Pair, quantum: float, work: Work) -> Found:
    finest = view.view_of(image, 1, quantum)
    labels, zooms = _regions_of_all_views(image, finest, quantum, work.part(0.6))
    regions = []
    for label, tight in enumerate(ndimage.find_objects(labels), 1):
        if tight is not None:
            zoom = int(zooms[label])
            pad = (region.MARGIN + 1) * zoom
            box = tuple(slice(max(side.start - pad, 0), side.stop + pad) for side in tight)
            found = region.survey(box, labels[box] == label, finest.smooth[box], zoom, steps)
            regions += [] if found is None or _is_sliver(found, labels.shape) else [found]
        work.advance(0.2 / len(zooms))
    del labels
    out, blurs = np.zeros(image.shape, np.float32), [math.nan]
    for each in _without_debris(regions, finest.noise):
        pieces = splitting.pieces(each, steps)
        np.copyto(out[each.box], pieces + (len(blurs) - 1), "unsafe", pieces > 0)
        blurs += [each.blur] * int(pieces.max())
        work.advance(0.2 / len(regions))
    out[np.isnan(image)] = np.nan
    rims = (rim for rim in tracing.rims(out, steps) if len(rim.points) >= _SHORTEST_RIM)
    return Found([rim._replace(blur=blurs[rim.label]) for rim in rims], out)


def _regions_of_all_views(
    image: Floats, finest: View, quantum: float, work: Work
) -> tuple[Ints, Ints]:
    """Labels, and the zoom at which each was found."""

    def of_views(is_finest: bool, work: Work) -> list[tuple[int, Ints, Floats]]:
        found, smaller = [(1, *_regions(finest))] if is_finest else [], image
        for zoom in () if is_finest else _ZOOMS:
            if min(smaller.shape) >= 2 * _NARROWEST:
                smaller = grids.halved(smaller)
                found.append((zoom, *_regions(view.view_of(smaller, zoom, quantum))))
        work.advance(1)
        return found

    work = replace(work, threads=1) if image.size > _TWO_TREES else work
    [(_, labels, merits)], coarser = work.map(of_views, (True, False))
    zooms = np.ones(len(merits), int)
    for zoom, coarse, more in coarser:
        for number, box in enumerate(ndimage.find_objects(coarse), 1):
            part = labels[tuple(slice(side.start * zoom, side.stop * zoom) for side in box)]
            mask = view.enlarged(coarse[box] == number, zoom, part.shape)
            under = np.unique(part[mask])
            if under[-1] < len(merits) and more[number] > _COARSER_BY * merits[under].sum():
                part[np.isin(part, under)] = 0
                part[mask] = len(merits) - 1 + number
        merits, zooms = np.append(merits, more[1:]), np.append(zooms, np.full(len(more) - 1, zoom))
    return labels, zooms


def _regions(seen: View) -> tuple[Ints, Floats]:
    """Labels, and the merit of each."""
    grown = tree.grow(seen.smooth, seen.noise, seen.block)
    steep = grown.steepness > grown.noise * (_STEEP + _BY_CHANCE / np.sqrt(grown.rim))
    whole = np.count_nonzero(grown.nodes >= 0)
    steep &= (grown.area >= _SMALLEST) & (grown.area < _LARGEST * whole)
    slope = np.where(steep, grown.steepness / seen.zoom, 0)
    # The background is a region too, around a few dark specks. Its size is no merit.
    area = np.minimum(grown.area, 4 * (whole - grown.area)) * seen.zoom**2
    merits, every = area * slope**_STEEPNESS_POWER, np.arange(len(slope))
    chosen, steeper = tree.best_regions(grown, merits), tree.best_regions(grown, merits * slope)
    # Several steeper regions that fill much of one are objects that lie close, not its texture.
    cores = np.flatnonzero((steeper == every) & (chosen >= 0))
    shares = grown.area[cores] / grown.area[chosen[cores]]
    large, filled = (
        np.bincount(chosen[cores], w, len(every) + 1) for w in (shares > _CORE, shares)
    )
    chosen = np.where(((large > 1) & (filled > _CORES))[chosen], steeper, chosen)
    own = np.flatnonzero(chosen == every)
    numbers = np.zeros(len(every) + 1, np.int32)  # the last is for -1
    numbers[own] = np.arange(1, len(own) + 1)
    return np.append(numbers[chosen], numbers[-1])[grown.nodes], np.append(0, merits[own])


def _is_sliver(found: Region, shape: tuple[int, ...]) -> bool:
    """Whether no more than the blur of an object beyond the border shows."""
    rows, cols = (
        np.add(at, side.start) for at, side in zip(found.mask.nonzero(), found.box, strict=True)
    )
    inward = np.minimum(
        np.minimum(rows, shape[0] - 1 - rows), np.minimum(cols, shape[1] - 1 - cols)
    )
    return bool(inward.max(initial=0) < math.hypot(found.blur, 1) + 1)


def _without_debris(regions: list[Region], noise: Floats) -> list[Region]:
    if not regions:
        return regions
    area, contrast, width = np.array(
        [(each.mask.sum(), each.contrast, math.hypot(each.blur, 1)) for each in regions]
    ).T

    def usual(values: Floats) -> float:
        """The median, by the objects' light."""
        order = np.argsort(values)
        reached = np.cumsum((area * contrast)[order])
        return float(values[order[np.searchsorted(reached, reached[-1] / 2)]])

    poor = (area < _SMALL * usual(area)) | (width > _BLURRED * usual(width))
    faint = contrast < _FAINT * usual(contrast)

    ghostly = _GHOSTLY * usual(contrast)

    def is_a_wisp(found: Region) -> bool:
        spread = 2 * np.pi * np.var(found.mask.nonzero(), axis=1).sum()  # the area, for a disc
        clearness = found.contrast / view.noise_in(noise, found.box)
        if found.contrast < ghostly and clearness < 4 * _CLEAR:
            return True
        return bool(clearness < _CLEAR and found.mask.sum() < _COMPACT * spread)

    return [
        each
        for each, is_faint, is_poor in zip(regions, faint, poor, strict=True)
        if not (is_faint and (is_poor or is_a_wisp(each)))
    ]
