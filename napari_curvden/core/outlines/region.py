"""A bright region, and what its rim shows: how blurred it is, and where it has notches."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from napari_curvden.core.outlines import polyline, sampling, tracing, view
from napari_curvden.core.outlines.polyline import Nodes
from napari_curvden.core.types import Bools, Floats, Pair, Points

Box = tuple[slice, ...]
MARGIN = 6  # around a region's box, in pixels of its view
_SMALLEST_HOLE = 30  # likewise, squared
_EMPTY = 0.15  # of the contrast. A hole that is brighter is a part of the object, like a nucleolus


@dataclass(frozen=True)
class Region:
    box: Box
    mask: Bools
    smooth: Floats  # the image in the box, blurred by ``zoom``
    zoom: int  # of the view in which it was found
    background: float
    contrast: float
    blur: float
    rim: Points
    notches: Floats  # how concave the rim is at each point, beyond its own ripple

    @property
    def width(self) -> float:
        """Of the blur behind ``notches``: the image's own, the view's and that along the rim."""
        return math.hypot(self.blur, math.sqrt(2) * self.zoom)


def survey(box: Box, mask: Bools, smooth: Floats, zoom: int, steps: Pair) -> Region | None:
    """``smooth`` is the finest view's. Returns None if the region turns out to have no rim."""
    if zoom > 1:
        mask = ndimage.gaussian_filter(mask.astype(np.float32), zoom) > 0.5
        smooth = view.blurred(smooth, math.sqrt(zoom**2 - 1))
    gaps, count = ndimage.label(~mask)
    is_hole = np.arange(count + 1) > 0
    for side in (gaps[0], gaps[-1], gaps[:, 0], gaps[:, -1]):
        is_hole[side] = False
    solid = mask | is_hole[gaps]
    known = solid + 0 * smooth  # NaN where that is
    rims = [
        _on_its_level(
            polyline.rounded(rim.points, rim.closed, 1.5 * zoom), rim.closed, smooth, steps
        )
        for rim in tracing.rims(known, steps)
        if len(rim.points) > 5
    ]
    if not rims:
        return None
    background, contrast, blur = _profile(
        max(rims, key=lambda n: len(n.points)), smooth, zoom, steps
    )
    if not contrast > 0:
        return None
    if is_hole.any():
        empty = np.bincount(gaps.ravel(), (smooth < background + _EMPTY * contrast).ravel())
        sizes = np.bincount(gaps.ravel())
        solid &= ~(is_hole & (sizes > _SMALLEST_HOLE * zoom**2) & (empty > 0.3 * sizes))[gaps]
    bends, slow = (
        np.concatenate([polyline.blurred(n.curvature, span / n.step, n.closed) for n in rims])
        for span in (zoom, 4 * zoom)
    )
    notches = -bends - 1.5 * sampling.median(np.abs(bends - slow))
    rim = np.concatenate([nodes.points for nodes in rims])
    return Region(box, solid, smooth, zoom, background, contrast, blur, rim, notches)


def _on_its_level(points: Points, closed: bool, smooth: Floats, steps: Pair) -> Nodes:
    """A step of Newton's takes the stairs of the mask out of its rim."""
    nodes = polyline.nodes_of(points, closed)
    inner, outer = sampling.across(smooth, nodes, np.array([-1, 1]) * nodes.step / 1.5, steps).T
    here = (inner + outer) / 2
    outward = (here - sampling.median(here)) / np.maximum(inner - outer, 1e-20)
    outward = np.where(np.isnan(outward), 0, outward.clip(-0.6, 0.6)) * nodes.step / 0.75
    return polyline.nodes_of(points + nodes.normals * outward, closed)


def _profile(nodes: Nodes, smooth: Floats, zoom: int, steps: Pair) -> tuple[float, float, float]:
    """The background, contrast and blur of the median profile across the rim."""
    every = len(nodes.points) // 48 + 1
    some = nodes._replace(points=nodes.points[::every], normals=nodes.normals[::every])
    profile = sampling.median(
        sampling.across(smooth, some, np.arange(MARGIN, -MARGIN - 1, -1) * zoom, steps)
    )
    background = np.fmin.reduce(profile[: MARGIN + 1])
    contrast = np.fmax.reduce(profile[MARGIN:]) - background
    slope = np.fmax.reduce(np.diff(profile)) / zoom
    width = contrast / (math.sqrt(2 * math.pi) * max(slope, 1e-30))
    return float(background), float(contrast), math.sqrt(max(width**2 - zoom**2, 0.5))
