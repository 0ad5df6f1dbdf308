"""Multi-scale surface fitting, in which finer detail counts as far as it exceeds the noise."""

import itertools
from typing import NamedTuple

import numpy as np

from napari_curvden.core.surfaces import jets
from napari_curvden.core.surfaces.cells import Cells
from napari_curvden.core.surfaces.jets import EdgePoints, Jets
from napari_curvden.core.surfaces.mesh import Mesh, unit
from napari_curvden.core.types import Floats
from napari_curvden.core.work import Work

_GROWTH, _MOST_WIDTHS = 2**0.5, 8
# These multiply the noise's energy. Detail starts to count at the first if the next coarser detail
# counted, and otherwise at the second.
_CLEAR, _PLAIN = 1.8, 4.0
_SHARPEST = 1.5  # per px: no voxels can show more curvature
_WIDEST = 0.8  # of the object's length
_CHEAP = 1e6  # pairs of cells
_UNRESOLVED = 0.5  # steradians that a fit misses in one of its finest cells
_UNSEEN = 2e-4  # px²: a smaller misfit to a mask is ignored


class Smooth(NamedTuple):
    """A smooth surface, with its position, normal and curvature at each vertex."""

    points: Floats
    normals: Floats
    shapes: Floats  # as in ``Jets``
    errors: Floats  # of the mean curvature

    @property
    def mean(self) -> Floats:
        return np.asarray(np.einsum("nkk->n", self.shapes) / 2)

    @property
    def gauss(self) -> Floats:
        return np.asarray(2 * self.mean**2 - np.square(self.shapes).sum(axis=(1, 2)) / 2)


def roughly(sites: Floats, normals: Floats, seen: EdgePoints, radius: float, work: Work) -> Smooth:
    """Return the surface fitted at a single radius."""
    found = jets.fit(sites, normals, seen, Cells(sites, normals, radius, 2.8), work)
    return _moved(sites, normals, found, radius)


def _moved(sites: Floats, normals: Floats, found: Jets, radius: float) -> Smooth:
    heights = found.heights.clip(-radius / 2, radius / 2)[:, None]
    # The fit is unconstrained on a speck, so its curvature is capped.
    excess = np.maximum(np.linalg.norm(found.shapes, axis=(1, 2), keepdims=True) / _SHARPEST, 1)
    errors = np.sqrt(found.variances).clip(0, _SHARPEST)
    return Smooth(sites + heights * normals, found.normals, found.shapes / excess, errors)


def smoothed(mesh: Mesh, rough: Smooth, seen: EdgePoints, finest: float, work: Work) -> Smooth:
    sites, normals = rough.points, rough.normals
    radii = finest * _GROWTH ** np.arange(_MOST_WIDTHS)
    radii = radii[: max(np.sum(radii < _WIDEST * np.ptp(sites, axis=0).max()), 2)]
    heights = ((seen.points - sites) * normals).sum(axis=1)
    fits, pools = list[Jets](), list[Cells]()
    for radius in radii:
        # On one sheet, wider cells have fewer pairs. In a sponge they reach other sheets instead.
        if len(pools) > 1 and pools[-1].near.nnz > max(pools[-2].near.nnz, _CHEAP):
            break
        pools.append(Cells(sites, normals, radius))
        fits.append(jets.fit(sites, normals, seen, pools[-1], work.part(1 / len(radii))))
    # The difference between the finest fits is mostly noise.
    noise = max(np.median(_apart(*pair)) for pair in itertools.pairwise(fits[:3])) + 1e-12
    joined, doubt = fits[-1], np.zeros(len(sites))
    counted: Floats = np.ones(len(sites))
    for k in reversed(range(len(fits) - 1)):
        signal_to_noise = pools[k].about(_apart(fits[k], joined)) / noise + 1e-9
        share = np.maximum(
            counted * (1 - _CLEAR / signal_to_noise), 1 - _PLAIN / signal_to_noise
        ).clip(0)
        if seen.slack is not None:
            # A terrace of voxels looks like detail, but a smoother surface fits the mask as well.
            fine, coarse = (
                pools[k].about((np.abs(each.heights - heights) - seen.slack).clip(0) ** 2)
                for each in (fits[k], joined)
            )
            share *= ((coarse - fine) / (0.1 * fine + _UNSEEN * seen.slack.max()) - 1).clip(0, 1)
        share = mesh.averaged(share, 3)
        # The first detail that is left out may have been real.
        left_out = np.square(np.einsum("nkk->n", fits[k].shapes - joined.shapes) / 2)
        doubt = doubt * (1 - share) + counted * (1 - share) ** 2 * pools[k].about(left_out)
        counted = share
        joined = Jets(*(a + ((b - a).T * share).T for a, b in zip(joined, fits[k], strict=True)))
    joined = joined._replace(
        normals=unit(joined.normals), variances=joined.variances * noise / 3 + doubt / 2
    )
    surface = _moved(sites, normals, joined, finest)
    return _with_true_turning(mesh, surface, pools[0], pools[min(3, len(pools) - 1)])


def _with_true_turning(mesh: Mesh, surface: Smooth, finest: Cells, cells: Cells) -> Smooth:
    """Rescale the curvatures to satisfy the Gauss–Bonnet theorem locally.

    Over any region, Gauss curvature must integrate to the solid angle that the normals sweep.
    """
    areas, shapes = mesh.areas(surface.points) + 1e-12, surface.shapes
    mean, gauss = surface.mean, surface.gauss
    missed = mesh.solid_angles(surface.normals) - gauss * areas
    # A tiny cavity or handle turns by a whole 4π, which must not spread to the surface near it.
    unresolved = finest.near @ (np.abs(finest.sums(missed)) > _UNRESOLVED).astype(float)
    missed = cells.sums(missed * (unresolved == 0)[finest.of_vertex])
    wanted = gauss + (cells.near @ (missed / (cells.near @ cells.sums(areas))))[cells.of_vertex]
    flat = np.eye(3) - surface.normals[:, :, None] * surface.normals[:, None]
    round_part = mean[:, None, None] * flat
    factor = np.sqrt((mean**2 - wanted).clip(0) / ((mean**2 - gauss).clip(0) + 1e-30)).clip(0, 1.5)
    surface = surface._replace(shapes=round_part + factor[:, None, None] * (shapes - round_part))
    # Where both curvatures are equal, only their size can change.
    is_round = surface.gauss > mean**2 / 2
    sizes = np.sqrt(
        np.divide(wanted, surface.gauss, np.ones(len(mean)), where=is_round).clip(0.8, 1.2)
    )
    return surface._replace(shapes=sizes[:, None, None] * surface.shapes)


def _apart(fine: Jets, coarse: Jets) -> Floats:
    return np.asarray(np.square(fine.shapes - coarse.shapes).sum(axis=(1, 2)) / fine.variances)
