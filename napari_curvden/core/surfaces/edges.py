"""Localisation of the image's edge along the normals of a rough surface."""

from typing import NamedTuple

import numpy as np
import scipy
from scipy import ndimage, special

from napari_curvden.core.surfaces.mesh import Mesh
from napari_curvden.core.surfaces.smoothing import Smooth
from napari_curvden.core.types import Bools, Floats

_SAMPLES = np.linspace(-3, 3, 13)  # along a normal, in widths of the blur
_STEP, _BUMP = special.ndtr(-_SAMPLES), np.exp(-(_SAMPLES**2) / 2) / np.sqrt(2 * np.pi)
# The fit gives the outside level, the step's height, and the terms for a shift and for more blur.
_SOLVER = np.linalg.pinv(np.column_stack([np.ones(13), _STEP, _BUMP, _SAMPLES * _BUMP]))
_SHARPEST, _SOFTEST = 0.5, 4.0  # voxels
_FAINT = 0.25  # of the object's usual contrast
_POOLED = 8  # rings of neighbours that share a contrast


class Edge(NamedTuple):
    offsets: Floats  # outward
    weights: Floats
    shows: Bools
    blur: Floats  # the variance along each axis


def widths(normals: Floats, blur: Floats) -> Floats:
    return np.asarray(np.sqrt(np.square(normals) @ blur))


def measured(
    image: Floats, others: Bools, steps: Floats, mesh: Mesh, near: Smooth, blur: Floats
) -> Edge:
    """Fit a blurred step along each normal by one Gauss–Newton iteration, and return the edge.

    ``others`` marks the voxels of other objects.
    """
    own = widths(near.normals, blur)
    reach = np.multiply.outer(own, _SAMPLES)[..., None] * near.normals[:, None]
    at = np.moveaxis((near.points[:, None] + reach) / steps, -1, 0)
    profiles = ndimage.map_coordinates(image, at, order=1, mode="nearest")
    crowded = ndimage.map_coordinates(others, at[..., -6:], order=0, mode="nearest").any(axis=1)
    usable = np.isfinite(profiles).all(axis=1) & ~crowded
    middle = np.moveaxis(at[..., 4:-4], 0, -1)  # of the step, which must lie in the image
    usable &= ((middle > -0.5) & (middle < np.array(image.shape) - 0.5)).all(axis=(1, 2))
    outside, height, shift, spread = _SOLVER @ np.where(usable[:, None], profiles, 0).T
    if not height.any():
        return Edge(np.zeros(len(own)), np.ones(len(own)), np.zeros(len(own), bool), blur)
    pooled = mesh.averaged(np.column_stack([height, usable]), _POOLED)
    contrast, usual = pooled[:, 0] / (pooled[:, 1] + 1e-9), np.median(height[usable])
    shows = usable & (contrast * np.sign(usual) > _FAINT * abs(usual))
    contrast = np.where(shows, contrast, np.inf)
    offsets = own * (shift / contrast).clip(-2.5, 2.5)
    if shows.sum() > 20:
        offsets = _steadied(mesh, offsets, (outside + height / 2) / usual * own, own, shows)
        grown = np.square(own) * (1 + 2 * (spread / contrast).clip(-1.5, 1.5))
        across = np.square(near.normals[shows, 0])
        depth, plane = scipy.optimize.nnls(np.column_stack([across, 1 - across]), grown[shows])[0]
        blur = np.clip([depth, plane, plane], (_SHARPEST * steps) ** 2, (_SOFTEST * steps) ** 2)
    weights = np.where(shows, (contrast / usual).clip(0, 1) ** 2, 0.05) / own
    return Edge(offsets, weights, shows, blur)


def _steadied(mesh: Mesh, offsets: Floats, middles: Floats, own: Floats, shows: Bools) -> Floats:
    """Return the offsets with less noise, using the edge's mid-level as a control variate.

    The levels beside an edge are noisy too, but should be the same all round the object. What they
    share with the offsets is noise, and texture lowers the weight of the correction.
    """
    middles = np.where(shows, middles - own * np.mean((middles / own)[shows]), 0)
    broad = mesh.averaged(np.column_stack([offsets - offsets[shows].mean(), middles]), _POOLED)
    share = np.sum(broad[:, 0] * broad[:, 1]) / (np.square(broad[:, 1]).sum() + 1e-30)
    return np.asarray(offsets - np.clip(share, -_BUMP.sum() / np.square(_BUMP).sum(), 0) * middles)


def pull(surface: Smooth, blur: Floats) -> Floats:
    """Return how far blur moves an edge inward: half its curvature times the variance along it."""
    lean = surface.normals * blur / widths(surface.normals, blur)[:, None]
    along = np.einsum("nkk,k->n", surface.shapes, blur)
    return np.asarray(along - np.einsum("nj,njk,nk->n", lean, surface.shapes, lean)) / 2
